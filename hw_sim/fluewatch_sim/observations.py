"""What a gateway was seen to do, from outside. Times are true seconds from the start of the run."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import hj212
from fluewatch_sim.field import Field

_VALID_FLAGS = ("N", "T")
_MOST_AWAITED = 64
NOT_SENT, NO_NUMBER = math.nan, math.inf


@dataclass
class Minute:
    means: "array[float]"  # by instrument
    delivered_s: float = 0  # when its last part was first acknowledged


@dataclass
class Outage:
    began_s: float
    ended_s: float
    cause: str


class Observations:
    def __init__(self, field: Field, keys: Iterable[str] = ()) -> None:
        self.minutes: dict[int, Minute] = {}  # by DataTime, in seconds from the start
        self.clock: list[tuple[float, float]] = []  # the true time and the gateway's, from each QN
        self.outages: list[Outage] = []
        self.log: list[str] = []  # the gateway's own
        self.repeated_frames = self.conflicting_frames = 0
        self._start = field.gateway_time(0)
        self._indexes = {(each.st, each.code): n for n, each in enumerate(field.instruments)}
        self._keys = list(keys)
        self._uploads = hj212.StreamDecoder(lambda mn: self._keys)
        self._replies = hj212.StreamDecoder(lambda mn: self._keys)
        self._awaited: dict[str, hj212.Frame] = {}

    def stopped(self, at_s: float, cause: str) -> None:
        if cause != "end":
            self.outages.append(Outage(at_s, math.inf, cause))

    def started(self, at_s: float) -> None:
        if self.outages:
            self.outages[-1].ended_s = at_s

    def sent(self, at_s: float, data: bytes) -> None:
        for frame in self._uploads.feed(data):
            if isinstance(frame, hj212.Frame):
                self.saw_upload(at_s, frame)

    def received(self, at_s: float, data: bytes) -> None:
        for reply in self._replies.feed(data) + self._replies.quiet():
            if not isinstance(reply, hj212.Frame):
                continue
            if key := reply.field("NewSK"):
                self._keys.insert(0, key)
            elif reply.cn == "9014" and reply.qn in self._awaited:
                self.saw_delivery(at_s, self._awaited.pop(reply.qn))

    def saw_upload(self, at_s: float, frame: hj212.Frame) -> None:
        """A retry keeps its QN, which then tells nothing of the clock."""
        if frame.qn and frame.qn not in self._awaited and frame.st != "91":
            self._awaited[frame.qn] = frame
            if len(self._awaited) > _MOST_AWAITED:
                del self._awaited[next(iter(self._awaited))]
            if (clock_s := self._seconds(frame.qn)) is not None:
                self.clock.append((at_s, clock_s))

    def saw_delivery(self, at_s: float, frame: hj212.Frame) -> None:
        if frame.cn == "3020" and (text := frame.value("i21001", "Info")):
            self.log.append(str(text))
        dated_s = self._seconds(frame.data_time or "")
        if frame.cn != "2051" or dated_s is None:
            return
        blank = Minute(array("d", [NOT_SENT] * len(self._indexes)))
        minute = self.minutes.setdefault(round(dated_s), blank)
        is_repeat = is_conflict = False
        for code, reading in frame.readings.items():
            index, mean = self._indexes.get((frame.st, code)), reading.get("Avg")
            if index is None:
                continue
            if not isinstance(mean, float) or reading.get("Flag", "N") not in _VALID_FLAGS:
                mean = NO_NUMBER
            if math.isnan(minute.means[index]):
                minute.means[index], minute.delivered_s = mean, at_s
            else:
                is_repeat, is_conflict = True, is_conflict or minute.means[index] != mean
        self.repeated_frames += is_repeat
        self.conflicting_frames += is_conflict

    def _seconds(self, text: str) -> float | None:
        try:
            moment = datetime(int(text[:4]), *(int(text[at : at + 2]) for at in range(4, 14, 2)))  # type: ignore[arg-type]
            return (moment - self._start).total_seconds() + int(text[14:17] or 0) / 1000
        except ValueError:
            return None
