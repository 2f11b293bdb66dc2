"""What people enter beside the data: the ledgers' entries, and the decisions on them."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Annotated, Any, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from fluewatch.plant.fields import Id, Model, Text, Time
from fluewatch.plant.readings import HOUR, Mask, Span

Parameter = Literal["so2", "nox", "dust", "o2", "flow"]
Verdict = Literal["accepted", "rejected"]
# The unit's state, by its flags and gas; readings that are flagged or missing; a differing
# re-send; and the station's own hour record, ZsAvg or Cou.
RuledCause = Literal["state", "logger", "resend", "reported"]
INSTRUMENT_MARKS = ("fault", "maintenance", "calibration")
_LONGEST_MARK_HOURS = 366 * 24
_LONGEST_MEASUREMENT_HOURS = 6  # manual results are due at least this often


class Signed(Model):
    model_config = ConfigDict(serialize_by_alias=True)

    author: Text


class _Interval(Signed):
    since: Time = Field(alias="from")
    until: Time = Field(alias="to")

    def _check_length(self, most_hours: int) -> None:
        if not timedelta() < self.until - self.since <= timedelta(hours=most_hours):
            raise ValueError(f'"to" should be after "from", by no more than {most_hours} hours')


class Mark(_Interval):
    """The operator's word on a unit's state, or on an outlet's analysers."""

    kind: Literal[
        "stopped", "banked", "start-up", "shut-down", "accident",
        "fault", "maintenance", "calibration",
    ]  # fmt: skip
    unit: Id | None = None
    outlet: Id | None = None
    parameter: Parameter | None = Field(None, description="All of the outlet's if left out")
    reason: Text

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self._check_length(_LONGEST_MARK_HOURS)
        if any(time.second or time.microsecond for time in (self.since, self.until)):
            raise ValueError('"from" and "to" should be whole minutes')
        if self.kind in INSTRUMENT_MARKS and (self.unit or not self.outlet):
            raise ValueError(f'a {self.kind} mark should name an "outlet", and no "unit"')
        if bool(self.unit) == bool(self.outlet):
            raise ValueError('should name a "unit", or else an "outlet" for all its units')
        if self.parameter and self.kind not in INSTRUMENT_MARKS:
            raise ValueError(f'a {self.kind} mark should name no "parameter"')
        return self


_Drift = Annotated[float, Field(ge=-1000, le=1000, description="In % of the range")]


class Calibration(Signed):
    """One check of an analyser's zero and span."""

    outlet: Id
    parameter: Parameter
    time: Time
    zero_drift_percent: _Drift
    span_drift_percent: _Drift | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.span_drift_percent is None and self.parameter != "flow":
            raise ValueError('"span_drift_percent" is required, except for the flow')
        return self


_Concentration = Annotated[float, Field(ge=0, le=1e6, description="mg/m3, dry, standard state")]


class Measurement(_Interval):
    """By the reference method. The regulator's outranks the analyser; the plant's fills gaps."""

    kind: Literal["manual", "enforcement"]
    outlet: Id
    so2: _Concentration | None = None
    nox: _Concentration | None = None
    dust: _Concentration | None = None
    o2_percent: Annotated[float, Field(gt=0, le=21)] | None = None
    flow_m3_per_h: Annotated[float, Field(gt=0, le=2e7)] | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        self._check_length(_LONGEST_MEASUREMENT_HOURS)
        if self.so2 is self.nox is self.dust is None:
            raise ValueError('should give "so2", "nox" or "dust"')
        return self


class Assay(Signed):
    """The coal that is burnt from `time` until the next assay. Contents are as received."""

    unit: Id | None = Field(None, description="All the plant's if left out")
    time: Time
    sulphur_percent: Annotated[float, Field(ge=0.02, le=15)]  # so 0.008 for 0.8 % is refused
    ash_percent: Annotated[float, Field(ge=1, lt=100)] | None = None
    volatile_percent: Annotated[float, Field(ge=1, lt=100)] | None = Field(None, description="Vdaf")


