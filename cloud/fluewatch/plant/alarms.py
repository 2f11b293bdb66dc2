"""What an alarm is: its kinds, the spells that it is made of, and the steps of its handling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, Field, TypeAdapter

from fluewatch.plant.entries import Verdict
from fluewatch.plant.fields import Time
from fluewatch.plant.readings import HOUR, MINUTE

Kind = Literal[
    "exceedance", "treatment-off", "over-permit", "treatment-abnormal", "offline", "power-loss",
    "sensor-fault", "implausible", "lead",
    "limit-warning", "validity-warning", "capture-warning", "permit-warning",
]  # fmt: skip
State = Literal["raised", "acknowledged", "answered", "returned", "withdrawn", "closed"]
StepName = Literal[
    "raised", "acknowledged", "answered", "returned", "closed",
    "escalated", "withdrawn", "restored", "reopened", "recent", "merged", "joined", "split",
    "lapsed",
]  # fmt: skip
Part = Literal["plant", "unit", "facility", "outlet", "station"]
StoredReason = Sequence[Any]  # [kind, values]

KINDS: tuple[Kind, ...] = get_args(Kind)  # the gravest first
STATES: tuple[State, ...] = get_args(State)
FAR_FUTURE = datetime(9000, 1, 1, tzinfo=UTC)


class Policy(NamedTuple):
    """5.4.5 gives no figures, so these are ours."""

    longest_pause: timedelta  # within one episode
    shortest_run: timedelta = timedelta()  # of unbroken spells; a shorter one is passed over
    is_warning: bool = False  # it needs no answer, and lapses by itself
    is_finding: bool = False  # it may lead to a fine, so only the regulator can close it
    closes_while_ongoing: bool = False  # it can outlast any remedy
    is_confidential: bool = False  # it would tell the plant what an inspector will check

    @property
    def needs_answer(self) -> bool:
        return not (self.is_warning or self.is_confidential)


POLICIES: Mapping[Kind, Policy] = {
    "exceedance": Policy(2 * HOUR, is_finding=True),
    "treatment-off": Policy(30 * MINUTE, is_finding=True),
    "over-permit": Policy(24 * HOUR, is_finding=True, closes_while_ongoing=True),
    "treatment-abnormal": Policy(2 * HOUR, 5 * MINUTE, is_finding=True),
    "offline": Policy(2 * HOUR),
    "power-loss": Policy(2 * HOUR),
    "sensor-fault": Policy(2 * HOUR),
    "implausible": Policy(24 * HOUR, 3 * HOUR, closes_while_ongoing=True),
    "lead": Policy(24 * HOUR, closes_while_ongoing=True, is_confidential=True),
    "limit-warning": Policy(2 * HOUR, is_warning=True, closes_while_ongoing=True),
    "validity-warning": Policy(2 * HOUR, is_warning=True, closes_while_ongoing=True),
    "capture-warning": Policy(24 * HOUR, is_warning=True, closes_while_ongoing=True),
    "permit-warning": Policy(72 * HOUR, is_warning=True, closes_while_ongoing=True),
}


class Subject(NamedTuple):
    """What is wrong, and where in the plant."""

    kind: Kind
    part: Part
    part_id: str  # a station's MN; empty for the whole plant
    pollutant: str = ""


class Spell(NamedTuple):
    """An unbroken time in which something was wrong. It is derived, unlike an alarm."""

    subject: Subject
    since: datetime
    until: datetime | None  # None until its end is seen
    reasons: Sequence[StoredReason] = ()
    peak: float | None = None  # the corrected concentration in mg/m3, where there is one
    limit: float | None = None
    interval_minutes: int = 0  # until the next record can tell whether it goes on

    @property
    def end(self) -> datetime:
        return self.until or FAR_FUTURE


class Sweep(NamedTuple):
    """All the spells of some kinds that begin in a range. Any others there no longer hold."""

    kinds: Sequence[Kind]
    since: datetime
    until: datetime
    spells: Sequence[Spell]


class Episode(NamedTuple):
    """The spells of one subject, with no long pause between them."""

    since: datetime
    until: datetime | None
    minutes: int | None  # without the pauses; None while it has no end
    ongoing_until: datetime | None  # by then a record that continues it would have come
    peak: float | None
    limit: float | None
    reasons: Sequence[StoredReason]

    @property
    def end(self) -> datetime:
        return self.until or FAR_FUTURE

    def is_ongoing(self, now: datetime) -> bool:
        return self.ongoing_until is None or now < self.ongoing_until


@dataclass(frozen=True)
class Alarm:
    id: int  # 0 until it is stored
    plant_id: str
    subject: Subject
    episode: Episode  # as it last stood
    raised_at: datetime
    state: State = "raised"
    stands: bool = True  # False once it is withdrawn, or merged into another
    is_late: bool = False  # long over when it was found
    due_at: datetime | None = None  # of the next step
    escalation: int = 0
    was_overdue: bool = False
    acknowledged_at: datetime | None = None  # each of these three is the first, by a person
    answered_at: datetime | None = None
    closed_at: datetime | None = None
    minutes_when_closed: int | None = None  # None unless a person's closing is in force
    last_step: int = 0  # steps are numbered from 1

    @property
    def policy(self) -> Policy:
        return POLICIES[self.subject.kind]

    def is_ongoing(self, now: datetime) -> bool:
        return self.stands and self.episode.is_ongoing(now)

    def is_overdue(self, now: datetime) -> bool:
        return self.due_at is not None and self.due_at <= now


class EntryNamed(BaseModel):
    """An entry, as it stood when it withdrew an alarm."""

    ledger: str = Field(description='"episodes" and "review" hold the regulator\'s decisions')
    id: int
    time: Time = Field(description="The start of what it is about")
    author: str
    reason: str | None
    verdict: Verdict | None


ENTRIES_NAMED = TypeAdapter(list[EntryNamed])


class Step(NamedTuple):
    name: StepName
    time: datetime
    author: str | None = None  # None for Fluewatch itself
    note: str | None = None
    cause: str | None = None
    action: str | None = None
    other_alarm: int | None = None  # that it was merged into, joined by or split from
    escalation: int | None = None
    withdrawn_by: str | None = None  # ENTRIES_NAMED, as JSON


class Change(NamedTuple):
    """An alarm as it now is, and the steps that made it so."""

    alarm: Alarm
    steps: Sequence[Step] = ()
