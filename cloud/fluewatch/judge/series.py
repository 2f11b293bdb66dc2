"""One signal over a run of clock hours: its valid minutes, and each hour's mean."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from fluewatch.plant.readings import Flag, Indexes, Mask, Numbers
from fluewatch.plant.rule_set import FlagMeaning, RuleSet

# Rounding here keeps binary noise from tipping a value that equals its limit.
DECIMALS = 6

MEANINGS: tuple[FlagMeaning, ...] = get_args(FlagMeaning)
# In that order, those before the first leave a reading valid, and those from the second do not.
# Whether the ones between do depends on the unit's state.
FIRST_DOUBTFUL, FIRST_INVALID = MEANINGS.index("stopped"), MEANINGS.index("calibrating")
_ROUNDING = 0.005  # of a record's mean, which is sent with two decimals or more
_DISPROVING_SHARE = 0.98  # a record that is lower than its minutes allow by less is not disproved


class Arrivals(NamedTuple):
    """A signal's minutes, as hours x 60, or its hour records."""

    values: Numbers  # in working units; NaN unless valid
    sent: Numbers  # the same, whatever their flags
    came: Mask
    over_range: Mask


@dataclass(frozen=True)
class Series:
    """All but `minutes` have one entry for each hour."""

    minutes: Numbers  # hours x 60; NaN unless valid
    valid_minutes: Indexes
    minute_mean: Numbers  # NaN with too few valid minutes
    mean: Numbers  # the figure of record; NaN unless valid
    record_mean: Numbers  # the station's own for the hour, if it calls that valid
    from_record: Mask  # the station's hour record decides
    stands_in: Mask  # hours x 60: for this minute, which did not come, the hour record does
    over_range: Mask
    disproved: Mask  # the minutes show the hour record to be wrong

    @cached_property
    def finest(self) -> Numbers:
        """The minutes. Where too few came beside an hour record, its mean fills the rest."""
        if not self.stands_in.any():
            return self.minutes
        return np.where(self.stands_in, self.mean[:, None], self.minutes)

    def derive(self, formula: Callable[..., Numbers], *others: "Series") -> "Series":
        """Of this and the others: minutes from minutes, and means from means."""
        return replace(
            self,
            minutes=formula(self.minutes, *(each.finest for each in others)),
            minute_mean=formula(self.minute_mean, *(each.mean for each in others)),
            record_mean=formula(self.record_mean, *(each.mean for each in others)),
            mean=formula(self.mean, *(each.mean for each in others)),
        )


def known(number: float) -> float | None:
    return round(float(number), DECIMALS) if math.isfinite(number) else None


def listed(numbers: Numbers) -> list[float | None]:
    """`known`, for many."""
    rounded = numbers.round(DECIMALS).astype(object)
    rounded[~np.isfinite(numbers)] = None
    values: list[float | None] = rounded.tolist()
    return values


def meanings_of(flags: Sequence[Flag], rules: RuleSet) -> NDArray[np.int8]:
    """For each flag, an index into MEANINGS. Many devices send no flag at all."""
    by_edition = {int(edition): table for edition, table in rules.flags.items()}
    meanings = (by_edition[e].get(text, "invalid") if text else "valid" for e, text in flags)
    return np.array([MEANINGS.index(each) for each in meanings], dtype=np.int8)


def mean_of(minutes: Numbers, chosen: Mask | bool = True) -> Numbers:
    """For each hour, of its chosen minutes that have a value; NaN if none has."""
    counted = chosen & ~np.isnan(minutes)
    counts = counted.sum(axis=1)
    means: Numbers = np.where(counted, minutes, 0).sum(axis=1) / np.where(counts, counts, np.nan)
    return means


def build_series(
    by_minute: Arrivals,
    by_hour: Arrivals,
    least_valid_minutes: int,
    *,
    excluded: Mask | bool = False,
    spared: Mask | bool = False,
    lowest: float = -math.inf,
    has_peaks: bool = False,
) -> Series:
    """Where all the minutes came they decide. Otherwise the record does, unless they disprove it.

    `excluded` minutes are invalid. `spared` ones need no reading, since the unit was stopped.
    No reading counts as less than `lowest`.
    """
    minutes = np.maximum(np.where(excluded, np.nan, by_minute.values), lowest)
    records, is_valid = np.maximum(by_hour.values, lowest), ~np.isnan(minutes)
    valid_minutes, means = is_valid.sum(axis=1), mean_of(minutes)
    has_minutes = (is_valid | spared).sum(axis=1) >= least_valid_minutes
    minute_mean = np.where(has_minutes, means, np.nan)
    absent = ~(by_minute.came | excluded)
    absent_minutes, lost = absent.sum(axis=1), ~(is_valid | absent | spared)
    may_be_valid = 60 - lost.sum(axis=1) >= least_valid_minutes
    may_be_valid &= ~np.broadcast_to(excluded, minutes.shape).all(axis=1)

    # The minutes that did not come were no lower than `lowest`, which bounds the hour's mean.
    least = np.full(len(records), -math.inf)
    if lowest == 0:
        least = means * valid_minutes / (valid_minutes + absent_minutes).clip(1)
    is_too_low = records + _ROUNDING < _DISPROVING_SHARE * least
    holds_lost = (excluded & lost).any(axis=1)
    if by_hour.came.any():
        holds_lost |= np.abs(records - mean_of(by_minute.sent)) < np.abs(records - means)
    # Only a concentration can have a peak that moves the mean by more than its minutes' share.
    allowed = (absent_minutes / 60 + 1 - _DISPROVING_SHARE) * np.abs(means) + _ROUNDING
    is_far = (np.abs(records - means) > allowed) & (not has_peaks)
    is_wrong = is_too_low | (has_minutes & (np.isnan(records) | holds_lost | is_far))
    is_wrong |= ~may_be_valid
    agrees = np.abs(records - minute_mean) <= _ROUNDING
    is_alone = ~by_minute.came.any(axis=1)
    from_record = by_hour.came & (agrees | is_alone | ((absent_minutes > 0) & ~is_wrong))
    proven = np.where(is_too_low & may_be_valid & ~has_minutes, least, minute_mean)
    mean = np.where(from_record & may_be_valid, records, proven)
    is_close = np.isclose(records, mean, rtol=1 - _DISPROVING_SHARE, atol=0.5, equal_nan=True)
    return Series(
        minutes,
        valid_minutes,
        minute_mean,
        mean,
        records,
        from_record,
        stands_in=absent & (from_record & ~has_minutes)[:, None],
        over_range=(by_minute.over_range & is_valid).any(axis=1) | by_hour.over_range,
        disproved=by_hour.came & ~is_alone & ~is_close,
    )
