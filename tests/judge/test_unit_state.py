"""A 600 MW unit: 5 % is 30 MW, and 50 % is 300 MW."""

from itertools import groupby

import pytest

from fluewatch.judge.unit_state import UNIT_STATES
from fluewatch.plant.entries import Measurement
from tests.support.sites import FAN, FLOW, FUEL, LOAD, NOX, O2, SO2
from tests.support.timelines import entry, evaluate, kinds, mark, outlet_hours

WITH_TRIP = ("signals.load", 'signals.main_fuel_trip = "mft"\nsignals.load')
AIR = 20.9
H = 60


def states(changes, **options):
    evaluation = evaluate({"mft": None} | changes, edits=[WITH_TRIP], **options)
    codes = evaluation.unit_minutes(evaluation.site.units[0]).states.ravel().tolist()
    return [(len(list(run)), UNIT_STATES[code]) for code, run in groupby(codes)]


def unit_hour(changes, **options):
    evaluation = evaluate({"mft": None} | changes, edits=[WITH_TRIP], **options)
    return evaluation.unit_hours(evaluation.site.units[0])[0]


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({}, "running"),
        ({FAN: 0}, "running"),
        ({LOAD: 30, FUEL: 0, O2: AIR}, "running"),
        ({LOAD: 0, FUEL: 1, O2: AIR}, "running"),
        ({LOAD: 29.9, FUEL: 0.9, O2: AIR}, "stopped"),  # with its fans still running
        ({LOAD: 0, FUEL: 0, O2: 18}, "stopped"),
        ({LOAD: 0, FUEL: 0, O2: 17.9}, "banked"),
        ({LOAD: 0, FUEL: None, O2: AIR}, "stopped"),
        ({LOAD: 0, FUEL: None, O2: None}, "unknown"),
        ({LOAD: None, FUEL: None, O2: 6}, "running"),
        ({LOAD: None, FUEL: None, O2: AIR, FAN: 0}, "unknown"),
        ({LOAD: (0, "D"), FUEL: -9999, O2: None}, "unknown"),
        ({LOAD: None, FUEL: None, O2: None, "mft": 1}, "stopped"),
        ({"mft": 1}, "running"),  # coal is burning
    ],
)
def test_a_steady_state(changes, state):
    assert states(changes) == [(60, state)]


def test_a_trip_switch_that_disagrees_with_the_fuel_is_reported():
    assert kinds(unit_hour({"mft": 1})) == ["trip-disagrees"]


def test_a_start_lasts_from_ignition_to_half_load_and_a_stop_from_half_load_to_the_end():
    day = {
        FUEL: [(H, 0), (9 * H, 100), (2 * H, 0)],
        LOAD: [(3 * H, 0), (2 * H, 299), (H, 300), (H, 200), (2 * H, 500), (H, 299), (2 * H, 0)],
        O2: [(H, AIR), (9 * H, 6), (2 * H, AIR)],
    }
    assert states(day, hours=12) == [
        (H, "stopped"), (4 * H, "starting"), (4 * H, "running"), (H, "stopping"),
        (2 * H, "stopped"),
    ]  # fmt: skip


def test_days_at_low_load_are_neither_a_start_nor_a_stop():
    days = {FUEL: [(H, 0), (30 * H, 80), (H, 0)], LOAD: [(H, 0), (30 * H, 240), (H, 0)], O2: None}
    assert states(days, hours=32)[1:4] == [
        (22 * H, "starting"),
        (6 * H, "running"),
        (2 * H, "stopping"),
    ]


def test_after_a_trip_the_turbine_coasts_but_a_false_trip_hides_no_load():
    tripped = {"mft": [(10, 0), (50, 1)], FUEL: [(10, 180), (50, 0)], O2: None}
    assert states(tripped | {LOAD: [(12, 500), (48, 0)]}) == [(10, "running"), (50, "stopped")]
    assert states(tripped)[-1] == (35, "running")


def test_a_stop_mark_speaks_only_where_the_data_do_not_contradict_it():
    silent = {LOAD: None, FUEL: None, O2: None}
    assert states(silent, entries=[mark("stopped", 10, 50)]) == [
        (10, "unknown"),
        (40, "stopped"),
        (10, "unknown"),
    ]
    assert states(silent, entries=[mark("banked", 0, 60, outlet="stack")]) == [(60, "banked")]

    hour = unit_hour(silent | {O2: 6}, entries=[mark("stopped", 0, 60)])
    assert (hour.state, kinds(hour)) == ("running", ["mark-contradicted"])
    assert "a19001 = 6.0 %" in hour.reasons[0].text()
    assert unit_hour({}, entries=[mark("stopped", 0, 60, "accepted")]).state == "stopped"


def test_a_stop_flag_that_the_load_contradicts_leaves_the_hour_due_and_invalid():
    assert kinds(unit_hour({SO2: (0, "F")}, edition=2025)) == ["flag-contradicted"]
    (hour,) = outlet_hours({SO2: (0, "F")}, edition=2025)
    assert (hour.due, hour.valid) == (True, False)


