"""Routine pauses, which are no fault: a field is rapped, or a probe is flushed. Ours."""

import numpy as np

from fluewatch.judge.activity import runs
from fluewatch.plant.readings import Mask

TOO_MANY_MINUTES_AN_HOUR = 20


def routine(paused: Mask, longest_minutes: int) -> Mask:
    """The short runs, unless together they take up much of their hour.

    More data can only take a minute out of these, so an unfinished hour raises no false alarm.
    """
    is_short = np.zeros(paused.shape, dtype=bool)
    for first, after in runs(paused.ravel()):
        is_short.flat[first:after] = after - first <= longest_minutes
    is_short[is_short.sum(axis=1) >= TOO_MANY_MINUTES_AN_HOUR] = False
    return is_short