class Inspection(Signed):
    """The plant's own patrol (T/CAEPI 13-2018 9.3), or the regulator's visit (8.2)."""

    kind: Literal["patrol", "enforcement"]
    time: Time
    in_order: bool
    findings: Text | None = None

    @model_validator(mode="after")
    def _says_what_is_wrong(self) -> Self:
        if not (self.in_order or self.findings):
            raise ValueError('"findings" should say what was not in order')
        return self


class Maintenance(Signed):
    """Work that was done (9.3). It takes no reading out of service; a mark does that."""

    time: Time
    equipment: Text
    work: Text
    next_due: Time | None = Field(None, description="Until this equipment's next entry")

    @model_validator(mode="after")
    def _is_due_later(self) -> Self:
        if self.next_due and self.next_due <= self.time:
            raise ValueError('"next_due" should be after "time"')
        return self


class Decision(Signed):
    """The regulator's (T/CAEPI 13-2018 5.3.2). The latest counts, and all are kept."""

    verdict: Verdict
    reason: Text


class EpisodeVerdict(Decision):
    """With a ground, it is a finding for the inspection coefficient of the reduction rules."""

    ground: Literal["unreported-stop", "reagent-misuse", "bypass", "other-misuse"] | None = None

    @model_validator(mode="after")
    def _has_a_ground_only_if_accepted(self) -> Self:
        if self.ground and self.verdict != "accepted":
            raise ValueError('a rejected episode should have no "ground"')
        return self


class EpisodeDecision(EpisodeVerdict, _Interval):
    facility: Id


class Ruling(Decision, _Interval):
    """The regulator's decision on a review item that no entry caused. The latest counts.

    To accept lets the lower figure stand, and to reject makes the higher one count.
    """

    outlet: Id
    cause: RuledCause
    hours: list[int]  # counted from "from": only those that the item then had


class Threshold(Signed):
    """A lower share of rating than 6.1's 10 %, under which a facility's reagent flow is off.

    It holds from `time` until the next one, and only once the regulator has accepted it.
    """

    facility: Id
    time: Time
    off_percent: Annotated[float, Field(ge=1, le=10)]
    reason: Text


Body = TypeVar(
    "Body", Mark, Calibration, Measurement, EpisodeDecision, Assay, Ruling, Threshold,
    Inspection, Maintenance,
)  # fmt: skip


class Decided(NamedTuple):
    decision: Decision
    entered_at: datetime


@dataclass(frozen=True)
class Entry(Generic[Body]):
    id: int
    body: Body
    entered_at: datetime
    decisions: tuple[Decided, ...] = ()

    @property
    def verdict(self) -> Verdict | None:
        return self.decisions[-1].decision.verdict if self.decisions else None


@dataclass(frozen=True)
class Entries:
    """Those that bear on some hours, in order of entry."""

    marks: list[Entry[Mark]] = field(default_factory=list)
    calibrations: list[Entry[Calibration]] = field(default_factory=list)
    measurements: list[Entry[Measurement]] = field(default_factory=list)
    episode_decisions: list[Entry[EpisodeDecision]] = field(default_factory=list)
    assays: list[Entry[Assay]] = field(default_factory=list)  # from the last one before them
    rulings: list[Entry[Ruling]] = field(default_factory=list)
    thresholds: list[Entry[Threshold]] = field(default_factory=list)  # all, accepted or not yet
    # Of the four ledgers that the review reads. No other list holds a rejected entry.
    rejected: list[Entry[Any]] = field(default_factory=list)

    def rulings_by_hour(
        self, outlet_id: str, cause: RuledCause, span: Span
    ) -> dict[int, Entry[Ruling]]:
        """The latest for each of the span's hours that has one."""
        found: dict[int, Entry[Ruling]] = {}
        for entry in self.rulings:
            if (entry.body.outlet, entry.body.cause) == (outlet_id, cause):
                first = (entry.body.since - span.start) // HOUR
                found |= {first + n: entry for n in entry.body.hours if 0 <= first + n < span.hours}
        return found

    def ruled(self, outlet_id: str, cause: RuledCause, verdict: Verdict, span: Span) -> Mask:
        hours, rulings = (
            np.zeros(span.hours, dtype=bool),
            self.rulings_by_hour(outlet_id, cause, span),
        )
        hours[[hour for hour, entry in rulings.items() if entry.body.verdict == verdict]] = True
        return hours
