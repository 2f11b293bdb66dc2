"""How much room is left: in this hour, this quarter and this year."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from fractions import Fraction

RATE_DAYS = 30


def rest_of_hour_under(
    limit: float, mean_so_far: float, valid_minutes: int, minutes_left: int
) -> float | None:
    """The corrected mean that the minutes left may have. Below zero, the hour is already lost."""
    if minutes_left <= 0:
        return None
    return round(limit + (limit - mean_so_far) * valid_minutes / minutes_left, 6)


def minutes_until_invalid(lost_minutes: int, least_valid_minutes: int) -> int:
    """With so many more invalid minutes, the hour is invalid."""
    return max(61 - least_valid_minutes - lost_minutes, 0)


def hours_until_capture_under(
    percent: float, captured_hours: int, due_hours: int, hours_to_come: int
) -> int | None:
    """With so many more invalid hours the quarter ends under this, if the units run throughout.

    None where too few hours are left for that.
    """
    needed = Fraction(str(percent)) / 100 * (due_hours + hours_to_come)
    hours = max(math.floor(captured_hours + hours_to_come - needed) + 1, 0)
    return hours if hours <= hours_to_come else None


def day_permit_runs_out(
    permitted_kg: float,
    kg_by_day: Sequence[tuple[date, float]],
    kg_a_day: float | None,
    today: date,
) -> date | None:
    """When this year's mass passed the permit, or will at this rate. None if not this year."""
    left_kg = permitted_kg
    for day, kg in kg_by_day:
        left_kg -= kg
        if left_kg < 0:
            return day
    days_left = (date(today.year, 12, 31) - today).days
    if not kg_a_day or left_kg / kg_a_day >= days_left:
        return None
    return today + timedelta(days=math.floor(left_kg / kg_a_day) + 1)
