"""Judged hours, as the API returns them and the pages show them."""

from collections.abc import Callable, Iterable
from datetime import datetime, tzinfo
from itertools import groupby
from typing import Annotated, Literal

from pydantic import BaseModel, Field, PlainSerializer

from fluewatch.judge.reasons import Reason
from fluewatch.judge.wet_fgd import State
from fluewatch.store.results import Row

Time = Annotated[datetime, PlainSerializer(datetime.isoformat, when_used="json")]


class Explanation(BaseModel):
    clause: str = Field(description="Of T/CAEPI 13-2018, unless it names another document")
    text: str


class PollutantFigures(BaseModel):
    valid: bool
    measured: float | None = Field(description="The hourly mean in mg/m3; null unless valid")
    corrected: float | None = Field(description="At the outlet's reference oxygen")
    limit: float | None
    exceeds: bool | None = Field(description="Null where the hour cannot be judged")
    mass_kg: float | None
    method: str = Field(description="How the mass was found: measured or none")
    source: Literal["hour-record", "minutes"] | None = Field(description="Of the mean")
    valid_minutes: int
    minute_mean: float | None = Field(description="From the minutes, beside any hour record")
    o2_percent: float | None
    flow_m3_per_h: float | None
    reasons: list[Explanation]


class JudgedHour(BaseModel):
    time: Time = Field(description="The start of the hour")
    site_version: int
    rule_set: str


class OutletHour(JudgedHour):
    so2: PollutantFigures
    nox: PollutantFigures
    dust: PollutantFigures


class FacilityHour(JudgedHour):
    state: State
    minutes_off: int | None = Field(description="Null when no minute is known")
    minutes_unknown: int
    efficiency_percent: float | None
    reasons: list[Explanation]


def outlet_hours(
    rows: Iterable[Row], zone: tzinfo, translate: Callable[[str], str] = str
) -> list[OutletHour]:
    hours = []
    for _, same_hour in groupby(rows, lambda row: row["time"]):
        pollutants = {row["pollutant"]: _readable(row, zone, translate) for row in same_hour}
        hours.append(OutletHour.model_validate(pollutants["so2"] | pollutants))
    return hours


def facility_hours(
    rows: Iterable[Row], zone: tzinfo, translate: Callable[[str], str] = str
) -> list[FacilityHour]:
    return [FacilityHour.model_validate(_readable(row, zone, translate)) for row in rows]


def _readable(row: Row, zone: tzinfo, translate: Callable[[str], str]) -> Row:
    reasons = (Reason(*stored) for stored in row["reasons"])
    return row | {
        "time": row["time"].astimezone(zone),
        "reasons": [{"clause": each.clause, "text": each.text(translate)} for each in reasons],
    }
