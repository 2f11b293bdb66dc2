from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.sites import FLOW, FUEL, LOAD, O2, SO2, STEADY
from tests.support.timelines import kinds, mark, so2_hour

NO_PROCESS_DATA = {LOAD: None, FUEL: None}
FLOW_IN_M3_PER_H = (f'"{FLOW}"', f'{{ code = "{FLOW}", unit = "m3/h" }}')


def test_the_worked_example():
    hour = so2_hour({SO2: 30, O2: 9, FLOW: 1_997_793}, edits=[FLOW_IN_M3_PER_H])
    assert (hour.valid, hour.measured, hour.method) == (True, 30, "measured")
    assert hour.corrected == 37.5  # 30 x (21 - 6) / (21 - 9)
    assert hour.exceeds is True  # although the measured mean is under the limit
    assert hour.mass_kg == pytest.approx(59.93, abs=0.005)  # from the uncorrected mean


def test_flow_is_in_cubic_metres_a_second_by_default():
    assert so2_hour({SO2: 20, FLOW: 500}).mass_kg == 36


@pytest.mark.parametrize(
    "lacking", [None, (900, "D"), (900, "C"), (900, "M"), (900, "?"), -9999, 32767, 4294967295]
)
def test_an_hour_needs_45_valid_minutes(lacking):
    enough = so2_hour({SO2: [(15, lacking), (45, 20)]})
    assert (enough.valid, enough.measured, enough.valid_minutes) == (True, 20, 45)

    short = so2_hour({SO2: [(16, lacking), (44, 20)]})
    assert (short.valid, short.valid_minutes, short.method) == (False, 44, "none")
    assert (short.measured, short.corrected, short.exceeds, short.mass_kg) == (None,) * 4
    assert short.reasons[0].text() == "Valid minutes: 44, of the 45 needed."


def test_over_range_minutes_count_and_are_named():
    hour = so2_hour({SO2: [(30, (200, "T")), (30, 20)]})
    assert (hour.measured, kinds(hour)) == (110, ["exceeds", "over-range"])


@pytest.mark.parametrize(
    ("so2", "o2", "exceeds"),
    [(35, 6, False), (35.01, 6, True), (28, 9, False), (32.9, 6.9, False), (36, 5, False)],
)
def test_only_a_corrected_mean_above_the_limit_exceeds(so2, o2, exceeds):
    assert so2_hour({SO2: so2, O2: o2}).exceeds is exceeds


def test_the_means_are_corrected_and_not_each_minute():
    hour = so2_hour({SO2: 20, O2: [(30, 3), (30, 15)]})
    assert hour.corrected == 25  # minute by minute it would be 33.3


@pytest.mark.parametrize(
    ("o2", "reason"),
    [
        (None, "no-oxygen"),
        (-1, "no-oxygen"),
        (0, "no-oxygen"),
        (19.5, "oxygen-near-air"),
        (21, "oxygen-near-air"),
    ],
)
def test_without_usable_oxygen_the_hour_is_not_called_compliant(o2, reason):
    hour = so2_hour({O2: o2})
    assert (hour.corrected, hour.exceeds, hour.mass_kg, kinds(hour)) == (None, None, 36, [reason])


@pytest.mark.parametrize("flow", [None, -1, 0, 1e25, (500, "D")])
def test_without_flow_the_mass_is_unknown_and_not_zero(flow):
    hour = so2_hour({FLOW: flow})
    assert (hour.exceeds, hour.mass_kg, hour.method) == (False, None, "none")


def test_what_the_site_leaves_out():
    assert so2_hour({}, edits=[("so2 = 35, ", "")]).exceeds is None
    assert so2_hour({O2: 15}, edits=[("reference_o2 = 6\n", "")]).corrected == 20
    assert kinds(so2_hour({}, edits=[(f'signals.so2 = "{SO2}"\n', "")])) == ["not-monitored"]


def test_zero_drift_takes_no_mass_off():
    hour = so2_hour({SO2: -2})
    assert (hour.measured, hour.mass_kg) == (0, 0)


