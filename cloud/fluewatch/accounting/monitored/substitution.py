"""The mass of an hour that was not captured (HJ 75-2017).

Only hours that are due take part, so a stop neither breaks a gap nor lengthens it.
"""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from fluewatch.accounting.monitored.reconciliation import with_gaps_at_the_mean
from fluewatch.plant.periods import bounds, hours_between
from fluewatch.plant.readings import Indexes, Mask, Numbers
from fluewatch.plant.rule_set import RuleSet, Substitution


class DueHours(NamedTuple):
    """In time order."""

    time_s: Numbers
    captured: Mask
    measured_kg: Numbers  # NaN unless the analysers gave it
    lacks_mass: Mask  # no manual result stands in either
    untreated_kg: Numbers  # NaN without the fuel or an assay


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


class Quarter(NamedTuple):
    """Its hours are [first, end) of the due ones."""

    first: int
    end: int
    captured_hours: int
    due_hours: int

    @property
    def capture_percent(self) -> float:
        return 100 * self.captured_hours / self.due_hours


class SetAside(NamedTuple):
    """A quarter whose capture is too low for its monitoring to count."""

    times: list[datetime]
    untreated_kg: list[float]
    is_at_the_mean: list[bool]
    capture_percent: float
    table: Substitution


class Accounts:
    """`since` begins a quarter. `hours` before it are only history, and a gap may run into it.

    What is left of an unfinished quarter is taken to be captured, so its figures can only rise.
    """

    def __init__(
        self,
        hours: DueHours,
        since: datetime,
        judged_until: datetime,
        zone: tzinfo,
        rules_at: Callable[[datetime], RuleSet],
    ) -> None:
        self._hours = hours
        self._rules_at = rules_at
        self._first = at = int(np.searchsorted(hours.time_s, since.timestamp()))
        self._quarters = []
        while at < len(hours.time_s):
            _, until = bounds("quarter", self._time_at(at), zone)
            end = int(np.searchsorted(hours.time_s, until.timestamp()))
            to_come = max(hours_between(judged_until, until), 0)
            captured = int(hours.captured[at:end].sum())
            self._quarters.append(Quarter(at, end, captured + to_come, end - at + to_come))
            at = end

    def gaps(self, earlier_gap_hours: int) -> Iterator[Gap]:
        hours, first = self._hours, self._first
        measured = np.flatnonzero(~np.isnan(hours.measured_kg))
        edges = first + np.flatnonzero(
            np.diff(~hours.captured[first:], prepend=False, append=False)
        )
        for start, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
            gap_hours = end - start + earlier_gap_hours * (start == first)
            history = measured[: np.searchsorted(measured, start)]
            for quarter in self._quarters:
                if part := range(max(start, quarter.first), min(end, quarter.end)):
                    table = self._table(quarter)
                    window = window_for(quarter.captured_hours, quarter.due_hours, gap_hours, table)
                    times = [self._time_at(index) for index in part if hours.lacks_mass[index]]
                    gap = Gap(times, gap_hours, quarter.capture_percent, table, window)
                    yield self._with_highest(gap, history[-window:]) if window else gap

    def set_aside(self) -> Iterator[SetAside]:
        """Each hour of such a quarter counts as untreated, if any has its coal known.

        One whose own coal is not known takes the mean of those whose coal is.
        """
        for quarter in self._quarters:
            table, kg = self._table(quarter), self._hours.untreated_kg[quarter.first : quarter.end]
            is_too_low = window_for(quarter.captured_hours, quarter.due_hours, 1, table) is None
            if is_too_low and not np.isnan(kg).all():
                times = [self._time_at(index) for index in range(quarter.first, quarter.end)]
                filled = with_gaps_at_the_mean(kg, np.ones(len(kg), dtype=bool)).round(6).tolist()
                yield SetAside(times, filled, np.isnan(kg).tolist(), quarter.capture_percent, table)

    def _with_highest(self, gap: Gap, window: Indexes) -> Gap:
        if not len(window):
            return gap
        highest = window[np.argmax(self._hours.measured_kg[window])]
        kg, time = float(self._hours.measured_kg[highest]), self._time_at(highest)
        return gap._replace(hours_found=len(window), highest_kg=kg, highest_at=time)

    def _table(self, quarter: Quarter) -> Substitution:
        """A quarter has one table: that of the rule set under which it began."""
        return self._rules_at(self._time_at(quarter.first)).substitution

    def _time_at(self, index: int) -> datetime:
        return datetime.fromtimestamp(self._hours.time_s[index], UTC)
