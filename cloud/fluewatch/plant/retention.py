"""How long frames are kept, and how that may be changed."""

from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

DAYS_ZONE = timezone(timedelta(hours=8))  # that of the seals' days, which must go whole
LEAST_RECORD_DAYS = 366  # T/CAEPI 13-2018, 5.4.2: minute data for a year or more
LEAST_REALTIME_DAYS = 7
MOST_DAYS = 36_500
WAIT_BEFORE_SHORTENING = timedelta(days=14)
TOLERATED_LAG = timedelta(days=30)


class Terms(NamedTuple):
    record_days: int = 1827  # five years, with the two leap days that they can hold
    realtime_days: int = 30

    def shortens(self, other: "Terms") -> bool:
        return any(own < others for own, others in zip(self, other, strict=True))


class Policy(NamedTuple):
    counted_time: datetime  # the clock's time, but never moved on faster than the service has run
    terms: Terms
    next_terms: Terms | None = None
    next_from: datetime | None = None  # in counted time

    @property
    def today(self) -> date:
        return self.counted_time.astimezone(DAYS_ZONE).date()

    @property
    def wanted(self) -> Terms:
        return self.next_terms or self.terms

    @property
    def records_from(self) -> date:
        """The first day that is kept."""
        return self.today - timedelta(days=self.terms.record_days)

    @property
    def realtime_from(self) -> date:
        return self.today - timedelta(days=self.terms.realtime_days)

    def with_terms(self, wanted: Terms) -> "Policy":
        """A longer term counts at once, and a shorter one after the wait."""
        if wanted == self.wanted:
            return self
        if not wanted.shortens(self.terms):
            return Policy(self.counted_time, wanted)
        meanwhile = Terms(*map(max, wanted, self.terms))
        due = self.counted_time + WAIT_BEFORE_SHORTENING
        return Policy(self.counted_time, meanwhile, wanted, due)

    def after_running(self, until: datetime, clock: datetime) -> "Policy":
        """`until` is a counted time that a worker saw, plus the time that it has run since.

        Workers that run side by side give about the same, so none of the time counts twice.
        """
        counted = min(clock, max(self.counted_time, until))
        if counted < self.counted_time:
            return self.reset_to(counted)
        if self.next_terms and self.next_from and counted >= self.next_from:
            return Policy(counted, self.next_terms)
        return self._replace(counted_time=counted)

    def reset_to(self, time: datetime) -> "Policy":
        """What is left of a wait stays the same."""
        due = self.next_from and self.next_from + (time - self.counted_time)
        return self._replace(counted_time=time, next_from=due)
