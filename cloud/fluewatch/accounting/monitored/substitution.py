"""The mass of an hour that was not captured (HJ 75-2017).

Only hours that are due take part, so a stop neither breaks a gap nor lengthens it.
"""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from fluewatch.plant.periods import bounds, hours_between
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.rule_set import RuleSet, Substitution


class DueHours(NamedTuple):
    """In time order."""

    time_s: Numbers
    captured: Mask
    measured_kg: Numbers  # NaN unless the analysers gave it
    lacks_mass: Mask  # no manual result stands in either


class Gap(NamedTuple):
    """The part of an unbroken gap that lies in one quarter."""

    times: list[datetime]  # of the hours in it that lack a mass
    hours: int  # of the whole gap
    capture_percent: float
    table: Substitution
    window_hours: int | None  # None where the capture is too low for the table
    hours_found: int = 0
    highest_kg: float | None = None
    highest_at: datetime | None = None


def window_for(captured: int, due: int, gap_hours: int, table: Substitution) -> int | None:
    if 100 * captured < table.least_capture_percent * due:
        return None
    if 100 * captured < table.high_capture_percent * due:
        return table.low_capture_window_hours
    is_short = gap_hours <= table.short_gap_hours
    return table.short_gap_window_hours if is_short else table.long_gap_window_hours


def substitute(
    hours: DueHours,
    *,
    since: datetime,
    earlier_gap_hours: int,
    judged_until: datetime,
    zone: tzinfo,
    rules_at: Callable[[datetime], RuleSet],
) -> Iterator[Gap]:
    """`since` begins a quarter. `hours` before it are only history, and a gap may run into it.

    What is left of an unfinished quarter is taken to be captured, so its figures can only rise.
    """
    first = int(np.searchsorted(hours.time_s, since.timestamp()))
    measured = np.flatnonzero(~np.isnan(hours.measured_kg))
    edges = first + np.flatnonzero(np.diff(~hours.captured[first:], prepend=False, append=False))

    def time_at(index: int) -> datetime:
        return datetime.fromtimestamp(hours.time_s[index], UTC)

    for start, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        gap_hours = end - start + earlier_gap_hours * (start == first)
        history = measured[: np.searchsorted(measured, start)]
        at = start
        while at < end:
            quarter = bounds("quarter", time_at(at), zone)
            low, high = np.searchsorted(
                hours.time_s, [each.timestamp() for each in quarter]
            ).tolist()
            to_come = max(hours_between(judged_until, quarter[1]), 0)
            captured, due = int(hours.captured[low:high].sum()) + to_come, high - low + to_come
            table = rules_at(time_at(at)).substitution
            window = window_for(captured, due, gap_hours, table)
            times = [
                time_at(index) for index in range(at, min(end, high)) if hours.lacks_mass[index]
            ]
            gap = Gap(times, gap_hours, 100 * captured / due, table, window)
            if window and len(history):
                found = history[-window:]
                highest = found[np.argmax(hours.measured_kg[found])]
                kg = float(hours.measured_kg[highest])
                gap = gap._replace(
                    hours_found=len(found), highest_kg=kg, highest_at=time_at(highest)
                )
            yield gap
            at = high
