import csv
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluewatch.judge.baseline import baselines, period_of, sides
from tests.support.reference import shared
from tests.support.sites import FUEL, LOAD, O2, PUMP_1, PUMP_2, SO2
from tests.support.timelines import facility_hours


def judge(values):
    values = np.array(values, dtype=float)
    return sides(values, list(baselines(values)))


def test_nothing_is_judged_before_720_hours_and_the_limit_itself_is_inside():
    learnt = [18, 22] * 360
    limit = round(20 + 3 * statistics.stdev(learnt), 5)
    found = judge([*learnt, limit - 1e-5, limit + 1e-5, 13.9, 14])
    assert np.isnan(found[:720]).all()
    assert found[720:].tolist() == [0, 1, -1, 0]
    assert judge([20] * 721)[720] == 0


def test_it_is_renewed_after_168_hours_and_learns_its_outliers():
    found = judge([18, 22] * 360 + [30] * 170)
    assert found[720:].tolist() == [1] * 168 + [0, 0]


@given(st.integers(0, 400))
def test_leaving_out_old_hours_moves_no_renewal(skipped):
    values = np.random.default_rng(1).normal(20, 2, 1500)
    later = [(each.after + skipped, each.mean) for each in baselines(values[skipped:], skipped)]
    afters = [after for after in range(720, 1501, 168) if after - 720 >= skipped]
    assert later == [(after, pytest.approx(values[after - 720 : after].mean())) for after in afters]


@pytest.mark.parametrize("year", [2011, 2012, 2013, 2014])
def test_about_two_percent_of_honest_measured_hours_are_outside(year):
    text = shared(f"data/gas-turbine/gt_{year}.csv").read_text()
    found = judge([float(row["NOX"]) for row in csv.DictReader(text.splitlines())])[720:]
    assert 1.85 <= 100 * np.count_nonzero(found) / len(found) < 2.45


def test_periods_of_the_day():
    assert [period_of(hour, [22, 8]) for hour in (7, 8, 21, 22)] == [
        "22-08",
        "08-22",
        "08-22",
        "22-08",
    ]
    assert period_of(5, []) == "00-24"


def test_it_learns_only_from_hours_under_load_that_pass_6_1():
    day = {
        FUEL: [(60, 0), (240, 100)],
        LOAD: [(60, 0), (60, 200), (180, 500)],
        O2: [(60, 20.9), (240, 6)],
        PUMP_1: [(179, 100), (1, 0), (120, 100)],
        PUMP_2: 0,
        SO2: [(240, 20), (60, 900)],  # an outlier, which is learnt too
    }
    assert [hour.steady for hour in facility_hours(day, hours=5)] == [
        False,
        False,
        False,
        True,
        True,
    ]
