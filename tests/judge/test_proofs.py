"""What the data prove, even where one input is missing or false. The outlet has only a CEMS."""

from dataclasses import replace

import numpy as np
import pytest

from fluewatch.judge.assays import assays_in_force
from fluewatch.judge.stack_flow import usual_flows
from fluewatch.plant.entries import Assay, Measurement
from fluewatch.plant.readings import Span
from tests.support.cems import settled
from tests.support.sites import AIR, DUST, FLOW, NOX, O2, SO2, at, cems_site_file, edited, site_file
from tests.support.timelines import START_S, entry, hours_of, judged, kinds, mark

H = 60


def so2_hour(*spells, **options):
    return hours_of(judged(*spells, **options))[-1]


@pytest.mark.parametrize(("so2", "exceeds"), [(200, True), (49.1, True), (49, None)])
def test_a_reading_that_exceeds_at_any_oxygen_exceeds_without_it(so2, exceeds):
    hour = so2_hour((H, {SO2: so2, O2: (6, "D")}))  # at no oxygen, 49 x 15 / 21 = 35
    assert (hour.exceeds, hour.corrected) == (exceeds, None)
    assert ("exceeds-at-any-oxygen" in kinds(hour)) is bool(exceeds)


def test_nor_does_a_mark_on_the_oxygen_undo_an_inspectors_result():
    inspector = entry(Measurement, kind="enforcement", outlet="stack", since=0, until=H, so2=200)
    fault = mark("fault", 0, H, outlet="stack", parameter="o2")
    assert so2_hour((H, {}), entries=[inspector, fault]).exceeds


def test_a_valid_concentration_with_no_flow_weighs_at_least_its_usual_flow():
    found = settled(judged((24 * H, {}), (10 * H, {SO2: 2000, FLOW: (500, "D")})))
    assert sum(hour.mass_kg for hour in found.hours["so2"][24:]) == 36_000


def test_an_invalid_hour_weighs_at_least_what_its_valid_minutes_do():
    found = settled(judged((H, {}), (40, {SO2: 600}), (20, {SO2: None})))
    assert found.hours["so2"][1].mass_kg == pytest.approx(600 * 500 * 40 * 60 / 1e6)


SPAN_GAS = (10, {SO2: (200, "C")})


@pytest.mark.parametrize(
    ("minutes", "record", "measured", "source"),
    [
        # All the minutes came.
        ([(H, {SO2: 80})], 30, 80, "minutes"),
        ([(H, {SO2: (20, "D")})], 20, None, None),
        ([(H, {})], (20, "M"), 20, "minutes"),
        ([SPAN_GAS, (50, {})], 50, 20, "minutes"),
        ([(H, {})], 40, 20, "minutes"),
        ([(H, {SO2: 35.004})], 35, 35, "hour-record"),  # it only rounds them
        # Some did not, and the record may be true.
        ([(H, {SO2: None})], 30, 30, "hour-record"),
        ([(45, {}), (15, {SO2: None})], 115, 115, "hour-record"),
        ([(20, {SO2: 80}), (40, {SO2: None})], 30, 30, "hour-record"),
        ([(30, {}), (30, {SO2: None})], (20, "M"), None, "hour-record"),
        # Those that came disprove it.
        ([(50, {SO2: 80}), (10, {SO2: None})], 30, 80, "minutes"),
        ([(30, {SO2: 80}), (30, {SO2: None})], 30, 40, "minutes"),  # if the others were zero
        ([(16, {SO2: (20, "D")}), (44, {SO2: None})], 20, None, None),
        ([(45, {}), (15, {SO2: None})], (20, "M"), 20, "minutes"),
        ([SPAN_GAS, (49, {}), (1, {SO2: None})], 50, 20, "minutes"),
    ],
)
def test_an_hour_record_against_its_minutes(minutes, record, measured, source):
    hour = so2_hour(*minutes, records={SO2: record})
    assert (hour.measured, hour.source) == (measured, source)
    assert hour.record_mean == (None if isinstance(record, tuple) else record)


SMALL = {SO2: 32, FLOW: 5000}  # in m3/h: 0.16 kg an hour


@pytest.mark.parametrize("total", [{f"{FLOW}-Cou": 5000 / 60}, {f"{SO2}-Cou": 0.16 / 60}])
def test_cou_proves_the_unit_of_a_flow(total):
    hour = so2_hour((H, SMALL | total))
    assert (hour.mass_kg, hour.flow_m3_per_h, kinds(hour)) == (0.16, 5000, ["flow-proved"])
    assert so2_hour((H, {f"{FLOW}-Cou": 500 * 60})).mass_kg == 36


