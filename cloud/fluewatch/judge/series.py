"""One signal over a run of clock hours: its valid minutes, and each hour's mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluewatch.judge.rules import RuleSet
from fluewatch.plant.readings import HOUR_S, Average

Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Rounding here keeps binary noise from tipping a value that equals its limit.
DECIMALS = 6


class Span(NamedTuple):
    start_s: int  # Unix time, on the hour
    hours: int

    @property
    def hour_starts_s(self) -> range:
        return range(self.start_s, self.start_s + self.hours * HOUR_S, HOUR_S)


@dataclass(frozen=True)
class Series:
    """All but `minutes` have one entry for each hour."""

    minutes: Numbers  # hours x 60; NaN unless valid
    valid_minutes: NDArray[np.int64]
    minute_mean: Numbers  # NaN with too few valid minutes
    mean: Numbers  # the figure of record; NaN unless valid
    record_flags: list[str | None]  # None where no hour record decides; "" for no flag
    over_range: Mask


def known(number: float) -> float | None:
    return round(float(number), DECIMALS) if math.isfinite(number) else None


def build_series(
    minute_averages: Sequence[Average],
    hour_records: Sequence[Average],
    span: Span,
    rules: RuleSet,
    *,
    scale: float = 1.0,
    possible: tuple[float, float] = (-math.inf, math.inf),
) -> Series:
    """`possible` bounds a valid value, after scaling."""

    def valid_value(average: Average) -> float:
        if average.mean is None or average.flag not in rules.valid_flags:
            return math.nan
        value = average.mean * scale
        return value if possible[0] <= value <= possible[1] else math.nan

    values = np.full(span.hours * 60, np.nan)
    flagged_over = np.zeros(span.hours * 60, dtype=bool)
    # Written last wins: so the first arrival, and of overlapping intervals the one that began last.
    last_arrival_first = minute_averages[::-1]
    for average in sorted(last_arrival_first, key=lambda each: each.start_s // 60):
        first = (average.start_s - span.start_s) // 60
        covered = slice(max(first, 0), max(first + average.interval_s // 60, 0))
        values[covered] = valid_value(average)
        flagged_over[covered] = average.flag == "T"
    minutes = values.reshape(span.hours, 60)
    over_range = np.asarray(flagged_over.reshape(span.hours, 60).any(axis=1))

    valid_minutes = np.count_nonzero(~np.isnan(minutes), axis=1)
    enough = valid_minutes >= rules.least_valid_minutes
    minute_mean = np.where(enough, np.nansum(minutes, axis=1) / valid_minutes.clip(1), np.nan)

    # The station's own hour is the figure of record, as on the national platform.
    mean = minute_mean.copy()
    record_flags: list[str | None] = [None] * span.hours
    for record in hour_records:
        hour = (record.start_s - span.start_s) // HOUR_S
        says_nothing = record.mean is None and record.flag in rules.valid_flags
        if 0 <= hour < span.hours and record_flags[hour] is None and not says_nothing:
            mean[hour] = valid_value(record)
            record_flags[hour] = record.flag or ""
            over_range[hour] |= record.flag == "T"
    return Series(minutes, valid_minutes, minute_mean, mean, record_flags, over_range)
