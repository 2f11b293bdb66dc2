"""One signal over a run of clock hours: its valid minutes, and each hour's mean."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from fluewatch.plant.readings import Flag, Indexes, Mask, Numbers, Track
from fluewatch.plant.rule_set import FlagMeaning, RuleSet

# Rounding here keeps binary noise from tipping a value that equals its limit.
DECIMALS = 6

# In this order, those before "stopped" leave a reading valid.
MEANINGS: tuple[FlagMeaning, ...] = get_args(FlagMeaning)
_OVER_RANGE, _FIRST_INVALID = MEANINGS.index("over-range"), MEANINGS.index("stopped")


@dataclass(frozen=True)
class Series:
    """All but `minutes` have one entry for each hour."""

    minutes: Numbers  # hours x 60; NaN unless valid
    valid_minutes: Indexes
    minute_mean: Numbers  # NaN with too few valid minutes
    mean: Numbers  # the figure of record; NaN unless valid
    from_record: Mask  # the station's hour record decides
    stands_in: Mask  # hours x 60: for this minute, which did not come, the hour record does
    over_range: Mask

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


def flagged(minutes: Track, hours: Track, meanings: NDArray[np.int8]) -> NDArray[np.int8]:
    """Hours x 60: what each minute's flag means, or else its hour's."""
    by_minute = meanings[minutes.flags].reshape(-1, 60)
    return np.where(minutes.frames.reshape(-1, 60) >= 0, by_minute, meanings[hours.flags][:, None])


def build_series(
    minute_track: Track,
    hour_track: Track,
    meanings: NDArray[np.int8],
    least_valid_minutes: int,
    *,
    scale: float = 1.0,
    possible: tuple[float, float] = (-math.inf, math.inf),
    excluded: Mask | None = None,
) -> Series:
    """`possible` bounds a valid value, after scaling. `excluded` minutes are invalid."""

    def valid_values(track: Track) -> Numbers:
        values = track.values * scale
        is_valid = (meanings[track.flags] < _FIRST_INVALID) & (values >= possible[0])
        return np.where(is_valid & (values <= possible[1]), values, np.nan)

    minutes, records = valid_values(minute_track).reshape(-1, 60), valid_values(hour_track)
    absent = minute_track.frames.reshape(-1, 60) < 0
    has_minutes = 60 - absent.sum(axis=1) >= least_valid_minutes
    # The station's own hour is the figure of record, as on the national platform.
    says_nothing = np.isnan(hour_track.values) & (meanings[hour_track.flags] < _FIRST_INVALID)
    from_record = ~says_nothing
    if excluded is not None:
        minutes[excluded], absent = np.nan, absent & ~excluded
        excluded_minutes = excluded.sum(axis=1)
        records[60 - excluded_minutes < least_valid_minutes] = np.nan
        # The record's mean holds the excluded minutes, so the others decide where they came.
        from_record &= ~(has_minutes & (excluded_minutes > 0) & ~np.isnan(records))

    is_valid = ~np.isnan(minutes)
    valid_minutes = np.count_nonzero(is_valid, axis=1)
    sums = np.where(is_valid, minutes, 0).sum(axis=1)
    minute_mean = np.where(
        valid_minutes >= least_valid_minutes, sums / valid_minutes.clip(1), np.nan
    )
    minutes_over = (meanings[minute_track.flags] == _OVER_RANGE).reshape(-1, 60) & is_valid
    return Series(
        minutes,
        valid_minutes,
        minute_mean,
        mean=np.where(from_record, records, minute_mean),
        from_record=from_record,
        stands_in=absent & (from_record & ~has_minutes)[:, None],
        over_range=minutes_over.any(axis=1) | (meanings[hour_track.flags] == _OVER_RANGE),
    )