# The fire is lit at 01:00, the unit joins the grid at 03:00, and it stays at 40 % until 13:00.
SLOW_START = {
    FUEL: [(H, 0), (13 * H, 100)],
    LOAD: [(3 * H, 0), (10 * H, 240), (H, 500)],
    NOX: 300,
    SO2: 300,
    O2: [(H, AIR), (13 * H, 6)],
}


def relieved(changes, pollutant="nox", hours=14, **options):
    judged = outlet_hours(changes, pollutant, hours=hours, **options)
    assert all(hour.exceeds is not hour.relief for hour in judged if not hour.stopped)
    return [index for index, hour in enumerate(judged) if hour.relief]


def test_start_up_relief_is_for_nox_alone_and_ends_four_hours_after_joining_the_grid():
    assert relieved(SLOW_START) == [1, 2, 3, 4, 5, 6]
    assert relieved(SLOW_START, "so2") == []
    assert outlet_hours(SLOW_START, "nox", hours=14)[3].mass_kg == 540  # it still counts


def test_it_is_extended_to_eight_hours_only_when_the_regulator_accepts_the_mark():
    assert relieved(SLOW_START, entries=[mark("start-up", H, 13 * H)])[-1] == 6
    assert relieved(SLOW_START, entries=[mark("start-up", H, 13 * H, "accepted")])[-1] == 10
    assert relieved({NOX: 300}, entries=[mark("start-up", 0, 14 * H, "accepted")]) == []


def test_shut_down_relief_is_the_last_hour_on_the_grid():
    stop = {FUEL: [(4 * H, 100), (H, 0)], LOAD: [(H, 500), (3 * H, 240), (H, 0)], NOX: 300}
    assert relieved(stop | {O2: [(4 * H, 6), (H, AIR)]}, hours=5) == [3]


@pytest.mark.parametrize(("minutes", "expected"), [(45, [1]), (44, [])])
def test_an_hour_needs_45_minutes_of_relief(minutes, expected):
    start = {FUEL: [(H, 0), (H, 100)], LOAD: [(H, 0), (minutes, 200), (H - minutes, 400)], NOX: 300}
    assert relieved(start | {O2: [(H, AIR), (H, 6)]}, hours=2) == expected


def test_without_a_load_signal_a_flag_gives_relief_for_four_hours_after_a_stop():
    flagged = {LOAD: None, NOX: (300, "St")}
    start = {FUEL: [(H, 0), (6 * H, 100)], O2: [(H, AIR), (6 * H, 6)]}
    assert relieved(flagged | start, hours=7, edition=2025) == [1, 2, 3, 4]
    again_and_again = [(1, 300), (239, (300, "St"))] * 2
    assert relieved(flagged | {NOX: again_and_again}, hours=8, edition=2025) == []

    inspector = entry(
        Measurement, kind="enforcement", outlet="stack", since=2 * H, until=3 * H, nox=300
    )
    assert relieved(flagged | start, hours=7, edition=2025, entries=[inspector]) == [1, 3, 4]


@pytest.mark.parametrize(("minutes", "expected"), [(30, [0, 1, 2, 3, 4]), (29, [])])
def test_a_blip_in_the_signals_begins_no_allowance(minutes, expected):
    def dipping(value):
        return [(H - minutes, value), (minutes, 0), (6 * H, value)]

    blip = {LOAD: dipping(250), FUEL: dipping(90), O2: None, FLOW: None, NOX: 300}
    assert relieved(blip, hours=7) == expected


@pytest.mark.parametrize(("o2", "state"), [(12, "banked"), (11.9, "running")])
def test_a_mark_of_a_banked_fire_is_contradicted_by_the_oxygen_of_a_working_one(o2, state):
    changes = {LOAD: None, FUEL: None, FLOW: None, O2: o2}
    assert states(changes, entries=[mark("banked", 0, 60)]) == [(60, state)]


def test_on_a_shared_stack_one_units_start_excuses_nothing_while_another_runs():
    second = '[[units]]\nid = "u2"\ncapacity_mw = 300\nsignals.load = "load2"\n[[facilities]]'
    edits = [("[[facilities]]", second), ('["u1"]', '["u1", "u2"]')]
    assert relieved(SLOW_START | {"load2": 250, O2: 6}, edits=edits) == []
    assert relieved(SLOW_START | {"load2": 0}, edits=edits) == [1, 2, 3, 4, 5, 6]


def test_an_accident_excuses_an_hour_only_once_it_is_accepted():
    assert relieved({SO2: 300}, "so2", 2, entries=[mark("accident", 0, 60)]) == []
    assert relieved({SO2: 300}, "so2", 2, entries=[mark("accident", 0, 60, "accepted")]) == [0]
