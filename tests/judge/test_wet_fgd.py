import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.sites import FAN, FUEL, INLET_O2, INLET_SO2, LOAD, O2, PUMP_1, PUMP_2, SO2
from tests.support.timelines import kinds, scrubber_hour

TRIPPED = [100] * 20 + [0] * 25 + [100] * 15


@pytest.mark.parametrize(
    ("changes", "state", "minutes_off"),
    [
        ({}, "normal", 0),
        ({PUMP_1: 0}, "normal", 0),
        ({PUMP_1: 0, PUMP_2: 12}, "normal", 0),  # exactly 10 % of 120 A
        ({PUMP_1: 0, PUMP_2: 11.9}, "off", 60),
        ({FAN: 40}, "normal", 0),
        ({FAN: 39.9}, "off", 60),
        ({FAN: 0, PUMP_1: None, PUMP_2: None}, "off", 60),
        ({PUMP_1: TRIPPED, PUMP_2: TRIPPED}, "off", 25),
        ({PUMP_1: [0] * 30 + [100] * 30, PUMP_2: [100] * 30 + [0] * 30}, "normal", 0),
        ({LOAD: 0, FUEL: 0, FAN: 0, PUMP_1: 0, PUMP_2: 0}, "idle", 0),
        ({LOAD: 0, PUMP_1: 0, PUMP_2: 0}, "off", 60),  # coal is burning
        ({LOAD: None, FUEL: None, PUMP_1: 0, PUMP_2: 0}, "unknown", None),
        ({LOAD: 0, FUEL: None, PUMP_1: 0, PUMP_2: 0}, "unknown", None),
        ({PUMP_1: 0, PUMP_2: None}, "unknown", None),
        ({PUMP_1: 0, PUMP_2: (0, "D")}, "unknown", None),
        ({PUMP_1: 0, PUMP_2: -9999}, "unknown", None),
        ({PUMP_2: None}, "normal", 0),
        ({FAN: [300] * 44 + [None] * 16}, "unknown", 0),
        ({FAN: [0] + [None] * 59}, "off", 1),
        ({SO2: 200}, "normal", 0),  # 90 %
        ({SO2: 201}, "abnormal", 0),
    ],
)
def test_the_state_of_an_hour(changes, state, minutes_off):
    hour = scrubber_hour(changes)
    assert (hour.state, hour.minutes_off) == (state, minutes_off)


def test_a_trip_cites_its_clause_and_its_minutes():
    (reason,) = scrubber_hour({PUMP_1: TRIPPED, PUMP_2: 6}).reasons
    assert reason.clause == "6.1.1.1.1 b"
    assert "minutes 20-44; at most 5.0 %" in reason.text()


def test_formula_5():
    hour = scrubber_hour({INLET_SO2: 2000, INLET_O2: 5.9, SO2: 40, O2: 8.9})
    assert hour.efficiency_percent == 97.5  # 1 - (40 x 15) / (2000 x 12)


@given(st.floats(0, 0.6))
def test_air_that_leaks_in_is_no_removal(air_share):
    gas_share = 1 - air_share
    hour = scrubber_hour({SO2: 100 * gas_share, O2: 6 * gas_share + 20.9 * air_share})
    assert hour.efficiency_percent == pytest.approx(95)


@pytest.mark.parametrize("changes", [{INLET_SO2: 0}, {INLET_O2: None}, {O2: 20.9}, {SO2: None}])
def test_an_efficiency_that_cannot_be_worked_out_is_unknown(changes):
    hour = scrubber_hour(changes)
    assert (hour.efficiency_percent, kinds(hour)) == (None, ["efficiency-unknown"])


def test_a_rule_without_its_signals_is_named():
    no_fans = ("signals.induced_fans", "# ")
    hour = scrubber_hour({FAN: 0}, edits=[no_fans, ("signals.inlet_o2", "# ")])
    assert (hour.state, kinds(hour)) == ("normal", ["fans-not-listed", "efficiency-not-listed"])
    assert scrubber_hour({}, edits=[no_fans, ("signals.circulation_", "# ")]).state == "unknown"


def test_a_shared_stack_gives_no_efficiency():
    second_unit = ("[[facilities]]", '[[units]]\nid = "u2"\ncapacity_mw = 300\n[[facilities]]')
    hour = scrubber_hour({}, edits=[second_unit, ('["u1"]', '["u1", "u2"]')])
    assert (hour.efficiency_percent, kinds(hour)) == (None, ["efficiency-shared-stack"])
