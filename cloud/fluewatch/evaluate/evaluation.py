"""Connects a site's signals to the rules."""

import math

from fluewatch.judge import wet_fgd
from fluewatch.judge.activity import Activity, any_reaches
from fluewatch.judge.emissions import PollutantHour, correct, judge_pollutant
from fluewatch.judge.reasons import Reason, because
from fluewatch.judge.rules import RULES, RuleSet
from fluewatch.judge.series import Numbers, Series, Span, build_series
from fluewatch.plant import signals as kinds
from fluewatch.plant.readings import PlantReadings
from fluewatch.plant.signals import Signal
from fluewatch.plant.site import Facility, Outlet, Site, Unit


class Evaluation:
    """One version of a site over one run of hours."""

    def __init__(
        self, site: Site, readings: PlantReadings, span: Span, rules: RuleSet = RULES
    ) -> None:
        self.site = site
        self.span = span
        self.rules = rules
        self._readings = readings
        self._series: dict[Signal | None, Series] = {}

    def pollutant_hours(self, outlet: Outlet, pollutant: str) -> list[PollutantHour]:
        signal = getattr(outlet.signals, pollutant)
        return judge_pollutant(
            self.series(signal),
            self.series(outlet.signals.o2),
            self.series(outlet.signals.flow),
            self.rules,
            monitored=signal is not None,
            limit=getattr(outlet.limits, pollutant),
            reference_o2=outlet.reference_o2,
            highest_o2=self._highest_o2(outlet),
        )

    def corrected_minutes(self, outlet: Outlet, pollutant: str) -> Numbers:
        """For curves. An hour is corrected from its own means, not from these."""
        return correct(
            self.series(getattr(outlet.signals, pollutant)).minutes,
            self.series(outlet.signals.o2).minutes,
            outlet.reference_o2,
            self._highest_o2(outlet),
        )

    def facility_minutes(self, facility: Facility) -> wet_fgd.Minutes:
        unit = self._unit_activity(self.site.unit(facility.unit))
        return wet_fgd.judge_minutes(unit, self.motors(facility), self.rules)

    def facility_hours(self, facility: Facility) -> list[wet_fgd.FacilityHour]:
        minutes = self.facility_minutes(facility)
        return wet_fgd.judge_hours(
            minutes, self.motors(facility), self._removal(facility), self.rules
        )

    def motors(self, facility: Facility) -> list[wet_fgd.Motors]:
        def percent_of_rated(motors: list[kinds.MotorCurrent]) -> list[Numbers]:
            return [self.series(motor).minutes * 100 / motor.rated for motor in motors]

        fans = self.site.unit(facility.unit).signals.induced_fans
        return [
            wet_fgd.Motors("fans", percent_of_rated(fans)),
            wet_fgd.Motors("pumps", percent_of_rated(facility.signals.circulation_pumps)),
        ]

    def series(self, signal: Signal | None) -> Series:
        """In working units. A signal that the site does not list is unknown throughout."""
        if signal not in self._series:
            if signal is None:
                self._series[signal] = build_series([], [], self.span, self.rules)
            else:
                source = self.site.source(signal)
                self._series[signal] = build_series(
                    self._readings.minutes.get(source, []),
                    self._readings.hours.get(source, []),
                    self.span,
                    self.rules,
                    scale=signal.scale,
                    possible=self._possible(signal),
                )
        return self._series[signal]

    def _possible(self, signal: Signal) -> tuple[float, float]:
        match signal:
            case kinds.Concentration():
                return self.rules.concentration_range_mg_m3
            case kinds.Oxygen():
                return self.rules.o2_range_percent
            case kinds.MotorCurrent():
                return signal.rated * self.rules.lowest_percent_of_rated / 100, math.inf
            case kinds.Load() | kinds.FuelFlow():
                return self.rules.lowest_load_or_fuel, math.inf
        return 0.0, math.inf

    def _highest_o2(self, outlet: Outlet) -> float:
        return outlet.highest_o2 or self.rules.highest_o2_percent

    def _unit_activity(self, unit: Unit) -> Activity:
        """By load or fuel, never by the fans: a stopped fan is what 6.1.1.1.1 a looks for."""
        levels = []
        if load := unit.signals.load:
            least_mw = unit.capacity_mw * self.rules.running_load_percent / 100
            levels.append((self.series(load).minutes, least_mw))
        if fuel := unit.signals.fuel_flow:
            least_t_per_h = self.rules.running_fuel_t_per_h
            if fuel.rated:
                least_t_per_h = fuel.rated * fuel.scale * self.rules.running_fuel_percent / 100
            levels.append((self.series(fuel).minutes, least_t_per_h))
        return any_reaches(levels, (self.span.hours, 60))

    def _removal(self, facility: Facility) -> wet_fgd.Removal | Reason:
        outlet = self.site.outlet(facility.outlet)
        inlet = facility.signals
        needed = (inlet.inlet_so2, inlet.inlet_o2, outlet.signals.so2, outlet.signals.o2)
        if None in needed:
            return because("efficiency-not-listed")
        if len(outlet.units) > 1:
            return because("efficiency-shared-stack")
        inlet_so2, inlet_o2, outlet_so2, outlet_o2 = map(self.series, needed)
        return wet_fgd.removal(inlet_so2, inlet_o2, outlet_so2, outlet_o2, self._highest_o2(outlet))
