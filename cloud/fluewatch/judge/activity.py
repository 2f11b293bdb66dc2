"""Whether something runs, minute by minute, when "cannot tell" is a third answer."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fluewatch.judge.series import DECIMALS
from fluewatch.plant.readings import Indexes, Mask, Numbers

_NEVER = 10**9


class Activity(NamedTuple):
    """A minute that is in neither mask is unknown."""

    running: Mask
    stopped: Mask


class Reading(NamedTuple):
    """A signal as a rule sees it."""

    code: str
    unit: str
    values: Numbers  # hours x 60, in that unit
    threshold: float = 0.0  # at or above which it counts as running

    @property
    def activity(self) -> Activity:
        """The comparison is strict, so exactly the threshold counts as running."""
        margin = self.values - self.threshold
        half_step = 0.5 * 10**-DECIMALS
        return Activity(margin >= -half_step, margin < -half_step)


def any_runs(readings: Iterable[Reading], shape: tuple[int, ...]) -> Activity:
    """Running if any is; stopped only if there are some, and every one is known to be."""
    activities = [reading.activity for reading in readings]
    running, stopped = np.zeros(shape, dtype=bool), np.full(shape, bool(activities))
    for each in activities:
        running |= each.running
        stopped &= each.stopped
    return Activity(running, stopped)


def minutes_since(minutes: Mask) -> Indexes:
    """For each minute, how long ago the last marked one was: 0 for itself, and vast if none."""
    index = np.arange(minutes.size)
    last = np.maximum.accumulate(np.where(minutes.ravel(), index, -_NEVER))
    return (index - last).reshape(minutes.shape)


def minutes_until(minutes: Mask) -> Indexes:
    return minutes_since(minutes[::-1, ::-1])[::-1, ::-1]


def runs(minutes: Mask) -> Iterator[tuple[int, int]]:
    """The first index of each unbroken run, and the one after its last."""
    edges = np.flatnonzero(np.diff(minutes, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def spans(minutes: Mask) -> str:
    """One hour's marked minutes, as in "00-14, 40"."""
    if minutes.all():
        return "00-59"
    return ", ".join(f"{a:02d}" if b == a + 1 else f"{a:02d}-{b - 1:02d}" for a, b in runs(minutes))
