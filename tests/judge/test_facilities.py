"""Chapter 6 and Appendix B, rule by rule."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluewatch.plant.entries import EpisodeDecision
from tests.support.sites import (
    FAN,
    FLOW,
    FUEL,
    INLET_O2,
    INLET_SO2,
    LOAD,
    NOX,
    O2,
    PUMP_1,
    PUMP_2,
    SO2,
    STEADY,
    site_file,
)
from tests.support.timelines import entry, facility_hours, kinds, scrubber_hour

TRIPPED = [(20, 100), (25, 0), (15, 100)]
STOPPED = {LOAD: 0, FUEL: 0, O2: 20.9}
# Each signal is named "a" or "b", and rated at 200.
A, B = ('{ code = "a", rated = 200 }', '{ code = "b", rated = 200 }')
SIGNALS = {
    "ammonia-fgd": f"circulation_pumps = [{A}, {B}]",
    "cfb-fgd": f"lime_flow = {A}, spray_pumps = {B}",
    "seawater-fgd": f"circulation_pumps = [{A}, {B}]",
    "furnace-fgd": f"lime_flow = {A}",
    "scr-ammonia": f"ammonia_flow = {A}, dilution_fans = {B}",
    "scr-urea": f'urea_flow = {A}, lances = ["b", {{ code = "c", inverted = true }}]',
    "sncr": f'ammonia_flow = {A}, valve_opening = "b"',
    "esp": f"fields = [{A}, {B}]",
    "bag-filter": f"pressure_drop = {A}",
    "wet-esp": f"fields = [{A}, {B}]",
}


def site_with(kind):
    inlets = f'inlet_so2 = "{INLET_SO2}", inlet_nox = "inlet_nox", inlet_o2 = "{INLET_O2}"'
    table = f'kind = "{kind}"\nunit = "u1"\noutlet = "stack"\n'
    table += f"signals = {{ {SIGNALS[kind]}, {inlets} }}\n"
    return re.sub(r'kind = "wet-fgd".*?\n\n', table, site_file(), flags=re.DOTALL)


def hour_of(kind, changes):
    working = {"a": 100, "b": 1 if kind == "scr-urea" else 100, "c": 0, "inlet_nox": None}
    return scrubber_hour(working | changes, site=site_with(kind))


def also(signals):
    return [("signals.inlet_so2", f"{signals}\nsignals.inlet_so2")]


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
        ({PUMP_1: [(30, 0), (30, 100)], PUMP_2: [(30, 100), (30, 0)]}, "normal", 0),
        (STOPPED | {FAN: 0, PUMP_1: 0, PUMP_2: 0}, "idle", 0),
        ({LOAD: 0, PUMP_1: 0, PUMP_2: 0}, "off", 60),  # coal is burning
        ({LOAD: None, FUEL: None, O2: None, PUMP_1: 0, PUMP_2: 0}, "unknown", None),
        ({PUMP_1: 0, PUMP_2: None}, "unknown", None),
        ({PUMP_1: 0, PUMP_2: (0, "D")}, "unknown", None),
        ({PUMP_1: 0, PUMP_2: -9999}, "unknown", None),
        ({PUMP_2: None}, "normal", 0),
        ({FAN: [(45, 300), (15, None)]}, "normal", 0),
        ({FAN: [(44, 300), (16, None)]}, "unknown", 0),
        ({FAN: [(1, 0), (59, None)]}, "off", 1),
    ],
)
def test_a_limestone_scrubber(changes, state, minutes_off):
    hour = scrubber_hour(changes)
    assert (hour.state, hour.minutes_off) == (state, minutes_off)


@pytest.mark.parametrize(
    ("kind", "running", "stopped", "clause"),
    [
        ("ammonia-fgd", {"a": 0, "b": 20}, {"a": 0, "b": 19.9}, "6.1.1.1.1 b"),
        ("seawater-fgd", {"a": 0, "b": 20}, {"a": 0, "b": 19.9}, "6.1.1.1.1 b"),
        ("furnace-fgd", {"a": 20}, {"a": 19.9}, "6.1.1.2.1 a"),
        ("cfb-fgd", {"a": 20}, {"a": 19.9}, "6.1.1.2.1 a"),
        ("cfb-fgd", {"b": 20}, {"b": 19.9}, "6.1.1.2.1 b"),
        ("scr-ammonia", {"a": 20}, {"a": 19.9}, "6.1.2.1.1 a"),
        ("scr-ammonia", {"b": 20}, {"b": 19.9}, "6.1.2.1.1 b"),
        ("scr-urea", {"a": 20}, {"a": 19.9}, "6.1.2.1.1 a"),
        ("scr-urea", {"b": 0}, {"b": 0, "c": 1}, "6.1.2.1.1 b"),  # the second lance is inverted
        ("sncr", {"a": 20}, {"a": 19.9}, "6.1.2.2.1 a"),
        ("sncr", {"b": 10}, {"b": 9.9}, "6.1.2.2.1 b"),
        ("esp", {"a": 20, "b": 20}, {"a": 19.9, "b": 19.9}, "6.1.3.1"),
        ("bag-filter", {"a": 20}, {"a": 19.9}, "6.1.3.2"),
        ("wet-esp", {"a": 20, "b": 20}, {"a": 19.9, "b": 19.9}, "6.1.3.3"),
    ],
)
def test_each_other_facility_on_both_sides_of_ten_percent(kind, running, stopped, clause):
    assert hour_of(kind, running).state == "normal"
    off = hour_of(kind, stopped)
    assert (off.state, off.minutes_off, off.reasons[0].clause) == ("off", 60, clause)
    assert hour_of(kind, {code: (value, "D") for code, value in stopped.items()}).state == "unknown"
    assert hour_of(kind, stopped | STOPPED).state == "idle"


def test_a_precipitator_is_judged_field_by_field():
    hour = hour_of("esp", {"b": [(50, 100), (10, 0)]})
    assert (hour.state, hour.minutes_abnormal, hour.minutes_off) == ("abnormal", 10, 0)
    assert "minutes 50-59: b = 0.0 mA" in hour.reasons[0].text()
    assert kinds(hour_of("esp", {"b": None}))[0] == "field-unknown"


@pytest.mark.parametrize("kind", ["seawater-fgd", "furnace-fgd"])
def test_where_chapter_6_has_no_rule_ours_is_marked_as_such(kind):
    hour = hour_of(kind, {"a": 0, "b": 0})
    assert "This rule is ours, by analogy" in hour.stretches[0].reasons[0].text()
    assert kinds(hour_of(kind, {})) == ["by-analogy", "efficiency-no-band"]
    unlisted = scrubber_hour({}, site=site_with(kind), edits=[(f"{SIGNALS[kind]}, ", "")])
    assert (unlisted.state, unlisted.efficiency_percent, unlisted.steady) == ("unknown", 99, True)


def test_an_episode_has_its_clause_its_readings_and_the_mass_emitted_meanwhile():
    hour = scrubber_hour({PUMP_1: TRIPPED, PUMP_2: 6, SO2: [(20, 20), (25, 2000), (15, 20)]})
    (stretch,) = hour.stretches
    assert stretch[:5] == ("off", False, 20, 25, 1500)  # 2000 mg/m3 x 500 m3/s x 1500 s
    assert stretch.reasons[0].clause == "6.1.1.1.1 b"
    assert "minutes 20-44: g10401 = 0.0 A, g10402 = 6.0 A" in stretch.reasons[0].text()
    assert scrubber_hour({PUMP_1: TRIPPED, PUMP_2: 6, FLOW: None}).stretches[0].mass_kg is None


def test_ammonia_that_is_off_during_a_start_up_is_shown_apart():
    start = {FUEL: [(60, 0), (60, 100)], LOAD: [(60, 0), (40, 200), (20, 400)], O2: None}
    changes = start | {"a": [(110, 0), (10, 100)], "b": 100}
    hour = facility_hours(changes, site=site_with("scr-ammonia"), hours=2)[1]
    assert (hour.minutes_off, hour.minutes_off_in_start_up) == (50, 40)
    assert [each[:4] for each in hour.stretches] == [("off", True, 0, 40), ("off", False, 40, 10)]
    assert facility_hours(start | {PUMP_1: 0, PUMP_2: 0}, hours=2)[1].minutes_off_in_start_up == 0


def test_the_minute_in_which_the_fire_goes_out_invents_no_stoppage():
    def cut(code):
        return [(30, STEADY[code]), (1, 0.08 * STEADY[code]), (29, 0)]

    sent = {code: cut(code) for code in (LOAD, FUEL, FLOW, PUMP_1, PUMP_2)}
    assert scrubber_hour(sent | {O2: [(30, 6), (1, 17), (29, 20.9)]}).minutes_off == 0


def test_a_rejected_episode_stays_on_record_and_its_minutes_become_unknown():
    def decided(*verdicts):
        decisions = [
            entry(EpisodeDecision, each, facility="fgd", since=20, until=45) for each in verdicts
        ]
        hour = scrubber_hour({PUMP_1: TRIPPED, PUMP_2: 0}, entries=decisions)
        return hour.state, hour.minutes_off, hour.minutes_unknown, len(hour.stretches)

    assert decided("rejected") == ("unknown", 0, 25, 1)
    assert decided("rejected", "accepted") == ("off", 25, 0, 1)


@pytest.mark.parametrize(
    ("current", "switch", "disagrees"),
    [
        (100, 1, False),
        (0, 0, False),
        (0, 1, True),
        (100, 0, True),
        (50, 0.5, False),
        (0, None, False),
    ],
)
def test_a_state_switch_is_checked_against_its_current_and_decides_nothing(
    current, switch, disagrees
):
    edit = (f'"{PUMP_1}", rated = 120', f'"{PUMP_1}", rated = 120, switch = "s"')
    hour = scrubber_hour({PUMP_1: current, PUMP_2: 0, "s": switch}, edits=[edit])
    assert ("switch-disagrees" in kinds(hour), hour.state == "off") == (disagrees, not current)


def test_a_station_that_sends_only_hour_records_is_judged_on_them_and_says_so():
    nothing = dict.fromkeys(STEADY)
    assert kinds(scrubber_hour(nothing, records=STEADY)) == ["from-hour-means"]
    assert scrubber_hour(nothing, records=STEADY | {PUMP_1: 0, PUMP_2: 0}).minutes_off == 60
    a_stray_minute = nothing | {PUMP_1: [(1, 0), (59, None)]}
    assert scrubber_hour(a_stray_minute, records=STEADY | {PUMP_1: 0, PUMP_2: 0}).minutes_off == 60


ABSORBER = also("\n".join(f'signals.{role} = "{role}"' for role in (
    "inlet_pressure", "outlet_pressure", "inlet_temperature", "outlet_temperature", "slurry_ph",
    "bypass_damper",
)))  # fmt: skip
HEALTHY = {
    "inlet_pressure": 1.5, "outlet_pressure": 0.3, "inlet_temperature": 130,
    "outlet_temperature": 50, "slurry_ph": 5.5, "bypass_damper": 0,
}  # fmt: skip


@pytest.mark.parametrize(
    ("role", "value", "state", "reason"),
    [
        ("inlet_pressure", 1.001, "normal", None),
        ("inlet_pressure", 1.0, "abnormal", "b-drop-low"),  # 700 Pa
        ("inlet_pressure", 0.8, "abnormal", "b-drop-low"),  # 500 Pa
        ("inlet_pressure", 0.799, "abnormal", "b-drop-none"),  # never off: the pumps run
        ("inlet_temperature", 90, "normal", None),
        ("inlet_temperature", 180, "normal", None),
        ("inlet_temperature", 89.9, "normal", "b-unclassed"),
        ("inlet_temperature", 180.1, "normal", "b-unclassed"),
        ("outlet_temperature", 39.9, "normal", "b-unclassed"),
        ("outlet_temperature", 40, "normal", None),
        ("outlet_temperature", 60, "normal", None),
        ("outlet_temperature", 60.1, "abnormal", "b-outlet-warm"),
        ("outlet_temperature", 80, "abnormal", "b-outlet-warm"),
        ("outlet_temperature", 80.1, "abnormal", "b-outlet-hot"),
        ("slurry_ph", 3.99, "abnormal", "b-ph-low"),
        ("slurry_ph", 4, "normal", "b-unclassed"),
        ("slurry_ph", 4.5, "normal", None),
        ("slurry_ph", 6, "normal", None),
        ("slurry_ph", 6.01, "abnormal", "b-ph-high"),
        ("bypass_damper", 5, "normal", None),
        ("bypass_damper", 5.1, "abnormal", "bypass-open"),
    ],
)
def test_appendix_b_and_the_damper(role, value, state, reason):
    hour = scrubber_hour(HEALTHY | {role: value}, edits=ABSORBER)
    assert (hour.state, kinds(hour)) == (state, [reason] if reason else [])


def test_a_site_can_set_those_thresholds():
    own = (
        '"wet-fgd"',
        '"wet-fgd"\nthresholds = { slurry_ph = [5, 6.5], bypass_open_percent = 12 }',
    )
    changes = HEALTHY | {"slurry_ph": 6.4, "bypass_damper": 10}
    assert scrubber_hour(changes, edits=[*ABSORBER, own]).reasons == []


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [
        ("ammonia-fgd", 90, 100),
        ("cfb-fgd", 80, 95),
        ("scr-ammonia", 70, 90),
        ("scr-urea", 70, 90),
        ("sncr", 30, 50),
    ],
)
def test_the_bands_of_6_2_1_include_their_ends_and_above_is_only_a_notice(kind, low, high):
    def removing(percent):
        left = max(1000 - 10 * percent, 0)
        outlet = SO2 if kind.endswith("fgd") else NOX
        hour = hour_of(kind, {INLET_SO2: 1000, "inlet_nox": 1000, outlet: left})
        return hour.state, kinds(hour)

    assert removing(low - 0.01) == ("abnormal", ["efficiency-low"])
    assert removing(low) == removing(high) == ("normal", [])
    assert removing(high + 0.01) == ("normal", ["efficiency-high"] * (high < 100))


def test_formula_5():
    hour = scrubber_hour({INLET_SO2: 2000, INLET_O2: 5.9, SO2: 40, O2: 8.9})
    assert hour.efficiency_percent == 97.5  # 1 - (40 x 15) / (2000 x 12)
    assert hour.inlet_kg == 2880  # 2000 mg/m3 x 500 m3/s x 12 / 15


def test_formula_1():
    edits = [*also('signals.inlet_flow = "in"'), ('"wet-fgd"', '"wet-fgd"\nefficiency_formula = 1')]
    hour = scrubber_hour({INLET_SO2: 2000, "in": 400, SO2: 40, FLOW: 500}, edits=edits)
    assert (hour.efficiency_formula, hour.efficiency_percent) == (1, 97.5)  # 72 of 2880 kg/h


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
    assert (hour.state, kinds(hour)) == ("normal", ["not-listed", "efficiency-not-listed"])
    assert hour.reasons[0].clause == "6.1.1.1.1 a"
    assert scrubber_hour({}, edits=[no_fans, ("signals.circulation_", "# ")]).state == "unknown"


def test_on_a_shared_stack_the_efficiency_needs_the_facilitys_own_analyser():
    second_unit = ("[[facilities]]", '[[units]]\nid = "u2"\ncapacity_mw = 300\n[[facilities]]')
    shared = [second_unit, ('["u1"]', '["u1", "u2"]')]
    hour = scrubber_hour({}, edits=shared)
    assert (hour.efficiency_percent, kinds(hour)) == (None, ["efficiency-shared-stack"])
    own = also('signals.outlet_so2 = "s"\nsignals.outlet_o2 = "o"')
    assert scrubber_hour({"s": 100, "o": 6}, edits=shared + own).efficiency_percent == 95


def test_a_first_stage_is_not_given_the_credit_for_a_second():
    stage = '[[facilities]]\nid = "two"\nkind = "wet-fgd"\nunit = "u1"\noutlet = "stack"'
    stage += "\n{}\n[[outlets]]"
    assert scrubber_hour({}, edits=[("[[outlets]]", stage.format(""))]).efficiency_percent is None
    between = stage.format('signals = { inlet_so2 = "s", inlet_o2 = "o" }')
    assert (
        scrubber_hour({"s": 160, "o": 6}, edits=[("[[outlets]]", between)]).efficiency_percent == 92
    )
