"""From the minutes in which something held, to the reasons of their hours."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fluewatch.judge.activity import Reading, spans
from fluewatch.judge.reasons import Reason, because, beside_limit
from fluewatch.plant.readings import Mask


class Cause(NamedTuple):
    kind: str  # of its reason
    minutes: Mask
    readings: Sequence[Reading] = ()  # those that decided it
    values: Mapping[str, float | str] = {}
    hourly: Callable[[int], Mapping[str, str]] | None = None  # more values, for a given hour

    def reason(self, hour: int, within: Mask | None = None) -> Reason:
        """With each reading's mean over the cause's minutes in that hour."""
        minutes = self.minutes[hour] if within is None else self.minutes[hour] & within
        values = {
            **self.values,
            "spans": spans(minutes),
            **(self.hourly(hour) if self.hourly else {}),
        }
        if self.readings:
            values["readings"] = ", ".join(_shown(each, hour, minutes) for each in self.readings)
        return because(self.kind, **values)


def _shown(reading: Reading, hour: int, minutes: Mask) -> str:
    values = [value for value in reading.values[hour][minutes].tolist() if value == value]
    if not values:
        return f"{reading.code} = ?"
    mean = beside_limit(round(sum(values) / len(values), 6), reading.threshold or None, 1)
    return f"{reading.code} = {mean} {reading.unit}".removesuffix(" 1").removesuffix(" pH")


class HourlyReasons(list[list[Reason]]):
    """A list for each hour."""

    def __init__(self, hours: int) -> None:
        super().__init__([] for _ in range(hours))

    def add(self, hours: Mask, reason: Reason | Callable[[int], Reason]) -> None:
        for hour in np.flatnonzero(hours).tolist():
            self[hour].append(reason if isinstance(reason, Reason) else reason(hour))

    def add_causes(self, causes: Iterable[Cause]) -> None:
        for cause in causes:
            self.add(np.asarray(cause.minutes.any(axis=1)), cause.reason)