def test_so_does_the_cou_of_an_hour_record_and_the_unit_holds_through_a_stop():
    records = {f"{FLOW}-Cou": [1.8e6, 1.8e6, 0]}
    draught = (H, AIR | {FLOW: 9000})  # which would be no stop in m3/s
    hours = hours_of(
        judged((2 * H, {FLOW: 1.8e6}), draught, records=records | {FLOW: [1.8e6] * 2 + [9000]})
    )
    assert [(hour.mass_kg, hour.stopped) for hour in hours] == [(36, False), (36, False), (0, True)]


@pytest.mark.parametrize(
    ("flow", "unit", "likely"), [(5000, "", "m3/h"), (1.8e6, "", "m3/h"), (500, "m3/h", "m3/s")]
)
def test_with_no_proof_an_impossible_flow_gives_no_mass_and_names_the_likely_unit(
    flow, unit, likely
):
    named = [(f'"{FLOW}"', f'{{ code = "{FLOW}", unit = "{unit}" }}')] * bool(unit)
    hour = so2_hour((H, {FLOW: flow}), edits=named)
    assert (hour.mass_kg, hour.exceeds) == (None, False)
    assert f"It is probably in {likely}" in hour.reasons[0].text()


def test_a_boiler_is_allowed_less_gas_than_a_power_plant():
    assert so2_hour((H, {FLOW: 1500})).mass_kg == 108
    assert (
        so2_hour((H, {FLOW: 1500}), site=cems_site_file(preset="gb13271-coal-new")).mass_kg is None
    )


def test_a_false_cou_cannot_shrink_a_known_stack():
    large = {FLOW: 1500}
    assert so2_hour((H, large), (H, large | {f"{FLOW}-Cou": 1500 / 60})).mass_kg is None


def test_a_logger_that_sends_only_corrected_values_is_judged():
    hour = so2_hour((H, {SO2: None, f"{SO2}-ZsAvg": 50, O2: 9}))
    assert (hour.measured, hour.corrected, hour.exceeds, hour.mass_kg) == (40, 50, True, 72)
    hour = so2_hour((H, {SO2: None, f"{SO2}-ZsAvg": 50, O2: None}))
    assert (hour.valid, hour.corrected, hour.exceeds, hour.mass_kg) == (True, 50, True, None)
    assert not so2_hour((H, {SO2: (None, "C"), f"{SO2}-ZsAvg": 50})).valid


@pytest.mark.parametrize(
    ("sent", "reason"),
    [({f"{SO2}-ZsAvg": 40}, "reported-over"), ({f"{SO2}-Cou": 1}, "reported-differs")],
)
def test_the_loggers_own_figures_stand_beside_ours_and_are_listed(sent, reason):
    found = settled(judged((H, sent)))
    (hour,), ((item,),) = found.hours["so2"], found.items.values()
    assert (hour.corrected, hour.mass_kg, hour.exceeds, kinds(hour)) == (20, 36, False, [reason])
    is_over = reason == "reported-over"
    assert (hour.reported_corrected, hour.reported_kg) == ((40, None) if is_over else (None, 60))
    assert (item.exceeding_hours, item.mass_kg) == ((1, 0) if is_over else (0, 24))


@pytest.mark.parametrize("o2", [0, 6])
def test_an_analyser_that_reads_zero_under_load_is_dead(o2):
    evaluation = judged((H, {SO2: 0, NOX: 0, O2: o2}))
    for pollutant in ("so2", "nox"):
        (hour,) = hours_of(evaluation, pollutant)
        assert (hour.valid, hour.mass_kg, "dead-analyser" in kinds(hour)) == (False, None, True)
    assert hours_of(evaluation, "dust")[0].valid
    assert so2_hour((H, {SO2: 0})).valid  # a good scrubber can do that


def test_no_mean_is_below_zero():
    negative = {SO2: -14, NOX: -14, DUST: -14, O2: 18.9}
    assert {(h.measured, h.corrected) for h in hours_of(judged((12 * H, negative)))} == {(0, 0)}
    assert so2_hour((30, {SO2: -14}), (30, {SO2: 80})).measured == 40
    assert so2_hour((H, {SO2: None}), records={SO2: -14}).measured == 0


def manual(verdict=None, **values):
    return entry(
        Measurement, verdict, kind="manual", outlet="stack", since=H, until=2 * H, **values
    )


