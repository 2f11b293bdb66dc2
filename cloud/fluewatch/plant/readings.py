"""A plant's readings in the form in which they pass from the store to judging."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

HOUR = timedelta(hours=1)
HOUR_S = 3600
MINUTE = timedelta(minutes=1)

Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indexes = NDArray[np.int64]


class Source(NamedTuple):
    mn: str
    st: str | None  # None takes any system code
    code: str
    suffix: Literal["Avg", "ZsAvg", "Cou"] = "Avg"  # only the first has flags


class Flag(NamedTuple):
    edition: int  # of HJ 212, since the same letter differs between them
    text: str


class Span(NamedTuple):
    start_s: int  # Unix time, on the hour
    hours: int

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(self.start_s, UTC)

    @property
    def hour_starts(self) -> list[datetime]:
        start = self.start
        return [start + index * HOUR for index in range(self.hours)]

    def latest_of(self, times: Sequence[datetime]) -> Indexes:
        """For each hour, which of the rising times is the last by its start; -1 before all."""
        starts_s = self.start_s + HOUR_S * np.arange(self.hours)
        return np.searchsorted([time.timestamp() for time in times], starts_s, side="right") - 1

    def minutes_within(self, since: datetime, until: datetime | None) -> Mask:
        """Hours x 60: the minutes that [since, until) touches."""
        start = self.start
        first = (since - start) // MINUTE
        last = -((start - until) // MINUTE) if until else self.hours * 60
        minutes = np.zeros(self.hours * 60, dtype=bool)
        minutes[max(first, 0) : max(last, 0)] = True
        return minutes.reshape(-1, 60)


class Frames(NamedTuple):
    """The frames behind some readings, in order of arrival."""

    ids: Indexes
    start_s: Indexes
    interval_s: Indexes
    received_s: Numbers


class Column(NamedTuple):
    """One suffix of one parameter, in some of the frames."""

    frames: Indexes
    values: NDArray[Any]


class Track(NamedTuple):
    """One parameter, with an entry for each minute or each hour of a span."""

    values: Numbers  # in the unit that was sent; NaN where there is no number
    flags: NDArray[np.int32]  # into PlantReadings.flags, whose first is no flag
    frames: NDArray[np.int32]  # into PlantReadings.frames; -1 where nothing arrived


@dataclass(frozen=True)
class PlantReadings:
    span: Span
    frames: Frames
    flags: list[Flag]
    minutes: dict[Source, Track]
    hours: dict[Source, Track]


class Earlier(NamedTuple):
    """All that judging knows of the time before its readings."""

    working_m3_per_h: Mapping[str, Sequence[float]] = {}  # by outlet: see judge/usual_flow.py
    analysers: Sequence[tuple[str, str]] = ()  # each outlet and pollutant that has had one


def empty_track(slots: int) -> Track:
    return Track(np.full(slots, np.nan), np.zeros(slots, np.int32), np.full(slots, -1, np.int32))


def build_track(
    span: Span, slot_s: int, frames: Frames, values: Sequence[Column], flags: Sequence[Column]
) -> Track:
    """For each suffix the first arrival counts. Of records that overlap, the later one does.

    A record that begins before the span is left out.
    """
    slots = span.hours * HOUR_S // slot_s
    track = empty_track(slots)
    for columns, target in ((flags, track.flags), (values, track.values)):
        if columns:
            indexes, sent = (np.concatenate(each) for each in zip(*columns, strict=True))
            at = (frames.start_s[indexes] - span.start_s) // slot_s
            inside = np.flatnonzero((at >= 0) & (at < slots))
            first_last = inside[np.argsort(indexes[inside], kind="stable")[::-1]]
            target[at[first_last]] = sent[first_last]  # the last assignment stands
            track.frames[at[first_last]] = indexes[first_last]
    if not (frames.interval_s[track.frames[track.frames >= 0]] > slot_s).any():
        return track
    every = np.arange(slots)
    began = np.maximum.accumulate(np.where(track.frames >= 0, every, 0))
    frame = track.frames[began]
    covered = (frame >= 0) & ((every - began) * slot_s < frames.interval_s[frame])
    origin = np.where(covered, began, every)
    return Track(track.values[origin], track.flags[origin], track.frames[origin])


def hour_of(time: datetime) -> datetime:
    """The start of the clock hour, in UTC. Zones are whole hours apart, so theirs is the same."""
    return time.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
