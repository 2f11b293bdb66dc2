"""A unit's state from every witness. The outlet has only a CEMS, unless a test gives it more."""

import pytest

from fluewatch.plant.entries import Ruling
from tests.support.sites import (
    AIR,
    DUST,
    FLOW,
    FUEL,
    LOAD,
    NOX,
    O2,
    PUMP_1,
    PUMP_2,
    RUNNING,
    SO2,
    cems_site_file,
    edited,
    site_file,
)
from tests.support.timelines import entry, evaluate, hours_of, judged, kinds, mark

H = 60
STEADY_HOURS = (2 * H, {})
PURGE = AIR | {FLOW: 150, DUST: 4}
BANKED = {O2: 17.5, FLOW: 15, SO2: 30, NOX: 60}  # corrected, 129 and 257
LOAD_ONLY = edited(site_file(), (f'signals.fuel_flow = "{FUEL}"\n', ""))
WITH_TEMPERATURE = cems_site_file() + 'signals.temperature = "t"\n'


def where(hours, name):
    return [index for index, hour in enumerate(hours) if getattr(hour, name)]


@pytest.mark.parametrize("draught", [0, 20, 70])
@pytest.mark.parametrize(("flag", "edition"), [("F", 2017), ("N", 2017), ("F", 2025)])
def test_an_overhaul_is_a_stop_whatever_its_flag(flag, edition, draught):
    overhaul = (336 * H, AIR | {FLOW: draught}, flag)
    hours = hours_of(judged(STEADY_HOURS, overhaul, STEADY_HOURS, edition=edition))
    assert where(hours, "stopped") == list(range(2, 338))
    assert where(hours, "due") == [0, 1, 338, 339]
    assert sum(hour.mass_kg or 0 for hour in hours) == 4 * 36


def test_air_alone_is_no_stop_unless_the_stack_is_cold():
    pulled = AIR | {FLOW: 500}
    for flag in "NF":
        assert where(hours_of(judged(STEADY_HOURS, (3 * H, pulled, flag))), "stopped") == []
    for temperature, stopped in ((50, []), (20, [2]), (0, [])):  # zero is a dead input
        evaluation = judged(STEADY_HOURS, (H, pulled | {"t": temperature}), site=WITH_TEMPERATURE)
        assert where(hours_of(evaluation), "stopped") == stopped


def test_a_faulty_analyser_that_shows_air_and_no_flow_proves_no_stop():
    assert where(hours_of(judged(STEADY_HOURS, (2 * H, AIR, "D"))), "due") == [0, 1, 2, 3]


def test_purge_air_and_a_calibration_belong_to_the_stop_beside_them():
    span_gas = (H, {SO2: 80, O2: 8, FLOW: 0}, "C")
    stop = [(H, PURGE), (2 * H, AIR), span_gas, (H, AIR), (H, PURGE)]
    assert where(hours_of(judged(STEADY_HOURS, *stop, STEADY_HOURS)), "stopped") == [*range(2, 8)]


@pytest.mark.parametrize("gas", [{}, {O2: 10, FLOW: 200}], ids=["full fire", "low fire"])
def test_the_flags_around_a_proven_stop_give_relief(gas):
    high = gas | {NOX: 150}
    stop = [(H, high, "Sd"), (336 * H, AIR, "F"), (3 * H, high, "St")]
    hours = hours_of(judged(STEADY_HOURS, *stop, STEADY_HOURS), "nox")
    assert (where(hours, "relief"), where(hours, "exceeds")) == ([2, 339, 340, 341], [])


def test_the_gas_alone_shows_a_start_and_when_it_joined_the_grid():
    warming, low = {O2: 16, FLOW: 150, NOX: 60}, {O2: 9, FLOW: 250, NOX: 150}  # 10 and 40 % firing
    hours = hours_of(judged(STEADY_HOURS, (H, AIR), (3 * H, warming), (6 * H, low)), "nox")
    assert (where(hours, "relief"), where(hours, "exceeds")) == ([*range(3, 10)], [10, 11])


def test_a_flag_of_a_start_ends_when_the_gas_has_risen_to_a_full_fire():
    start = [(H, {O2: 9, FLOW: 250, NOX: 150}, "St"), (2 * H, {NOX: 150}, "St")]
    hours = hours_of(judged(STEADY_HOURS, (H, AIR), *start), "nox")
    assert (where(hours, "relief"), where(hours, "exceeds")) == ([3], [4, 5])


