"""The bodies, queries and replies of the API."""

import re
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fluewatch.plant.fields import DEFAULT_TIMEZONE, MinuteInterval, Model, Text, Timezone, WireText
from fluewatch.reports.hours import FacilityHour, OutletHour, Time
from fluewatch.store.readings import Period


def _time_with_offset(text: str) -> datetime:
    try:  # a "+" that was not escaped in the URL arrives as a space
        time = datetime.fromisoformat(re.sub(r"(:[\d.]+) (\d\d(:?\d\d)?)$", r"\1+\2", text))
        if time.tzinfo and 1900 <= time.year <= 9000:
            return time
    except ValueError:
        pass
    raise ValueError("should be a time with its offset, such as 2026-03-01T00:00:00+08:00")


def _data_time(text: str) -> datetime:
    try:
        return datetime.strptime(text, "%Y%m%d%H%M%S")
    except ValueError:
        raise ValueError('should be taken from the "next" of a reply') from None


QueryTime = Annotated[datetime, BeforeValidator(_time_with_offset)]


class RangeQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    since: QueryTime = Field(datetime(1900, 1, 1, tzinfo=UTC), alias="from", description="Included")
    until: QueryTime = Field(datetime(9000, 1, 1, tzinfo=UTC), alias="to", description="Excluded")
    limit: int = Field(1000, ge=1, le=5000, description="The most distinct times on a page")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until < self.since:
            raise ValueError('"to" should not be before "from"')
        return self


class ReadingsQuery(RangeQuery):
    period: Period = "minute"
    cursor: Annotated[datetime | None, BeforeValidator(_data_time)] = Field(
        None, description='Set by "next"'
    )


class NewStation(Model):
    mn: WireText
    password: WireText
    name: Text | None = None
    timezone: Timezone = DEFAULT_TIMEZONE
    minute_interval: MinuteInterval = 1


class StationChange(Model):
    password: WireText | None = None
    name: Text | None = None


class StationReply(BaseModel):
    mn: str
    name: str
    timezone: str
    minute_interval: int


class StationsReply(BaseModel):
    stations: list[StationReply]


class SiteReply(BaseModel):
    plant: str
    version: int
    effective_from: Time
    stations: list[str]


class ReadingReply(BaseModel):
    """Every other suffix that was sent appears too, in lower case."""

    model_config = ConfigDict(extra="allow")

    time: Time
    interval_s: int = Field(description="0 for a real-time reading")
    st: str
    code: str
    avg: float | None
    flag: str | None


class Paged(BaseModel):
    next: str | None = Field(description="The path of the next page")


class ReadingsReply(Paged):
    readings: list[ReadingReply]


class OutletHoursReply(Paged):
    hours: list[OutletHour]


class FacilityHoursReply(Paged):
    hours: list[FacilityHour]


class HealthReply(BaseModel):
    status: Literal["ok", "unavailable"]
    pending: int | None = Field(description="Finished hours that wait to be judged")


class ProblemReply(BaseModel):
    key: str
    message: str


class ErrorReply(BaseModel):
    error: str
    problems: list[ProblemReply] = []