@pytest.mark.parametrize(
    ("result", "mass_kg", "exceeds"),
    [
        (manual(so2=10), 36, None),
        (manual("accepted", so2=10), 18, False),
        (manual(so2=30), 54, None),
        (manual(so2=50), 90, True),
    ],
)
def test_a_manual_result_counts_at_once_only_where_it_is_higher(result, mass_kg, exceeds):
    hour = settled(judged((H, {}), (H, {SO2: None}), entries=[result])).hours["so2"][1]
    assert (hour.mass_kg, hour.exceeds) == (mass_kg, exceeds)


def test_a_manual_flow_of_almost_nothing_waits_and_says_what_it_would_take_out():
    day = [(H, {}), (H, {SO2: 2000, FLOW: None})]
    found = settled(judged(*day, entries=[manual(so2=2000, flow_m3_per_h=1)]))
    assert found.hours["so2"][1].mass_kg == 3600
    (items,) = found.items.values()
    (item,) = (each for each in items if each.hours[0].effect.cause == "measurement")
    assert (item.hours[0].effect.state, item.mass_kg) == ("waiting", pytest.approx(3600, abs=0.01))


def assay(number, taken, entered, sulphur, verdict=None):
    made = entry(Assay, verdict, number, time=taken * H, sulphur_percent=sulphur)
    return replace(made, entered_at=at(entered))


@pytest.mark.parametrize(
    ("later", "in_force"),
    [
        ([assay(2, 1, 3, 0.3)], [0, 0, 0, 1]),  # it counts for what is still to come
        ([assay(2, 1, 3, 0.3, "accepted")], [0, 1, 1, 1]),
        ([assay(2, 1, 3, 1.5)], [0, 1, 1, 1]),
        ([assay(2, 1, 3, 0.91)], [0, 1, 1, 1]),
        ([assay(2, 1, 3, 0.91), assay(3, 1, 4, 0.83)], [0, 1, 1, 2]),  # nor by small steps
        ([assay(2, 1, 0, 0.3)], [0, 1, 1, 1]),
    ],
)
def test_an_assay_that_lowers_the_past_waits(later, in_force):
    found, _ = assays_in_force([assay(1, 0, 0, 1), *later], "u1", Span(START_S, 4), 10)
    assert found.tolist() == in_force


def test_the_usual_flow_is_a_high_one_of_the_working_hours_before_or_else_of_the_first():
    flows = np.r_[[9000] * 500, [1000] * 700, [1e6] * 20]
    usual = usual_flows(flows, np.array([0, 500, 1100, 1220]))
    assert usual == pytest.approx([9000, 9000, 9000, 1000], rel=0.045)
    assert np.isnan(usual_flows(flows[:0], np.array([0]))).all()


@pytest.mark.parametrize(
    ("sent", "record", "corrected", "mass_kg"),
    [
        ({FLOW: 500}, {FLOW: 5}, 20, 36),
        ({O2: 12}, {O2: 6}, 100 / 3, 36),
        ({O2: 6}, {O2: 12}, 20, 36),
    ],
)
def test_minutes_disprove_a_record_of_the_flow_or_the_oxygen_too(sent, record, corrected, mass_kg):
    hour = so2_hour((59, sent), (1, dict.fromkeys(sent)), records=record)
    assert (hour.corrected, hour.mass_kg) == (pytest.approx(corrected), mass_kg)


@pytest.mark.parametrize(("flow", "site"), [(500, cems_site_file()), (1050, site_file())])
def test_a_cou_proves_no_flow_that_is_too_small_for_the_fire(flow, site):
    hour = so2_hour((H, {FLOW: flow, f"{FLOW}-Cou": flow / 60}), site=site)
    assert hour.mass_kg == pytest.approx(20 * flow * 3600 / 1e6)


@pytest.mark.parametrize(("flow", "unit"), [(0.25, "m3/s"), (900, "m3/h")])
def test_a_small_gas_boiler_has_its_mass(flow, unit):
    named = (f'"{FLOW}"', f'{{ code = "{FLOW}", unit = "{unit}" }}')
    site = cems_site_file(preset="gb13271-gas-new")
    assert so2_hour((H, {FLOW: flow}), site=site, edits=[named]).mass_kg == 0.018


def test_a_site_with_no_reference_oxygen_judges_the_whole_hour():
    own = ('preset = "ultra-low"', "limits = { so2 = 35 }")
    site = edited(cems_site_file(), own)
    assert so2_hour((30, {SO2: 40}), (30, {O2: 20.9}), site=site).corrected == 30
