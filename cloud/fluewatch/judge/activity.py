"""Whether something runs, minute by minute, when "cannot tell" is a third answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluewatch.judge.series import DECIMALS, Mask, Numbers


class Activity(NamedTuple):
    """A minute that is in neither mask is unknown."""

    running: Mask
    stopped: Mask


def any_reaches(levels: Sequence[tuple[Numbers, float]], shape: tuple[int, ...]) -> Activity:
    """Running if any signal reaches its threshold; stopped only if every one is known to be under.

    The comparison is strict, so exactly the threshold counts as running.
    """
    running = np.zeros(shape, dtype=bool)
    stopped = np.full(shape, bool(levels))
    for values, threshold in levels:
        margin = (values - threshold).round(DECIMALS)
        running |= margin >= 0
        stopped &= margin < 0
    return Activity(running, stopped)


def spans(minutes: Mask) -> str:
    """One hour's marked minutes, as in "00-14, 40"."""
    edges = np.flatnonzero(np.diff(minutes, prepend=False, append=False)).tolist()
    runs = zip(edges[::2], edges[1::2], strict=True)
    return ", ".join(f"{a:02d}" if b == a + 1 else f"{a:02d}-{b - 1:02d}" for a, b in runs)
