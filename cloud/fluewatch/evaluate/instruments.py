"""A site's signals as series, with the minutes that marks and failed checks take out."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fluewatch.judge import gas
from fluewatch.judge.activity import Reading
from fluewatch.judge.calibration import out_of_control
from fluewatch.judge.causes import Cause
from fluewatch.judge.gas import Stream
from fluewatch.judge.series import Series, build_series, flagged, meanings_of
from fluewatch.plant import signals as kinds
from fluewatch.plant.entries import INSTRUMENT_MARKS, Entries
from fluewatch.plant.readings import PlantReadings, Track, empty_track
from fluewatch.plant.roles import GasPoint, Pollutant
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.signals import Signal
from fluewatch.plant.site import Site

# What an instrument can truly read. The rest are error codes, such as -9999 and 65535.
_POSSIBLE: dict[type[Signal], tuple[float, float]] = {
    kinds.Oxygen: (0.1, 25),  # a dead cell reads zero, which would flatter the corrected mean
    kinds.Load: (-50, 3000),  # a stopped unit draws some power
    kinds.FuelFlow: (-50, 3000),
    kinds.GasFlow: (0, 2e7),
    kinds.Velocity: (0, 100),
    kinds.Switch: (0, 1),
    kinds.Temperature: (-60, 1000),
    kinds.Pressure: (-30_000, 30_000),
    kinds.Barometer: (50_000, 110_000),
    kinds.Moisture: (0, 99),
    kinds.Acidity: (0, 14),
}
_SHARES_OF_RATED = (-0.1, 20)  # a motor draws several times its rating as it starts
_ROLES_BY_PARAMETER = {"nox": ("nox", "no", "no2"), "flow": ("flow", "velocity")}


class Instruments:
    def __init__(
        self, site: Site, readings: PlantReadings, rules: RuleSet, entries: Entries
    ) -> None:
        self._site = site
        self._readings = readings
        self._rules = rules
        self._meanings = meanings_of(readings.flags, rules)
        self._series: dict[Signal | None, Series] = {}
        self._streams: dict[tuple[GasPoint, Pollutant], Stream] = {}
        self.exclusions: dict[Signal | None, list[Cause]] = defaultdict(list)
        for outlet in site.outlets:
            for parameter, cause in self._out_of_service(outlet.id, entries):
                roles = _ROLES_BY_PARAMETER.get(parameter or "", (parameter,))
                for role, signal in outlet.signals:
                    if signal and (parameter is None or role in roles) and cause.minutes.any():
                        self.exclusions[signal].append(cause)

    def tracks(self, signal: Signal | None) -> tuple[Track, Track]:
        """Its minutes and its hours, as they were sent."""
        readings, hours = self._readings, self._readings.span.hours
        minute_track = hour_track = None
        if signal:
            source = self._site.source(signal)
            minute_track, hour_track = readings.minutes.get(source), readings.hours.get(source)
        return minute_track or empty_track(60 * hours), hour_track or empty_track(hours)

    def flags(self, signal: Signal) -> NDArray[np.int8]:
        return flagged(*self.tracks(signal), self._meanings)

    def series(self, signal: Signal | None) -> Series:
        """In working units. A signal that the site does not list is unknown throughout."""
        if signal not in self._series:
            causes = self.exclusions.get(signal)
            self._series[signal] = build_series(
                *self.tracks(signal),
                self._meanings,
                self._rules.validity.least_valid_minutes,
                scale=signal.scale if signal else 1,
                possible=self._possible(signal),
                excluded=np.logical_or.reduce([c.minutes for c in causes]) if causes else None,
            )
        return self._series[signal]

    def reading(self, signal: Signal, threshold: float = 0.0) -> Reading:
        """In the unit that was sent, as is the threshold."""
        values = self.series(signal).finest
        if isinstance(signal, kinds.Switch):
            return Reading(signal.code, "1", 1 - values if signal.inverted else values, 0.5)
        scale = signal.scale
        return Reading(
            signal.code, signal.unit, values if scale == 1 else values / scale, threshold
        )

    def stream(self, point: GasPoint, pollutant: Pollutant) -> Stream:
        if (point, pollutant) not in self._streams:
            self._streams[point, pollutant] = Stream(
                self._concentration(point, pollutant),
                self._per_standard_volume(point, point.o2),
                self._flow(point),
            )
        return self._streams[point, pollutant]

    def _concentration(self, point: GasPoint, pollutant: Pollutant) -> Series:
        def mg_m3(role: str) -> Series:
            signal = getattr(point, role)
            series = self._per_standard_volume(point, signal)
            if signal and (signal.is_by_volume or role == "no"):
                by_volume = gas.GRAMS_A_MOLE[role] / gas.LITRES_A_MOLE
                factor = by_volume if signal.is_by_volume else gas.NO2_PER_NO
                return series.derive(lambda values: values * factor)
            return series

        if pollutant == "nox" and point.no:
            return mg_m3("no").derive(np.add, mg_m3("no2")) if point.no2 else mg_m3("no")
        return mg_m3(pollutant)

    def _per_standard_volume(self, point: GasPoint, signal: kinds.Gas | None) -> Series:
        series = self.series(signal)
        if signal is None or signal.basis == "dry":
            return series
        # A share by volume is the same at any temperature and pressure.
        in_duct = signal.basis == "duct" and signal.unit.startswith("mg")
        return series.derive(np.divide, self._dry_standard_share(point, in_duct))

    def _flow(self, point: GasPoint) -> Series:
        if velocity := point.velocity:
            area_m2 = velocity.area_m2 * velocity.coefficient
            in_duct = self.series(velocity).derive(lambda m_per_s: 3600 * area_m2 * m_per_s)
            return in_duct.derive(np.multiply, self._dry_standard_share(point, in_duct=True))
        if point.flow is None or point.flow.basis == "dry":
            return self.series(point.flow)
        share = self._dry_standard_share(point, point.flow.basis == "duct")
        return self.series(point.flow).derive(np.multiply, share)

    def _dry_standard_share(self, point: GasPoint, in_duct: bool) -> Series:
        dry = self.series(point.moisture).derive(gas.dry_share)
        if not in_duct:
            return dry
        static = self.series(point.pressure)
        if point.barometer:
            absolute = static.derive(np.add, self.series(point.barometer))
        else:
            absolute = static.derive(lambda pa: pa + self._site.plant.barometric_pa)
        standard = self.series(point.temperature).derive(gas.standard_share, absolute)
        return dry.derive(np.multiply, standard)

    def _possible(self, signal: Signal | None) -> tuple[float, float]:
        limits = self._rules.validity
        if isinstance(signal, kinds.Dust):
            return limits.lowest_concentration_mg_m3, limits.highest_dust_mg_m3
        if isinstance(signal, kinds.Concentration):
            return limits.lowest_concentration_mg_m3, limits.highest_gas_mg_m3
        if signal and signal.rated and isinstance(signal, kinds.Rated | kinds.FuelFlow):
            lowest, highest = (share * signal.rated * signal.scale for share in _SHARES_OF_RATED)
            return lowest, highest
        return _POSSIBLE.get(type(signal), (-1e12, 1e12)) if signal else (0, 0)

    def _out_of_service(
        self, outlet_id: str, entries: Entries
    ) -> Iterator[tuple[str | None, Cause]]:
        span = self._readings.span
        for entry in entries.marks:
            mark = entry.body
            if mark.kind in INSTRUMENT_MARKS and mark.outlet == outlet_id:
                minutes = span.minutes_within(mark.since, mark.until)
                yield mark.parameter, Cause("marked", minutes, values={"mark": entry.id})
        checks = [each for each in entries.calibrations if each.body.outlet == outlet_id]
        for parameter in sorted({each.body.parameter for each in checks}):
            of_analyser = (each for each in checks if each.body.parameter == parameter)
            for entry_id, since, until in out_of_control(of_analyser, self._rules):
                minutes = span.minutes_within(since, until)
                yield parameter, Cause("out-of-control", minutes, values={"calibration": entry_id})
