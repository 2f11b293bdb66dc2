"""A plant's readings in the form in which they pass from the store to judging."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

HOUR = timedelta(hours=1)
HOUR_S = 3600


class Source(NamedTuple):
    mn: str
    st: str | None  # None takes any system code
    code: str


class Average(NamedTuple):
    start_s: int  # Unix time
    interval_s: int
    mean: float | None  # in the unit that was sent
    flag: str | None


@dataclass
class PlantReadings:
    """Each list is in order of arrival; where two cover the same interval, the first counts."""

    minutes: dict[Source, list[Average]] = field(default_factory=dict)
    hours: dict[Source, list[Average]] = field(default_factory=dict)


def hour_of(time: datetime) -> datetime:
    """The start of the clock hour, in UTC. Zones are whole hours apart, so theirs is the same."""
    return time.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
