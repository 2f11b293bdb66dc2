"""The ledgers' entries, each with what a regulator should know about it."""

from datetime import datetime, timedelta, tzinfo
from typing import Self

from pydantic import BaseModel, Field

from fluewatch.judge.calibration import has_failed
from fluewatch.judge.marks import doubts_about
from fluewatch.plant.entries import (
    Assay,
    Body,
    Calibration,
    Decision,
    Entry,
    Inspection,
    Maintenance,
    Mark,
    Measurement,
    Threshold,
    Verdict,
)
from fluewatch.plant.fields import Time
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import bounds
from fluewatch.reports.hours import ReasonText, Translate, worded
from fluewatch.store.database import Connection
from fluewatch.store.entries import list_entries
from fluewatch.store.results import load_mark_reasons


class DecisionShown(BaseModel):
    verdict: Verdict
    reason: str
    author: str
    entered_at: Time
    ground: str | None = Field(None, description="Of a finding, for the reduction rules")

    @classmethod
    def of(cls, decision: Decision, entered_at: datetime, zone: tzinfo) -> Self:
        return cls.model_validate(dict(decision) | {"entered_at": entered_at.astimezone(zone)})


class _Entered(BaseModel):
    id: int
    entered_at: Time
    verdict: Verdict | None = Field(description="The latest decision's")
    decisions: list[DecisionShown]


class Notice(ReasonText):
    first_hour: Time | None = None
    hours: int | None = Field(None, description="In how many it was found")


class MarkShown(Mark, _Entered):
    notices: list[Notice]


class CalibrationShown(Calibration, _Entered):
    failed: bool


class AssayShown(Assay, _Entered):
    pass


class MeasurementShown(Measurement, _Entered):
    pass


class InspectionShown(Inspection, _Entered):
    pass


class MaintenanceShown(Maintenance, _Entered):
    pass


class ThresholdShown(Threshold, _Entered):
    pass


_SHOWN_AS_ENTERED: dict[type, type[_Entered]] = {
    Assay: AssayShown,
    Measurement: MeasurementShown,
    Inspection: InspectionShown,
    Maintenance: MaintenanceShown,
    Threshold: ThresholdShown,
}


async def show_entry(
    connection: Connection, history: SiteHistory, entry: Entry[Body], translate: Translate = str
) -> BaseModel:
    body, zone = entry.body, history.shown_at(entry.entered_at).zone
    shown = body.model_dump() | {
        "id": entry.id,
        "entered_at": entry.entered_at.astimezone(zone),
        "verdict": entry.verdict,
        "decisions": [DecisionShown.of(*decided, zone) for decided in entry.decisions],
    }
    if isinstance(body, Calibration):
        failed = has_failed(body, history.rules_at(body.time))
        return CalibrationShown.model_validate(shown | {"failed": failed})
    if isinstance(body, Mark):
        notices = await _notices(
            connection, history, Entry(entry.id, body, entry.entered_at), translate
        )
        return MarkShown.model_validate(shown | {"notices": notices})
    return _SHOWN_AS_ENTERED[type(body)].model_validate(shown)


async def _notices(
    connection: Connection, history: SiteHistory, entry: Entry[Mark], translate: Translate
) -> list[Notice]:
    mark = entry.body
    site = history.shown_at(mark.since)
    earlier: list[Entry[Mark]] = []
    if mark.kind == "accident":
        year_start, _ = bounds("year", mark.since, site.zone)
        until = mark.since + timedelta(seconds=1)
        earlier = await list_entries(connection, site.plant.id, Mark, year_start, until)
    doubts = doubts_about(entry, earlier, site, history.rules_at(mark.since))
    notices = [Notice(**dict(reason)) for reason in worded(doubts, translate)]
    for row in await load_mark_reasons(connection, site.plant.id, entry.id, mark.since, mark.until):
        (reason,), first_hour = (
            worded([row["reason"]], translate),
            row["time"].astimezone(site.zone),
        )
        notices.append(Notice(**dict(reason), first_hour=first_hour, hours=row["hours"]))
    return notices