@pytest.mark.parametrize("entries", [[], [mark("start-up", 4 * H, 7 * H, "accepted")]])
@pytest.mark.parametrize("flow", [150, 500])
def test_only_a_running_fire_can_be_banked(flow, entries):
    lit = (3 * H, {LOAD: 0, O2: 12, FLOW: flow, NOX: 150})
    stop = (2 * H, AIR | {LOAD: 0})
    evaluation = judged(STEADY_HOURS, stop, lit, STEADY_HOURS, site=LOAD_ONLY, entries=entries)
    states = [hour.state for hour in evaluation.unit_hours(evaluation.site.units[0])]
    assert states[4:7] == ["starting"] * 3
    hours = hours_of(evaluation, "nox")
    assert (where(hours, "relief"), where(hours, "exceeds")) == ([4, 5, 6], [])


@pytest.mark.parametrize("flow", [150, 500])
def test_an_hour_with_a_trip_is_judged_on_its_minutes_with_a_fire(flow):
    trip = [(18, {}), (42, PURGE | {FLOW: flow})]
    evaluation = judged(STEADY_HOURS, *trip, (H, AIR))
    dust, so2 = (hours_of(evaluation, each)[2] for each in ("dust", "so2"))
    assert (dust.corrected, dust.exceeds, dust.o2_percent, kinds(dust)) == (
        4,
        False,
        6,
        ["fire-only"],
    )
    assert dust.mass_kg == pytest.approx(4 * (500 * 18 + flow * 42) * 60 / 1e6)
    assert so2.mass_kg == pytest.approx(36 * 18 / 60)
    dirty = judged(STEADY_HOURS, (18, {DUST: 11}), trip[1], (H, AIR))
    assert hours_of(dirty, "dust")[2].exceeds


def test_a_record_that_holds_a_trip_and_purge_air_convicts_no_dust():
    silent = dict.fromkeys(RUNNING)
    records = {DUST: [4, 4, 0], O2: [6, 16.43, 20.9], FLOW: [500, 255, 0]}
    hour = hours_of(judged((3 * H, silent), records=records), "dust")[1]
    assert (hour.exceeds, kinds(hour)) == (None, ["part-air"])


def test_oxygen_like_airs_hides_no_gas_that_only_a_fire_can_make():
    assert hours_of(judged((45, {}), (15, {SO2: 400, O2: 20.9})))[0].exceeds


@pytest.mark.parametrize(("flag", "edition"), [("N", 2017), ("B", 2017), ("B", 2025)])
def test_a_banked_fire_has_a_mass_and_no_exceedance_however_long_it_lasts(flag, edition):
    hours = hours_of(judged(STEADY_HOURS, (72 * H, BANKED, flag), edition=edition))[2:]
    assert {(hour.exceeds, hour.due, hour.mass_kg) for hour in hours} == {(False, True, 1.62)}


@pytest.mark.parametrize("flag", ["N", "B"])
def test_a_diluted_sample_at_full_flow_is_no_banked_fire(flag):
    hours = hours_of(judged(STEADY_HOURS, (2 * H, BANKED | {FLOW: 500}, flag), edition=2025))
    assert where(hours, "exceeds") == [2, 3]


@pytest.mark.parametrize(("later", "exceeds"), [(40, False), (51, True)])
@pytest.mark.parametrize("start", [({O2: 15}, "St"), ({O2: 18.5, FLOW: 300}, "N")])
def test_a_turbines_hour_that_is_over_only_for_its_start_is_excused(start, later, exceeds):
    site, (gas, flag) = cems_site_file(preset="gb13223-natural-gas-turbine"), start
    day = [
        (2 * H, {O2: 15}),
        (2 * H, AIR),
        (25, gas | {NOX: 120}, flag),
        (35, {O2: 15, NOX: later}),
    ]
    hour = hours_of(judged(*day, site=site), "nox")[4]
    assert (hour.corrected > 50, hour.exceeds, hour.relief) == (True, exceeds, not exceeds)