@pytest.mark.parametrize(
    ("interval", "sent", "valid_minutes"), [(10, 5, 50), (10, 4, 40), (15, 3, 45), (30, 1, 30)]
)
def test_a_record_covers_its_stations_whole_interval(interval, sent, valid_minutes):
    hour = so2_hour({SO2: [(sent, 20), (60 // interval - sent, None)]}, interval=interval)
    assert (hour.valid_minutes, hour.valid) == (valid_minutes, valid_minutes >= 45)


def test_records_that_come_more_slowly_than_the_station_is_set_to_are_pointed_out():
    hour = so2_hour({SO2: [(1, 20), (9, None)] * 6})
    assert hour.reasons[1].text().startswith("Records came every 10 minutes.")


def test_all_bad_minutes_count_together():
    assert not so2_hour({SO2: [(9, (20, "C")), (9, (20, "D")), (42, 20)]}).valid


@pytest.mark.parametrize(
    ("edition", "flag", "valid", "stopped"),
    [
        (2005, "F", True, False),  # the source is shut down, but the gas denies it
        (2017, "F", True, False),
        (2025, "F", True, False),
        (2017, "B", False, False),  # its link has failed
        (2025, "B", True, False),  # the fire is banked, which the gas denies too
        (2005, "P", False, False),
        (2017, "S", False, False),  # typed in
        (2025, "Td", False, False),
        (2025, "Sr", True, False),
        (2025, "Stc", True, False),
    ],
)
def test_a_flag_means_what_its_own_edition_says(edition, flag, valid, stopped):
    hour = so2_hour(NO_PROCESS_DATA | {SO2: (20, flag), O2: (6, flag)}, edition=edition)
    assert (hour.valid, hour.stopped, hour.due) == (valid, stopped, not stopped)


def test_a_silent_hour_is_running_and_invalid_unless_something_shows_a_stop():
    silent = dict.fromkeys(STEADY)
    assert (so2_hour(silent).due, so2_hour(silent).captured) == (True, False)
    assert not so2_hour(silent | {LOAD: 0, FUEL: 0}).due
    assert not so2_hour(silent, entries=[mark("stopped", 0, 60)]).due
    assert so2_hour(silent | {O2: 20.9}).due  # a sample line that was pulled off


@pytest.mark.parametrize(("minutes", "stopped"), [(45, True), (44, False)])
def test_an_hour_is_stopped_with_45_minutes_but_its_measured_mass_still_counts(minutes, stopped):
    out = {code: [(60 - minutes, STEADY[code]), (minutes, 0)] for code in (LOAD, FUEL)}
    hour = so2_hour(out | {O2: [(60 - minutes, 6), (minutes, 20.9)]})
    assert (hour.stopped, hour.exceeds is None, hour.mass_kg) == (stopped, stopped, 36)


def test_a_preset_gives_the_limit_and_the_reference_unless_the_permit_does():
    own = (
        "reference_o2 = 6\nlimits = { so2 = 35, nox = 50, dust = 10 }",
        'preset = "gb13271-coal-new"',
    )
    hour = so2_hour({SO2: 301, O2: 9}, edits=[own])
    assert (hour.limit, hour.corrected, hour.exceeds) == (300, 301, True)
    assert so2_hour({}, edits=[("limits", 'preset = "gb13271-coal-new"\nlimits')]).limit == 35


@given(
    st.lists(st.integers(0, 5000), min_size=40, max_size=60),
    st.integers(1, 190),
    st.randoms(use_true_random=False),
)
def test_any_hour_agrees_with_exact_arithmetic(tenths, o2_tenths, random):
    minutes = [each / 10 for each in tenths] + [None] * (60 - len(tenths))
    random.shuffle(minutes)
    hour = so2_hour({SO2: [(1, each) for each in minutes], O2: o2_tenths / 10})
    assert hour.valid == (len(tenths) >= 45)
    if hour.valid:
        mean = Fraction(sum(tenths), 10 * len(tenths))
        corrected = mean * 15 / (21 - Fraction(o2_tenths, 10))
        assert hour.corrected == pytest.approx(float(corrected), abs=1e-6)
        assert hour.exceeds == (corrected > 35)
        assert hour.mass_kg == pytest.approx(float(mean * 500 * 3600 / 10**6), abs=1e-6)


@pytest.mark.parametrize(("so2", "shown"), [(637.797991, "637.80"), (35.0004, "35.0004")])
def test_a_reason_is_rounded_but_never_to_its_limit(so2, shown):
    assert (
        f"mean of {shown} mg/m3 is over the limit of 35." in so2_hour({SO2: so2}).reasons[0].text()
    )


def test_a_pollutant_with_a_limit_stays_due_when_its_analyser_leaves_the_site_file():
    unlisted = (f'signals.so2 = "{SO2}"\n', "")
    assert so2_hour({}, edits=[unlisted]).due
    assert not so2_hour({}, edits=[unlisted, ("so2 = 35, ", "")]).due
