"""The site file's shape, format 1. docs/site-file.md is its manual."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field

from fluewatch.plant import signals as kinds
from fluewatch.plant.fields import (
    DEFAULT_TIMEZONE,
    Id,
    LocalHour,
    MinuteInterval,
    Model,
    Positive,
    Region,
    Text,
    Timezone,
    WireText,
)
from fluewatch.plant.readings import Source
from fluewatch.plant.signals import Signal

FORMAT = 1
POLLUTANTS = ("so2", "nox", "dust")

_Item = TypeVar("_Item")
_Several = Annotated[list[_Item], Field(max_length=64)]
_AtLeastOne = Annotated[list[_Item], Field(min_length=1, max_length=64)]


class Plant(Model):
    id: Id
    name: Text
    region: Region | None = None
    timezone: Timezone = DEFAULT_TIMEZONE
    monitored_from: LocalHour | None = None


class Station(Model):
    """What is left out stays as it was registered."""

    mn: WireText
    password: WireText | None = Field(default=None, repr=False)
    name: Text | None = None
    timezone: Timezone | None = None
    minute_interval: MinuteInterval | None = None


class Signals(Model):
    def listed(self) -> Iterator[tuple[str, Signal]]:
        """Each signal with its key in the file."""
        for role, value in self:
            if isinstance(value, list):
                yield from ((f"{role}[{index}]", each) for index, each in enumerate(value))
            elif value is not None:
                yield role, value


class UnitSignals(Signals):
    load: kinds.Load | None = None
    fuel_flow: kinds.FuelFlow | None = None
    induced_fans: _Several[kinds.MotorCurrent] = []


class Unit(Model):
    id: Id
    name: Text | None = None
    fuel: Text | None = None
    process: Text | None = None
    capacity_mw: Positive
    signals: UnitSignals = UnitSignals()


class WetFgdSignals(Signals):
    circulation_pumps: _Several[kinds.MotorCurrent] = []
    slurry_ph: kinds.Acidity | None = None
    inlet_so2: kinds.Concentration | None = None
    inlet_o2: kinds.Oxygen | None = None


class Facility(Model):
    id: Id
    name: Text | None = None
    kind: Literal["wet-fgd"]
    unit: Id
    outlet: Id
    signals: WetFgdSignals = WetFgdSignals()


class Limits(Model):
    """In mg/m3, on the corrected hourly mean."""

    so2: Positive | None = None
    nox: Positive | None = None
    dust: Positive | None = None


class OutletSignals(Signals):
    so2: kinds.Concentration | None = None
    nox: kinds.Concentration | None = None
    dust: kinds.Concentration | None = None
    o2: kinds.Oxygen | None = None
    flow: kinds.GasFlow | None = None


class Outlet(Model):
    id: Id
    name: Text | None = None
    units: _Several[Id] = []
    # No emission standard goes below 3, so a fraction such as 0.06 is a mistake.
    reference_o2: Annotated[float, Field(ge=1, lt=21)] | None = None
    highest_o2: Annotated[float, Field(ge=1, lt=20.9)] | None = None
    limits: Limits = Limits()
    signals: OutletSignals = OutletSignals()


class Site(Model):
    format: Literal[1]
    effective_from: LocalHour
    plant: Plant
    stations: _AtLeastOne[Station]
    units: _Several[Unit] = []
    facilities: _Several[Facility] = []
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
        for section in ("units", "facilities", "outlets"):
            for index, part in enumerate(getattr(self, section)):
                yield f"{section}[{index}]", part

    def sources(self) -> set[Source]:
        return {self.source(s) for _, part in self.parts() for _, s in part.signals.listed()}
