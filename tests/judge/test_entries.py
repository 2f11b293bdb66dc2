"""Marks on analysers, calibrations and manual results."""

from dataclasses import replace

import pytest

from fluewatch.judge.marks import doubts_about
from fluewatch.plant.entries import Calibration, Measurement
from tests.support.sites import FLOW, O2, SO2, STEADY, at
from tests.support.timelines import entry, evaluate, kinds, mark, outlet_hours, so2_hour

H = 60


def fault(since, until, **more):
    return mark("fault", since, until, outlet="stack", **more)


def check(hour, zero=0, span=0, parameter="so2"):
    drifts = {"zero_drift_percent": zero, "span_drift_percent": span}
    return entry(Calibration, outlet="stack", parameter=parameter, time=H * hour, **drifts)


def result(kind, since=0, until=60, verdict="accepted", **values):
    return entry(
        Measurement, verdict, kind=kind, outlet="stack", since=since, until=until, **values
    )


@pytest.mark.parametrize("records", [None, STEADY], ids=["minutes", "hour record"])
@pytest.mark.parametrize(("minutes", "valid"), [(15, True), (16, False)])
def test_a_mark_takes_its_minutes_out(records, minutes, valid):
    assert so2_hour({}, records=records, entries=[fault(0, minutes)]).valid is valid


def test_marked_minutes_leave_the_mean_even_where_an_hour_record_holds_them():
    gas = {SO2: [(10, 80), (50, 20)]}
    assert so2_hour(gas, records={SO2: 30}, entries=[fault(0, 10)]).measured == 20


def test_a_mark_on_one_parameter_leaves_the_others():
    assert so2_hour({}, entries=[fault(0, H, parameter="nox")]).captured
    hour = so2_hour({}, entries=[fault(0, H, parameter="flow")])
    assert (hour.valid, hour.captured, hour.mass_kg) == (True, False, None)


@pytest.mark.parametrize(("so2", "pointed_out"), [(35, False), (36, True)])
def test_a_mark_that_hides_an_exceedance_is_pointed_out(so2, pointed_out):
    hour = so2_hour({SO2: so2}, entries=[fault(0, H)])
    assert ("mark-hides-exceedance" in kinds(hour)) is pointed_out


@pytest.mark.parametrize(
    ("parameter", "zero", "span", "fails"),
    [
        ("so2", 5, -10, False),
        ("so2", -5.1, 0, True),
        ("so2", 0, 10.1, True),
        ("dust", 8, 8, False),
        ("dust", 0, 8.1, True),
        ("flow", 8, 50, False),
        ("flow", 8.1, 0, True),
    ],
)
def test_drift_beyond_its_limit_is_out_of_control(parameter, zero, span, fails):
    pollutant = "dust" if parameter == "dust" else "so2"
    (hour,) = outlet_hours({}, pollutant, entries=[check(1, zero, span, parameter)])
    assert hour.captured is not fails


def test_out_of_control_runs_from_the_last_good_check_until_one_passes():
    def invalid(*checks):
        return [
            n for n, hour in enumerate(outlet_hours({}, hours=10, entries=checks)) if not hour.valid
        ]

    assert invalid(check(1), check(3), check(5, zero=6), check(6, zero=7), check(8)) == [
        3,
        4,
        5,
        6,
        7,
    ]
    assert invalid(check(7), check(8, zero=6)) == [7, 8, 9]
    assert invalid(check(7 * 24 + 8, zero=6)) == [8, 9]  # with no earlier check, a week back


def test_an_accepted_manual_result_fills_only_what_the_analysers_lack():
    manual = [result("manual", so2=50, o2_percent=6, flow_m3_per_h=1e6)]
    assert so2_hour({}, entries=manual).mass_kg == 36

    hour = so2_hour({SO2: None}, entries=manual)
    assert (hour.measured, hour.exceeds, hour.mass_kg, hour.method) == (50, True, 90, "manual")
    assert (hour.valid, hour.captured) == (False, False)

    hour = so2_hour({FLOW: None}, entries=manual)
    assert (hour.measured, hour.mass_kg, hour.method) == (20, 20, "manual")


def test_an_enforcement_measurement_outranks_the_analyser_and_the_plants_own_result():
    results = [result("enforcement", so2=40, o2_percent=9), result("manual", so2=1)]
    hour = so2_hour({O2: 6}, entries=results)
    assert (hour.measured, hour.minute_mean, hour.corrected, hour.exceeds) == (40, 20, 50, True)
    assert (hour.source, hour.mass_kg) == ("enforcement", 72)


@pytest.mark.parametrize(
    ("since", "until", "hours"), [(35, 55, [0]), (20, 65, [0]), (50, 200, [1, 2])]
)
def test_the_hours_that_a_measurement_covers(since, until, hours):
    judged = outlet_hours({}, hours=4, entries=[result("enforcement", since, until, so2=40)])
    assert [n for n, hour in enumerate(judged) if hour.exceeds] == hours


def doubts(subject, earlier=(), rules=""):
    evaluation = evaluate({}, rules=rules)
    return [
        each.text() for each in doubts_about(subject, earlier, evaluation.site, evaluation.rules)
    ]


def test_a_mark_is_due_by_noon_the_next_day():
    assert doubts(replace(fault(0, H), entered_at=at(36))) == []
    assert doubts(replace(fault(0, H), entered_at=at(36, 1))) == [
        f"It was entered after {at(36).isoformat()}, when it was due."
    ]


def test_allowances_are_counted():
    assert doubts(mark("start-up", 0, 8 * H)) == []
    assert doubts(mark("start-up", 0, 9 * H)) == [
        "It lasts 9 h, but relief ends after 8 h at most."
    ]
    earlier = [
        mark("accident", 0, 3 * H),
        mark("accident", 0, 9 * H, "rejected"),
        mark("accident", 0, 9 * H, unit="u2"),
    ]
    assert doubts(mark("accident", 2 * H, 5 * H), earlier, "marks.accident_hours_a_year = 4") == [
        "With it, accident marks come to 5 h this year, of the 4 h allowed."
    ]


@pytest.mark.parametrize("order", [1, -1])
def test_several_samples_in_an_hour_are_averaged_by_their_time(order):
    samples = [result("enforcement", 0, 30, so2=90), result("enforcement", 30, 45, so2=30)]
    assert so2_hour({}, entries=samples[::order]).measured == 70


def test_the_plants_own_result_replaces_no_instrument_that_works():
    manual = [result("manual", so2=30, o2_percent=3, flow_m3_per_h=1)]
    hour = so2_hour({SO2: (0, "D"), O2: 12}, entries=manual)
    assert (hour.corrected, hour.exceeds, hour.mass_kg) == (50, True, 54)
    hour = so2_hour({SO2: 48, O2: None}, entries=manual)
    assert (hour.corrected, hour.method) == (40, "measured")


def test_a_failed_check_that_hides_an_exceedance_is_pointed_out():
    assert "check-hides-exceedance" in kinds(so2_hour({SO2: 300}, entries=[check(1, zero=6)]))
