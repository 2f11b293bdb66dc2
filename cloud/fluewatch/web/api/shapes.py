"""The bodies, queries and replies of the API."""

from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fluewatch.judge.facility_minutes import State
from fluewatch.plant import periods
from fluewatch.plant.entries import Signed
from fluewatch.plant.fields import (
    Day,
    Quarter,
    RegionPrefix,
    Text,
    Time,
)
from fluewatch.reports.entries import (
    AssayShown,
    CalibrationShown,
    InspectionShown,
    MaintenanceShown,
    MarkShown,
    MeasurementShown,
    ThresholdShown,
)
from fluewatch.reports.episodes import Episode
from fluewatch.reports.explanations import WITHHELD, FrameShown
from fluewatch.reports.hours import FacilityHour, OutletHour, UnitHour
from fluewatch.reports.minutes import FacilityMinute
from fluewatch.reports.review import ItemFigures
from fluewatch.store.readings import Period


def _data_time(text: str) -> datetime:
    try:
        return datetime.strptime(text, "%Y%m%d%H%M%S")
    except ValueError:
        raise ValueError('should be taken from the "next" of a reply') from None


DEFAULT_EPISODE_STATES: tuple[State, ...] = ("off", "abnormal")


class _Query(BaseModel):
    model_config = ConfigDict(extra="forbid")


class RangeQuery(_Query):
    since: Time = Field(datetime(1900, 1, 1, tzinfo=UTC), alias="from", description="Included")
    until: Time = Field(datetime(9000, 1, 1, tzinfo=UTC), alias="to", description="Excluded")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until < self.since:
            raise ValueError('"to" should not be before "from"')
        return self


class PageQuery(RangeQuery):
    limit: int = Field(1000, ge=1, le=5000, description="The most distinct times on a page")


class EpisodesQuery(PageQuery):
    state: Literal["off", "abnormal", "unknown"] | None = Field(
        None, description="Both off and abnormal if left out"
    )


class ById(_Query):
    id: int = Field(ge=0, lt=2**63)


class EntriesQuery(PageQuery):
    cursor: int = Field(0, ge=0, lt=2**63, description='Set by "next"')


class TotalsQuery(RangeQuery):
    by: periods.Period | None = None


class ReconciliationQuery(RangeQuery):
    format: Literal["json", "xlsx", "csv"] = "json"
    lang: Literal["zh", "en"] = Field("zh", description="Of a workbook or a CSV file")


class AccountQuery(_Query):
    format: Literal["json", "xlsx"] = "json"
    lang: Literal["zh", "en"] = "en"


class DateQuery(_Query):
    date: Day | None = None


class AtQuery(_Query):
    at: Annotated[Time, Field(lt=datetime(2100, 1, 1, tzinfo=UTC))] | None = Field(
        None, description="As of this time; now if left out"
    )


class AtTime(_Query):
    time: Time


class InRegion(_Query):
    region: RegionPrefix


class ReadingsQuery(PageQuery):
    period: Period = "minute"
    cursor: Annotated[datetime | None, BeforeValidator(_data_time)] = Field(
        None, description='Set by "next"'
    )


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


class UnitHoursReply(Paged):
    hours: list[UnitHour]


class MinutesReply(Paged):
    minutes: list[FacilityMinute]


class EpisodesReply(Paged):
    episodes: list[Episode]


class FramesReply(Paged):
    frames: list[FrameShown]
    withheld_stations: list[str] = Field(description=WITHHELD)


class MarksReply(Paged):
    marks: list[MarkShown]


class CalibrationsReply(Paged):
    calibrations: list[CalibrationShown]


class MeasurementsReply(Paged):
    measurements: list[MeasurementShown]


class AssaysReply(Paged):
    assays: list[AssayShown]


class InspectionsReply(Paged):
    inspections: list[InspectionShown]


class MaintenanceReply(Paged):
    maintenance: list[MaintenanceShown]


class ThresholdsReply(Paged):
    thresholds: list[ThresholdShown]


LEDGER_REPLIES: dict[str, type[Paged]] = {
    "marks": MarksReply,
    "calibrations": CalibrationsReply,
    "measurements": MeasurementsReply,
    "assays": AssaysReply,
    "inspections": InspectionsReply,
    "maintenance": MaintenanceReply,
    "thresholds": ThresholdsReply,
}


class NewClosing(Signed):
    quarter: Quarter
    reason: Text | None = Field(None, description="Required to close a quarter again")


class ClosingReply(BaseModel):
    quarter: str
    author: str
    reason: str | None
    closed_at: Time
    mass_kg: dict[str, float | None]
    undecided: list[ItemFigures] | None = Field(
        description="The review's items that then were. Null if it was closed before any review"
    )


class ClosingsReply(BaseModel):
    closings: list[ClosingReply]


class FileReply(BaseModel):
    file: str


class RuleSetReply(BaseModel):
    name: str
    effective_from: datetime = Field(description="On each plant's own clock")
    region: str | None


class RuleSetsReply(BaseModel):
    rule_sets: list[RuleSetReply]


class HealthReply(BaseModel):
    status: Literal["ok", "unavailable"]
    pending: int | None = Field(description="Finished hours that wait to be judged")


class ProblemReply(BaseModel):
    key: str
    message: str


class ErrorReply(BaseModel):
    error: str
    problems: list[ProblemReply] = []
