"""The site file's shape, format 1. docs/site-file.md is its manual."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field

from fluewatch.plant.fields import (
    DEFAULT_TIMEZONE,
    Id,
    LocalHour,
    Model,
    Positive,
    Region,
    Text,
    Timezone,
    WireText,
)
from fluewatch.plant.readings import Source
from fluewatch.plant.roles import (
    KINDS,
    POLLUTANTS,
    FacilitySignals,
    GasPoint,
    KindName,
    OutletSignals,
    Pollutant,
    UnitSignals,
    gas_point,
)
from fluewatch.plant.rule_set import ByPollutant, ReferenceO2, RuleSet, Thresholds
from fluewatch.plant.signals import Signal, signals_in
from fluewatch.plant.station_settings import StationSettings

FORMAT = 1
SourceKind = Literal["power", "boiler", "turbine"]
Part = Literal["unit", "facility", "outlet"]
SECTIONS: dict[Part, str] = {"unit": "units", "facility": "facilities", "outlet": "outlets"}

_Item = TypeVar("_Item")
_Several = Annotated[list[_Item], Field(max_length=64, default_factory=list)]
_AtLeastOne = Annotated[list[_Item], Field(min_length=1, max_length=64)]


class Plant(Model):
    id: Id
    name: Text
    region: Region | None = None
    timezone: Timezone = DEFAULT_TIMEZONE
    monitored_from: LocalHour | None = None
    barometric_pa: Annotated[float, Field(ge=50_000, le=110_000)] | None = None
    simulated: bool = False  # pages then say so
    permitted_t: ByPollutant = ByPollutant()  # in a calendar year
    tax_yuan_per_equivalent: ByPollutant = ByPollutant()


class Station(StationSettings):
    """What is left out stays as it was registered."""

    mn: WireText


class FactorIds(Model):
    """Rows that `fluewatch factors` lists, each with its treatment."""

    so2: Id | None = None
    nox: Id | None = None
    dust: Id | None = None


class Unit(Model):
    id: Id
    name: Text | None = None
    fuel: Text | None = None
    process: Text | None = None
    capacity_mw: Positive
    sulphur_to_so2: Annotated[float, Field(ge=0.5, le=1)] = 1  # k of formula C.4
    factor_ids: FactorIds = FactorIds()
    signals: UnitSignals = UnitSignals.model_validate({})


class Facility(Model):
    id: Id
    name: Text | None = None
    kind: KindName
    unit: Id
    outlet: Id
    analyser: Literal["merged", "clean-duct"] = "merged"  # figures 2 and 3 of 6.2.2
    efficiency_formula: Literal[1, 5, 7] | None = None
    # The hours of the day at which each baseline's period begins (6.2.2.2).
    baseline_periods: Annotated[
        list[Annotated[int, Field(ge=0, le=23)]], Field(max_length=24, default_factory=list)
    ]
    thresholds: Thresholds = Thresholds()
    signals: FacilitySignals = FacilitySignals.model_validate({})

    @property
    def pollutant(self) -> Pollutant:
        return KINDS[self.kind].pollutant


class Outlet(Model):
    id: Id
    name: Text | None = None
    units: _Several[Id]
    preset: Text | None = None
    source: SourceKind | None = None
    reference_o2: ReferenceO2 | None = None
    highest_o2: Annotated[float, Field(ge=1, lt=20.9)] | None = None
    limits: ByPollutant = ByPollutant()  # mg/m3, on the corrected hourly mean
    permitted_t: ByPollutant = ByPollutant()
    signals: OutletSignals = OutletSignals()

    @property
    def point(self) -> GasPoint:
        return gas_point(self.signals)

    def limit(self, pollutant: Pollutant, rules: RuleSet) -> float | None:
        """The permit's own figure outranks a preset's."""
        preset = rules.presets.get(self.preset or "")
        return self.limits.of(pollutant) or (preset.of(pollutant) if preset else None)

    def reference(self, rules: RuleSet) -> float | None:
        preset = rules.presets.get(self.preset or "")
        return self.reference_o2 or (preset.reference_o2 if preset else None)

    def source_kind(self, rules: RuleSet) -> SourceKind:
        """Unless it is named, it follows from the standard that has this reference oxygen."""
        if self.source:
            return self.source
        reference = self.reference(rules) or 0
        if (self.preset or "").startswith("gb13271") or reference in (3.5, 9):
            return "boiler"
        return "turbine" if reference >= 15 else "power"


class Site(Model):
    format: Literal[1]
    effective_from: LocalHour
    plant: Plant
    stations: _AtLeastOne[Station]
    units: _Several[Unit]
    facilities: _Several[Facility]  # a unit's are in the order in which its gas passes them
    outlets: _AtLeastOne[Outlet]

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.plant.timezone)

    @property
    def applies_from(self) -> datetime:
        return self.effective_from.replace(tzinfo=self.zone)

    @property
    def monitored_from(self) -> datetime:
        """Before this, an hour without data is not a missing hour."""
        return (self.plant.monitored_from or self.effective_from).replace(tzinfo=self.zone)

    def unit(self, unit_id: str) -> Unit:
        return next(unit for unit in self.units if unit.id == unit_id)

    def outlet(self, outlet_id: str) -> Outlet:
        return next(outlet for outlet in self.outlets if outlet.id == outlet_id)

    def source(self, signal: Signal) -> Source:
        return Source(signal.station or self.stations[0].mn, signal.st, signal.code)

    def parts(self) -> Iterator[tuple[str, Unit | Facility | Outlet]]:
        """Each unit, facility and outlet with its key in the file."""
        for section in SECTIONS.values():
            for index, part in enumerate(getattr(self, section)):
                yield f"{section}[{index}]", part

    def sources(self) -> dict[Source, str | None]:
        """Each with the unit of its signals, or None where they disagree.

        A stack's analysers and flow also give the logger's own corrected mean and total.
        """
        units: dict[Source, str | None] = {}
        for _, part in self.parts():
            for _, signal in signals_in(part.signals):
                if units.setdefault(self.source(signal), signal.unit) != signal.unit:
                    units[self.source(signal)] = None
        for outlet in self.outlets:
            analysers = [outlet.point.analyser(each) for each in POLLUTANTS]
            for source in map(self.source, filter(None, analysers)):
                units[source._replace(suffix="ZsAvg")] = units[source]
            for source in map(self.source, filter(None, [*analysers, outlet.signals.flow])):
                units[source._replace(suffix="Cou")] = units[source]
        return units

    def inlet(self, facility: Facility) -> GasPoint:
        return self._point_of(facility, "inlet_")

    def own_outlet(self, facility: Facility) -> GasPoint:
        return self._point_of(facility, "outlet_")

    def bypass(self, facility: Facility) -> GasPoint:
        """6.2.2.3 note 1: but for its flow, it is the inlet's gas."""
        signals = facility.signals
        return replace(
            self.inlet(facility), flow=signals.bypass_flow, velocity=signals.bypass_velocity
        )

    def after(self, facility: Facility) -> GasPoint | None:
        """Where the gas that left this facility is measured before anything else changes it."""
        own = self.own_outlet(facility)
        if own.analyser(facility.pollutant):
            return own
        for later in self.facilities[self.facilities.index(facility) + 1 :]:
            if (later.unit, later.outlet) != (facility.unit, facility.outlet):
                continue
            if self.inlet(later).analyser(facility.pollutant):
                return self.inlet(later)
            if later.pollutant == facility.pollutant:
                return None
        outlet = self.outlet(facility.outlet)
        is_alone = len(outlet.units) <= 1
        return outlet.point if is_alone and outlet.point.analyser(facility.pollutant) else None

    def efficiency_formulas(self, facility: Facility) -> list[int]:
        """Those of 6.2.2 for which the signals are listed, the best first."""
        inlet, after = self.inlet(facility), self.after(facility)
        if not (after and inlet.analyser(facility.pollutant)):
            return []
        by_mass = inlet.has_flow and after.has_flow
        is_clean_duct = facility.analyser == "clean-duct"
        # Note 2 of 6.2.2.3: a flow is often badly measured, and formula 5 needs none.
        usable = {7: by_mass and is_clean_duct, 5: inlet.o2 and after.o2}
        return [n for n, can in (usable | {1: by_mass and not is_clean_duct}).items() if can]

    def bypassed_past(self, outlet: Outlet) -> list[Facility]:
        """The facilities whose bypass joins after the outlet's analysers (6.2.2.4)."""
        return [
            facility
            for facility in self.facilities
            if facility.analyser == "clean-duct"
            and facility.outlet == outlet.id
            and not self.own_outlet(facility).analyser(facility.pollutant)
        ]

    def _point_of(self, facility: Facility, prefix: str) -> GasPoint:
        barometer = self.outlet(facility.outlet).signals.barometer
        return gas_point(facility.signals, prefix, barometer=barometer)