@pytest.mark.parametrize(
    ("preset", "source", "stop_hours", "relief_hours"),
    [
        ("gb13271-coal-special", "", 3, 2),
        ("gb13271-coal-special", "", 30, 4),
        ("ultra-low", "", 3, 4),
        ("ultra-low", 'source = "boiler"\n', 3, 2),
    ],
)
def test_a_boiler_has_allowances_of_its_own(preset, source, stop_hours, relief_hours):
    restart = [(stop_hours * H, AIR, "F"), (6 * H, {O2: 9, FLOW: 250, NOX: 400}, "St")]
    site = cems_site_file(preset=preset) + source
    hours = hours_of(judged(STEADY_HOURS, *restart, site=site), "nox")[-6:]
    assert [hour.relief for hour in hours] == [True] * relief_hours + [False] * (6 - relief_hours)


def test_a_b_from_a_2017_logger_hides_no_exceedance_beside_a_full_fire():
    hours = hours_of(judged(STEADY_HOURS, (H, {SO2: 300}, "B"), (H, {}, "B")))[2:]
    assert [(hour.valid, hour.exceeds) for hour in hours] == [(True, True), (False, None)]


def test_fans_that_cool_a_boiler_do_not_deny_its_stop():
    cooling = (6 * H, AIR | {FLOW: 330}, "F")
    hours = hours_of(judged(STEADY_HOURS, cooling, (2 * H, {NOX: 150}, "St")), "nox")
    assert (where(hours, "stopped"), where(hours, "relief")) == ([*range(2, 8)], [8, 9])


def test_data_may_begin_with_a_banked_fire_or_a_stop():
    assert where(hours_of(judged((4 * H, BANKED), STEADY_HOURS)), "exceeds") == []
    start = (3 * H, {NOX: 150, O2: 12, FLOW: 250})
    hours = hours_of(judged((4 * H, AIR | {FLOW: 20}), start, (4 * H, {})), "nox")
    assert (where(hours, "stopped"), where(hours, "relief")) == ([0, 1, 2, 3], [4, 5, 6])


def by_the_hour(*hours, pollutant):
    """Each is what differs from steady running, and a flag."""
    records = {c: [((RUNNING | values)[c], flag) for values, flag in hours] for c in RUNNING}
    return hours_of(judged((len(hours) * H, dict.fromkeys(RUNNING)), records=records), pollutant)


def test_hour_records_alone_give_the_same_relief_and_convict_no_part_of_a_bank():
    steady, high = ({}, "N"), {NOX: 150}
    day = [steady, steady, (high, "Sd"), (AIR, "F"), *[(high, "St")] * 3, steady]
    assert where(by_the_hour(*day, pollutant="nox"), "relief") == [2, 4, 5, 6]
    part = ({SO2: 24.2, O2: 10.8, FLOW: 298}, "N")  # banked from :35
    assert where(by_the_hour(steady, steady, part, (BANKED, "B"), pollutant="so2"), "exceeds") == []


@pytest.mark.parametrize("edition", [2005, 2017, 2025])
@pytest.mark.parametrize("said_by", ["flag", "mark"])
def test_a_stop_that_the_gas_denies_is_judged_and_weighed(said_by, edition):
    entries = [mark("stopped", 0, 3 * H, outlet="stack")] * (said_by == "mark")
    false_stop = (3 * H, {SO2: 300}, "F" if said_by == "flag" else "N")
    hours = hours_of(judged(false_stop, entries=entries, edition=edition))
    assert {(hour.exceeds, hour.mass_kg, hour.captured) for hour in hours} == {(True, 540, True)}
    assert f"{said_by}-contradicted" in kinds(hours[0])


def test_it_has_effect_once_the_regulator_accepts_it():
    ruling = entry(
        Ruling, "accepted", outlet="stack", cause="state", since=H, until=3 * H, hours=[1]
    )
    hours = hours_of(judged((3 * H, {SO2: 300}, "F"), entries=[ruling]))
    assert (where(hours, "stopped"), hours[2].mass_kg) == ([2], None)


def test_an_instrument_that_is_flagged_stopped_and_reads_zero_is_invalid_beside_a_fire():
    (hour,) = hours_of(judged((H, {SO2: (0, "F")})))
    assert (hour.valid, hour.due) == (False, True)


