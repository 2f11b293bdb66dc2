from datetime import datetime, timedelta

import numpy as np
import pytest

from fluewatch.accounting.monitored.substitution import Accounts, DueHours
from fluewatch.plant.rule_set import built_in_rules
from tests.support.sites import CHINA

APRIL, JULY, OCTOBER = (datetime(2026, month, 1, tzinfo=CHINA) for month in (4, 7, 10))
QUARTER_HOURS = 2208  # July to September
GAP, STOPPED = "gap", "stopped"


def counted(*timeline, start=JULY, judged_until=OCTOBER, **columns):
    """A timeline is (hours, kg in each). What it leaves of the time has 1 kg.

    Each other column of DueHours is unknown, or given for its first hours.
    """
    masses = [kg for hours, kg in timeline for _ in range(hours)]
    masses += [1] * ((judged_until - start) // timedelta(hours=1) - len(masses))
    due = [(start.timestamp() + 3600 * n, kg) for n, kg in enumerate(masses) if kg != STOPPED]
    measured = np.array([np.nan if kg == GAP else kg for _, kg in due])
    others = {name: np.full(len(due), np.nan) for name in DueHours._fields[4:]}
    for name, values in columns.items():
        others[name][: len(values)] = values
    times_s = np.array([time_s for time_s, _ in due])
    hours = DueHours(times_s, ~np.isnan(measured), measured, measured, **others)
    found = Accounts(hours, start, judged_until, CHINA, lambda _: built_in_rules()).counted()
    return [found[time] for time in sorted(found) if found[time].mass_kg is not None]


def figures(hour, *names):
    return tuple(float(hour.reason.values[name]) for name in names)


# Peaks that lie 721, 720, 181 and 180 valid hours before what follows.
HISTORY = [(1, 90), (1, 80), (538, 1), (1, 70), (1, 60), (179, 1)]


@pytest.mark.parametrize(("hours", "window", "kg"), [(1, 180, 60), (24, 180, 60), (25, 720, 80)])
def test_at_high_capture_the_gaps_length_chooses_the_window(hours, window, kg):
    gap = counted(*HISTORY, (hours, GAP))
    assert (figures(gap[0], "window"), gap[0].mass_kg, len(gap)) == ((window,), kg, hours)


@pytest.mark.parametrize(
    ("invalid", "percent", "window"),
    [(100, 95, 720), (200, 90, 720), (201, 89.95, 2160), (500, 75, 2160), (501, 74.95, 2160)],
)
def test_the_quarters_capture_chooses_the_tier(invalid, percent, window):
    hour, *_ = counted((208, STOPPED), *HISTORY, (invalid, GAP))  # 2,000 hours are due
    assert figures(hour, "capture", "window") == (percent, window)
    assert (hour.mass_kg, hour.capture_too_low) == ({720: 80, 2160: 90}[window], percent < 75)


def test_windows_count_valid_hours_and_a_stop_neither_breaks_nor_lengthens_a_gap():
    first, *_, last = counted(
        (1, 60), (100, 1), (300, STOPPED), (5, GAP), (79, 1), (12, GAP), (50, STOPPED), (12, GAP)
    )
    assert figures(first, "hours") == (101,)
    assert (figures(last, "gap", "window"), last.mass_kg) == ((24, 180), 60)


def test_with_no_earlier_hour_there_is_no_mass():
    assert counted((3, GAP)) == []


def test_a_gap_across_a_quarters_end_has_one_length_and_two_tiers():
    spring_hours = (JULY - APRIL) // timedelta(hours=1)
    found = counted((spring_hours - 10, 5), (20, GAP), (100, 1), (300, GAP), start=APRIL)
    assert [figures(hour, "gap", "window") for hour in found[:20]] == [(20, 180)] * 10 + [
        (20, 2160)
    ] * 10


def test_an_unfinished_quarter_is_taken_to_be_captured_from_now_on():
    hour, *_ = counted((10, 5), (10, GAP), judged_until=JULY + timedelta(hours=20))
    percent = round(100 * (QUARTER_HOURS - 10) / QUARTER_HOURS, 2)
    assert (figures(hour, "capture"), hour.mass_kg) == ((percent,), 5)


def test_a_valid_concentration_takes_the_usual_flow_for_its_load():
    flows, loads = [2e6] * 30 + [1.2e6] * 30, [100] * 30 + [50] * 30 + [45]
    columns = {"mg_m3": [20] * 60 + [2000], "m3_per_h": flows, "load_percent": loads}
    (hour,) = counted((60, 36), (1, GAP), **columns)
    assert hour.mass_kg == pytest.approx(2000 * 1.2 * 45 / 50)


def test_an_untreated_mass_replaces_only_a_lower_one():
    first, *rest = counted((1, 50), (1, 5), (600, GAP), untreated_kg=[10] * QUARTER_HOURS)
    assert (first.method, first.mass_kg) == ("untreated", 10)  # the hour of 50 keeps its own
    assert (rest[0].method, rest[0].mass_kg, rest[-1].mass_kg) == ("substituted", 50, 10)
