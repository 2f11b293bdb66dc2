"""The bundled firmware through faults of its loops, its power and its clock."""

import re
from datetime import timedelta

import pytest

from fluewatch_gateway.tools.card_export import lines_from_card
from fluewatch_sim.plant_model import PlantModel
from fluewatch_sim.scenario import Scenario
from tests.support.rig import START, fault, play

PARTS = {"gain_error_percent": 1, "offset_error_mv": 5, "noise_mv": 1}


def held(directory):
    rows = [line.split(",") for line in lines_from_card(directory / "card.img", "held", 0, 2**32)]
    return [(row[1][11:16], row[-1].split(":")[0]) for row in rows if row[3] == "a21026"]


def test_the_error_is_under_0_2_percent_of_span_on_all_32_channels():
    run = play(10, signals=32, scenario={"board": PARTS})
    ranges = [(each.low, each.high, each.code) for each in run.field.instruments]
    for minute, record in enumerate(run.records().values()):
        for index, (low, high, code) in enumerate(ranges):
            applied = (minute // 2 + index) % 5 / 4
            assert abs((float(record[code + "-Avg"]) - low) / (high - low) - applied) < 0.002
    assert (len(ranges), len(run.records()), run.report.passed) == (32, 10, True)


def test_the_report_fails_a_gateway_that_is_not_calibrated_or_a_loop_that_drifts():
    board = {"gain_error_percent": 2}
    raw = play(10, signals=8, scenario={"board": board, "gateway": {"calibrated": False}}).report
    assert max(each.largest_error_percent for each in raw.channels) > 1
    drift = fault("drift", 0, 10, ma=-0.32, channels=["a21026"])
    report = play(10, drift, fault("noise", 0, ma=0.02)).report
    assert [each.passed for each in report.channels] == [False, True, True, True, True]
    assert report.channels[0].largest_error_percent == pytest.approx(1.9, abs=0.1)


def test_the_report_fails_a_gateway_that_takes_a_short_for_a_number():
    short = fault("short", 1, 2, channels=["a21026"])
    run = play(4, short, amend=lambda document: document["channels"][0].update(short_ma=30))
    assert (run.flags(), run.report.channels[0].unflagged_minutes) == ("NTTN", 2)
    assert not run.report.passed


def test_a_broken_loop_or_bus_is_flagged_and_lights_the_fault_lamp():
    one = {"channels": ["a21026"]}
    faults = [fault("cut-wire", 1, 1, **one), fault("short", 3, 1, **one), fault("stuck-spi", 5, 1)]
    scenario = {"gateway": {"maintained": ["a21026"], "realtime_s": 0}}
    run = play(9, *faults, fault("maintenance", 7, 1), scenario=scenario)
    assert (run.flags(), run.flags("a21002")) == ("NDNDNDNMN", "NNNNNDNNN")
    assert not any(
        "a21026-Avg" in each for each in run.records().values() if each["a21026-Flag"] == "D"
    )
    changes = [(int(at_s // 60), is_lit) for at_s, is_lit, _ in run.outcome.lamps]
    assert changes == [(minute, minute % 2 == 1) for minute in range(7)]


def test_the_alarm_lamp_follows_the_corrected_value():
    """SO2 is 0, 50 and 100 at 18.75, 25 and 0 % of oxygen: corrected, that is 0, unknown and 71."""
    run = play(6, amend=lambda document: document["channels"][0].update(alarm_above=45))
    assert [(int(at_s), is_lit) for at_s, _, is_lit in run.outcome.lamps] == [
        (0, False),
        (240, True),
    ]


def test_every_kind_of_record_across_midnight_and_restarts():
    story = Scenario(format=1, trips=[{"equipment": ["pump-1"], "at_minute": 60, "minutes": 90}])
    plant = PlantModel(story)
    plant.instruments = plant.instruments[3:4]
    values, plant.values = plant.values, lambda *when: values(*when)[3:4]
    cuts = [fault("power-cut", 30.5, 0.1), fault("power-cut", 1259.5, 2)]
    scenario = {"gateway": {"realtime_s": 1800}}
    run = play(1265, *cuts, process=plant, scenario=scenario, start=START - timedelta(hours=7))
    assert list(run.records("2061")) == [f"20260301{hour:02d}0000" for hour in range(3, 24)]
    assert float(run.records("2061")["20260301030000"]["g10401-Avg"]) == pytest.approx(98, abs=0.1)
    day = run.records("2031")["20260301000000"]
    assert float(day["g10401-Avg"]) == pytest.approx(98 * 19.5 / 21, abs=0.1)
    assert run.records("2041")["20260301000000"]["SB1-RT"] == f"{19.5 - 2 / 60:.2f}"
    states = [each["SB1-RS"] for _, each in sorted(run.records("2021").items())]
    assert "".join(states).startswith("1110001")
    assert float(run.records("2011")["20260301030000"]["g10401-Rtd"]) == pytest.approx(98, abs=1)
    restarts = [each["RestartTime"][6:12] for each in run.frames if each["CN"] == "2081"]
    assert restarts == ["010300", "010330", "020001"]


def test_it_samples_on_battery_and_reports_the_outage():
    run = play(8, fault("mains-loss", 2, 4))
    assert (run.flags(), run.outcome.stops) == ("N" * 8, {})
    assert "the outage ran from 2026-03-01 10:02:00 to 2026-03-01 10:06:00" in run.log


def test_it_closes_down_before_the_battery_is_flat_and_restarts_with_the_mains():
    run = play(60, fault("mains-loss", 2, 50), fault("flat-battery", 10))
    assert run.outcome.stops == {"close-down": 1}
    last = max(each for each in run.minutes() if each < 50)
    assert 10 < last < 42  # the battery has 32 minutes left
    assert run.flags() == "N" * (last + 1 + 8)
    assert "closing down: the battery is nearly flat" in run.log
    assert f"closing down on a low battery; it last ran at 2026-03-01 10:{last + 1}" in run.log
    assert "the outage ran from 2026-03-01 10:02:00 to 2026-03-01 10:52:0" in run.log
    assert run.report.passed


def test_a_failed_charger_is_reported():
    log = play(9, fault("charger-failure", 1, 5)).log
    assert re.search("the charger has failed.*\npower: working again", log)


def test_the_watchdog_ends_a_hang():
    run = play(6, fault("hang", 2))
    assert run.outcome.stops == {"watchdog": 1}
    assert "after a reset by the watchdog" in run.log
    assert run.flags().endswith("NNN")


def test_time_goes_on_while_the_clock_chip_cannot_be_read():
    run = play(6, fault("stuck-i2c", 1, 3))
    assert (run.flags(), run.report.clock.largest_error_s < 1) == ("N" * 6, True)
    assert "the clock chip does not answer" in run.log


@pytest.mark.parametrize(("ppm", "passed"), [(900, True), (-2000, False)])
def test_the_report_judges_the_drift_of_the_clock(ppm, passed):
    report = play(120, fault("clock-drift", 0, ppm=ppm), signals=1).report
    assert report.clock.drift_s == pytest.approx(7200 * ppm / 1e6, abs=2.5)
    assert (report.clock.passed, report.completeness.passed) == (passed, True)


def test_after_a_step_back_no_data_time_is_used_twice(tmp_path):
    faults = [fault("clock-set", 63.4, offset_s=-600), fault("power-cut", 66, 0.1)]
    run = play(135, *faults, scenario={"gateway": {"realtime_s": 60}}, directory=tmp_path)
    minutes = [each["DataTime"] for each in run.frames if each["CN"] == "2051"]
    assert run.minutes() == list(range(125)) == list(range(len(minutes) - run.repeats))
    assert run.flags() == "N" * 125
    assert list(run.records("2061")) == ["20260301100000", "20260301110000"]
    assert len(run.records("2011")) > 120
    assert "from 2026-03-01 11:03:24 to 2026-03-01 10:53:24: an overlap of 600 s" in run.log
    assert {why for _, why in held(tmp_path)} == {"overlap"}
    assert {"10:54", "11:02"} < {time for time, _ in held(tmp_path)}
    assert run.report.passed


@pytest.mark.parametrize("offset_s", [-3, -30, 3])
def test_a_small_step_across_a_minute_costs_nothing(offset_s):
    run = play(5, fault("clock-set", 2.05, offset_s=offset_s))
    assert run.flags().startswith("NNNN")
    assert [each.get("QnRtn") or each["ExeRtn"] for each in run.frames if each["ST"] == "91"] == [
        "1",
        "1",
    ]


def test_a_clock_that_was_wrongly_set_years_ahead_does_not_block_the_present():
    run = play(70, fault("clock-set", 3, offset_s=10**8), fault("clock-set", 6))
    present = [time for time in run.records() if time.startswith("2026")]
    assert present[-63:] == [f"{START + timedelta(minutes=n):%Y%m%d%H%M%S}" for n in range(7, 70)]
    assert run.records("2061")["20260301100000"]["a21026-Flag"] == "N"


def test_minutes_under_a_lost_clock_are_kept_but_not_sent(tmp_path):
    faults = [fault("power-cut", 2.5, 30), fault("clock-lost", 3), fault("clock-set", 37.5)]
    run = play(41, *faults, directory=tmp_path)
    assert run.minutes() == [0, 1, 37, 38, 39, 40]
    assert [why for _, why in held(tmp_path)] == ["undated"] * 6
    assert any(each["CN"] == "1013" for each in run.frames)
    assert 1800 <= int(re.search(r"add (\d+) s to the undated minutes", run.log)[1]) <= 1835
    assert "started at 2026-03-01 10:32:3" in run.log
    assert run.report.completeness.passed


def test_the_heap_does_not_grow():
    run = play(250, fault("link-cut", 70, 60), scenario={"gateway": {"realtime_s": 120}})
    settled = [used for at_s, used in run.outcome.heap_bytes if at_s > 3600]
    assert len(settled) > 15
    assert max(settled[-6:]) <= max(settled[:-6]) + 1024
