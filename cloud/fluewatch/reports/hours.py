"""Judged hours, as the API returns them and the pages show them."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, tzinfo
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel, Field

from fluewatch.judge.baseline import band
from fluewatch.judge.facility_minutes import State
from fluewatch.judge.pollutant_hour import MeanSource
from fluewatch.judge.reasons import Reason
from fluewatch.judge.severity import Severity
from fluewatch.judge.unit_state import UnitState
from fluewatch.plant.fields import Time
from fluewatch.plant.site import Part
from fluewatch.store.database import Connection
from fluewatch.store.results import Row, load_hours
from fluewatch.store.settling import load_baselines

Translate = Callable[[str], str]


class ReasonText(BaseModel):
    kind: str
    severity: Severity
    clause: str = Field(description="Of T/CAEPI 13-2018, unless it names another document")
    text: str


def worded(reasons: Iterable[Sequence[Any]], translate: Translate = str) -> list[ReasonText]:
    """From reasons, or from their stored form."""
    return [
        ReasonText(kind=r.kind, severity=r.severity, clause=r.clause, text=r.text(translate))
        for r in (Reason(*each) for each in reasons)
    ]


class PollutantFigures(BaseModel):
    valid: bool = Field(description="Whether the analyser's own mean is")
    measured: float | None = Field(description="The hourly mean in mg/m3, dry at standard state")
    merged: float | None = Field(description="With the bypass's gas, by formula 6")
    corrected: float | None = Field(
        description="At the outlet's reference oxygen. An hour can have a verdict without it"
    )
    limit: float | None
    exceeds: bool | None = Field(description="Null where the hour cannot be judged")
    relief: bool = Field(description="Over the limit, but excused")
    mass_kg: float | None
    bypass_kg: float | None = Field(description="Of that mass")
    method: str = Field(description="measured, substituted, manual, balance, factor or none")
    set_aside_kg: float | None = Field(None, description="What a balance or a factor replaced")
    source: MeanSource | None = Field(description="Of the mean")
    valid_minutes: int
    minute_mean: float | None = Field(description="From the minutes. If all came, they decide")
    record_mean: float | None = Field(description="The station's hour record")
    reported_corrected: float | None = Field(description="The station's own ZsAvg")
    reported_kg: float | None = Field(description="The station's own Cou")
    o2_percent: float | None
    flow_m3_per_h: float | None
    stopped: bool = Field(description="Whether all the outlet's units were")
    reasons: list[ReasonText]


class JudgedHour(BaseModel):
    time: Time = Field(description="The start of the hour")
    site_version: int
    rule_set: str


class OutletHour(JudgedHour):
    so2: PollutantFigures
    nox: PollutantFigures
    dust: PollutantFigures


class UnitHour(JudgedHour):
    state: UnitState
    minutes_running: int
    minutes_starting: int
    minutes_stopping: int
    minutes_banked: int
    minutes_stopped: int
    minutes_unknown: int
    load_mw: float | None
    fuel_t: float | None
    sulphur_percent: float | None = Field(description="By the latest assay")
    reasons: list[ReasonText]


class Baseline(BaseModel):
    mean: float
    deviation: float
    low: float
    high: float
    period: str = Field(description="The hours of the day that it is for, such as 08-22")
    first_hour: Time = Field(description="Of the 720 that it learnt from")
    last_hour: Time


class FacilityHour(JudgedHour):
    state: State
    minutes_normal: int
    minutes_abnormal: int
    minutes_off: int | None = Field(description="Null when no minute is known")
    minutes_off_in_start_up: int = Field(description="Of those, while the unit started or stopped")
    minutes_idle: int
    minutes_unknown: int
    efficiency_percent: float | None
    efficiency_formula: int | None
    inlet_kg: float | None
    outlet_mg_m3: float | None
    efficiency_baseline: Baseline | None = Field(None, description="Null unless it judged the hour")
    concentration_baseline: Baseline | None = None
    reasons: list[ReasonText]


_BASELINE_FIELDS = {
    "efficiency_percent": "efficiency_baseline",
    "outlet_mg_m3": "concentration_baseline",
}


class Hours(NamedTuple):
    """Reads one plant's judged hours, on its own clock."""

    connection: Connection
    plant_id: str
    zone: tzinfo
    translate: Translate = str
    withheld_stations: frozenset[str] = frozenset()  # whose frames the reader may not see

    async def of_outlet(
        self, outlet_id: str, since: datetime, until: datetime, most: int | None = None
    ) -> list[OutletHour]:
        rows = await self._rows("outlet", outlet_id, since, until, most and 3 * most)
        hours = []
        for _, same_hour in groupby(rows, lambda row: (row["time"], row["time"].fold)):
            pollutants = {row["pollutant"]: row for row in same_hour}
            hours.append(OutletHour.model_validate(pollutants["so2"] | pollutants))
        return hours

    async def of_unit(
        self, unit_id: str, since: datetime, until: datetime, most: int | None = None
    ) -> list[UnitHour]:
        rows = await self._rows("unit", unit_id, since, until, most)
        return [UnitHour.model_validate(row) for row in rows]

    async def of_facility(
        self, facility_id: str, since: datetime, until: datetime, most: int | None = None
    ) -> list[FacilityHour]:
        rows = await self._rows("facility", facility_id, since, until, most)
        waiting = (await load_baselines(self.connection, self.plant_id, facility_id, until))[::-1]
        in_force = {}
        for row in rows:
            while waiting and waiting[-1]["last_hour"] < row["time"]:
                stored = waiting.pop()
                in_force[stored["quantity"], stored["period"]] = self._baseline(dict(stored))
            for quantity, field in _BASELINE_FIELDS.items():
                if row["steady"] and row[quantity] is not None:
                    row[field] = in_force.get((quantity, row["baseline_period"]))
        return [FacilityHour.model_validate(row) for row in rows]

    async def _rows(
        self, part: Part, part_id: str, since: datetime, until: datetime, most: int | None
    ) -> list[Row]:
        rows = await load_hours(self.connection, part, self.plant_id, part_id, since, until, most)
        for row in rows:
            row["time"] = row["time"].astimezone(self.zone)
            row["reasons"] = worded(row["reasons"], self.translate)
        return rows

    def _baseline(self, stored: Row) -> Baseline:
        low, high = band(stored["mean"], stored["deviation"])
        times = {key: stored[key].astimezone(self.zone) for key in ("first_hour", "last_hour")}
        return Baseline.model_validate(stored | times | {"low": low, "high": high})
