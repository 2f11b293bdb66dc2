"""What a quantity usually is at a given load, learnt from earlier hours alone."""

from typing import NamedTuple

import numpy as np

from fluewatch.judge.leads.evidence import lasting
from fluewatch.plant.readings import Mask, Numbers

LEAST_HOURS = 96
_WINDOW_HOURS = 336
_OLDEST_HOURS = 60 * 24
_RENEWAL_HOURS = 24
_DEVIATIONS = 4
_LOAD_MARGIN = 0.03


class Expectation(NamedTuple):
    usual: Numbers
    shift: Numbers  # the logarithm of the value over the usual one
    tolerance: Numbers  # of the shift

    @property
    def is_low(self) -> Mask:
        return self.shift < -self.tolerance

    @property
    def is_high(self) -> Mask:
        return self.shift > self.tolerance

    def lasting(self, hours: Mask, least: int) -> Mask:
        """An hour that cannot be judged neither breaks a run nor lengthens it."""
        known, kept = np.isfinite(self.shift), np.zeros_like(hours)
        kept[known] = lasting(hours[known], least)
        return kept


def expect(values: Numbers, load: Numbers, steady: Mask, least_fall: float) -> Expectation:
    """A low hour is never learnt from, so that a lasting fraud does not become the usual."""
    least_shift, count = -np.log(1 - least_fall), len(values)
    logs = np.log(values.clip(0.01))
    terms = np.c_[np.ones(count), load - 1, (load - 1) ** 2]
    usable = steady & np.isfinite(logs) & np.isfinite(load)
    fitted, tolerance = np.full(count, np.nan), np.full(count, np.nan)
    for first in range(LEAST_HOURS, count, _RENEWAL_HOURS) if usable.any() else ():
        oldest = max(first - _OLDEST_HOURS, 0)
        learnt = kept = oldest + np.flatnonzero(usable[oldest:first])[-_WINDOW_HOURS:]
        if len(learnt) < LEAST_HOURS:
            continue
        errors = np.abs(logs[learnt] - np.median(logs[learnt]))
        for _ in range(3):  # an outage's hours must not bend it
            kept = learnt[errors <= max(6 * float(np.median(errors)), 0.01)]
            coefficients = np.linalg.lstsq(terms[kept], logs[kept])[0]
            errors = np.abs(logs[learnt] - terms[learnt] @ coefficients)
        day = slice(first, first + _RENEWAL_HOURS)
        lowest, highest = load[kept].min() - _LOAD_MARGIN, load[kept].max() + _LOAD_MARGIN
        known_load = (load[day] >= lowest) & (load[day] <= highest)
        fitted[day] = np.where(known_load, terms[day] @ coefficients, np.nan)
        tolerance[day] = max(least_shift, _DEVIATIONS * 1.4826 * float(np.median(errors)))
        usable[day] &= ~(logs[day] - fitted[day] < -tolerance[day])
    return Expectation(np.exp(fitted), np.where(steady, logs - fitted, np.nan), tolerance)