def test_signals_that_read_zero_beside_a_full_fire_stop_nothing():
    dirty = {NOX: 300, PUMP_1: 0, PUMP_2: 0}
    day = [(30, dirty | {LOAD: 0, FUEL: 0}), (210, dirty | {LOAD: 250})] * 6
    evaluation = judged(*day, site=site_file())
    assert where(hours_of(evaluation, "nox"), "exceeds") == list(range(24))
    assert {h.minutes_off for h in evaluation.facility_hours(evaluation.site.facilities[0])} == {60}


def test_nor_do_they_behind_a_shared_stack():
    second = '[[units]]\nid = "u2"\ncapacity_mw = 300\nsignals.load = "load2"\n[[facilities]]'
    edits = [("[[facilities]]", second), ('["u1"]', '["u1", "u2"]')]
    low = {LOAD: [(H, 0), (3 * H, 250)], FUEL: [(H, 0), (3 * H, 90)], "load2": 0, NOX: 300}
    assert where(hours_of(evaluate(low, edits=edits, hours=4), "nox"), "exceeds") == [0, 1, 2, 3]


@pytest.mark.parametrize("o2", [6, 20.9, None])
def test_marks_make_no_start_out_of_a_steady_full_flow(o2):
    entries = [
        mark("maintenance", 2 * H, 3 * H, outlet="stack", parameter="o2"),
        mark("stopped", 2 * H, 3 * H, outlet="stack"),
        mark("start-up", 3 * H, 7 * H, outlet="stack"),
    ]
    day = [STEADY_HOURS, (H, {O2: o2}), (4 * H, {NOX: 150})]
    hours = hours_of(judged(*day, entries=entries), "nox")
    assert (where(hours, "exceeds"), where(hours, "stopped")) == ([3, 4, 5, 6], [])


def test_a_stack_that_its_unit_does_not_use_is_stopped():
    other = '[[outlets]]\nid = "bypass"\nunits = ["u1"]\npreset = "ultra-low"\n'
    other += 'signals = { nox = "n", o2 = "o", flow = "q" }\n'
    evaluation = evaluate({"n": 0, "o": 20.9, "q": 0}, site=site_file() + other)
    main, bypass = (evaluation.pollutant_hours(o, "nox")[0] for o in evaluation.site.outlets)
    assert (main.stopped, main.exceeds, bypass.stopped) == (False, False, True)


@pytest.mark.parametrize(("air_minutes", "is_excused"), [(20, True), (5, False)])
@pytest.mark.parametrize("site", [None, LOAD_ONLY], ids=["flag", "load"])
def test_a_fire_that_is_lit_again_soon_after_a_trip_starts(site, air_minutes, is_excused):
    trip = [(H - air_minutes, {}), (air_minutes, AIR | {LOAD: 0})]
    lit = (2 * H, {LOAD: 200, O2: 9, FLOW: 250, NOX: 150}, "N" if site else "St")
    hours = hours_of(judged(STEADY_HOURS, *trip, lit, STEADY_HOURS, site=site), "nox")
    assert where(hours, "relief" if is_excused else "exceeds") == [3, 4]


@pytest.mark.parametrize("flag", "MD")
def test_analysers_that_are_serviced_in_a_stop_do_not_end_it_for_twelve_hours(flag):
    hours = hours_of(judged(STEADY_HOURS, (H, AIR), (14 * H, AIR, flag), STEADY_HOURS))
    assert where(hours, "stopped") == [*range(2, 15)]
    burning = (3 * H, {}, flag)
    assert where(hours_of(judged(STEADY_HOURS, (H, AIR), burning)), "stopped") == [2]


def test_a_start_in_the_middle_of_an_hour_record_keeps_its_flags_relief():
    half = {O2: 13.45, FLOW: 250, NOX: 75, SO2: 10}  # of air, and of the fire that follows
    rows = [({}, "N")] * 2 + [(AIR, "F")] * 2 + [(half, "St")] + [({NOX: 150}, "St")] * 2
    records = {code: [((RUNNING | v)[code], flag) for v, flag in rows] for code in RUNNING}
    evaluation = evaluate(
        dict.fromkeys(RUNNING), records=records, hours=len(rows), site=cems_site_file()
    )
    hours = hours_of(evaluation, "nox")
    assert (where(hours, "relief"), where(hours, "exceeds")) == ([4, 5, 6], [])
