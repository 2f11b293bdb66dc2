"""Calendar periods on a plant's own clock."""

from datetime import datetime, timedelta, tzinfo
from typing import Literal

from fluewatch.plant.readings import HOUR, hour_of

Period = Literal["hour", "day", "month", "quarter", "year"]
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def bounds(period: Period, time: datetime, zone: tzinfo) -> tuple[datetime, datetime]:
    """The start and end of the period that holds this time."""
    if period == "hour":
        return hour_of(time).astimezone(zone), (hour_of(time) + HOUR).astimezone(zone)
    day = time.astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    if period == "day":
        return day, day + timedelta(days=1)
    first = (day.month - 1) // _MONTHS[period] * _MONTHS[period]
    years, following = divmod(first + _MONTHS[period], 12)
    start = day.replace(month=first + 1, day=1)
    return start, start.replace(year=day.year + years, month=following + 1)


def hours_between(since: datetime, until: datetime) -> int:
    """Real hours; subtracting within one zone would miss a change to summer time."""
    return (hour_of(until) - hour_of(since)) // HOUR


def quarter_name(start: datetime) -> str:
    return f"{start.year}-Q{(start.month + 2) // 3}"
