from datetime import datetime, timedelta

import numpy as np
import pytest

from fluewatch.accounting.monitored.substitution import Accounts, DueHours
from fluewatch.plant.rule_set import built_in_rules
from tests.support.sites import CHINA

APRIL, JULY, OCTOBER = (datetime(2026, month, 1, tzinfo=CHINA) for month in (4, 7, 10))
QUARTER_HOURS = 2208  # July to September
GAP, STOPPED = "gap", "stopped"


def gaps(*timeline, start=JULY, judged_until=OCTOBER):
    """A timeline is (hours, kg in each). What it leaves of the time has 1 kg."""
    masses = [kg for hours, kg in timeline for _ in range(hours)]
    masses += [1] * ((judged_until - start) // timedelta(hours=1) - len(masses))
    due = [(start.timestamp() + 3600 * n, kg) for n, kg in enumerate(masses) if kg != STOPPED]
    lacks = np.array([kg == GAP for _, kg in due])
    measured = np.array([np.nan if kg == GAP else kg for _, kg in due])
    hours = DueHours(np.array([time_s for time_s, _ in due]), ~lacks, measured, lacks, measured)
    return list(Accounts(hours, start, judged_until, CHINA, lambda _: built_in_rules()).gaps(0))


# Peaks that lie 721, 720, 181 and 180 valid hours before what follows.
HISTORY = [(1, 90), (1, 80), (538, 1), (1, 70), (1, 60), (179, 1)]


@pytest.mark.parametrize(("hours", "window", "kg"), [(1, 180, 60), (24, 180, 60), (25, 720, 80)])
def test_at_high_capture_the_gaps_length_chooses_the_window(hours, window, kg):
    (gap,) = gaps(*HISTORY, (hours, GAP))
    assert (gap.window_hours, gap.highest_kg, len(gap.times)) == (window, kg, hours)


@pytest.mark.parametrize(
    ("invalid", "percent", "window"),
    [(100, 95, 720), (200, 90, 720), (201, 89.95, 2160), (500, 75, 2160), (501, 74.95, None)],
)
def test_the_quarters_capture_chooses_the_tier(invalid, percent, window):
    (gap,) = gaps((208, STOPPED), *HISTORY, (invalid, GAP))  # 2,000 hours are due
    assert (gap.capture_percent, gap.window_hours) == (pytest.approx(percent), window)
    assert gap.highest_kg == {720: 80, 2160: 90, None: None}[window]


def test_windows_count_valid_hours_and_a_stop_neither_breaks_nor_lengthens_a_gap():
    first, second = gaps(
        (1, 60), (100, 1), (300, STOPPED), (5, GAP), (79, 1), (12, GAP), (50, STOPPED), (12, GAP)
    )
    assert (first.hours_found, second.hours, second.window_hours, second.highest_kg) == (
        101,
        24,
        180,
        60,
    )


def test_with_no_earlier_hour_there_is_no_mass():
    assert gaps((3, GAP))[0].highest_kg is None


def test_a_gap_across_a_quarters_end_has_one_length_and_two_tiers():
    spring_hours = (JULY - APRIL) // timedelta(hours=1)
    spring, summer, _ = gaps((spring_hours - 10, 5), (20, GAP), (100, 1), (300, GAP), start=APRIL)
    assert (spring.hours, len(spring.times), spring.window_hours) == (20, 10, 180)
    assert (summer.hours, summer.times[0], summer.window_hours) == (20, JULY, 2160)


def test_an_unfinished_quarter_is_taken_to_be_captured_from_now_on():
    (gap,) = gaps((10, 5), (10, GAP), judged_until=JULY + timedelta(hours=20))
    assert (gap.capture_percent, gap.highest_kg) == (100 * (QUARTER_HOURS - 10) / QUARTER_HOURS, 5)
