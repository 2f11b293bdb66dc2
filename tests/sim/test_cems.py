"""The CEMS-only plants, against the standards' formulae and the law as written out here."""

import json
import subprocess
import tomllib
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np
import pytest
from click.testing import CliRunner

import hj212
from fluewatch.cli import main as fluewatch
from fluewatch_sim.cems import PLANTS, Logger, State, simulate
from fluewatch_sim.cems.designs import Outage
from fluewatch_sim.cli import main as fluewatch_sim
from tests.support.service import BIN, TOKEN

SO2, NOX, DUST, O2, FLOW, TEMPERATURE = "a21026", "a21002", "a34013", "a19001", "a00000", "a01012"
CODES = {"so2": SO2, "nox": NOX, "dust": DUST}
# Reference O2 and limits: ultra-low, GB 13271-2014 table 3, and GB 13223-2011 for natural gas.
LAW = {
    "coal-unit": (6, {SO2: 35, NOX: 50, DUST: 10}),
    "shared-stack": (6, {SO2: 35, NOX: 50, DUST: 10}),
    "coal-boiler": (9, {SO2: 200, NOX: 200, DUST: 30}),
    "gas-turbine": (15, {NOX: 50}),
}
LOGGERS = [
    Logger(),
    Logger(state_flags=False, flow_unit="m3/h", minute_interval=5, upper_case=True),
    Logger(zeros_when_stopped=True, minute_interval=10, unit_loads=True),
    Logger(minute_interval=None),
]


@pytest.fixture(scope="module", params=list(PLANTS))
def year(request):
    return request.param, simulate(PLANTS[request.param], Logger(), 8760, seed=1)


def eventful(name, **changes):
    """A year's events in a few weeks."""
    changes = {"trips_a_year": 100, "stops_a_year": 40, "outages": ()} | changes
    units = tuple(replace(unit, **changes) for unit in PLANTS[name].units)
    return replace(PLANTS[name], units=units)


def spells(mask):
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


def is_valid(records, *codes):
    return ~np.any([np.isin(records.flags[code], ["C", "D"]) for code in codes], axis=0)


def corrected_hours(name, run, code, counted):
    """Each hour's corrected mean over its valid minutes among those counted."""
    counted = (counted & is_valid(run.minutes, code, O2)).reshape(-1, 60)
    hours = counted.any(axis=1)
    measured, o2 = (
        run.minutes.values[each, "Avg"].reshape(-1, 60)[hours].mean(axis=1, where=counted[hours])
        for each in (code, O2)
    )
    return measured * (21 - LAW[name][0]) / (21 - o2)


def assert_lawful(name, run):
    state = run.truth.state
    for code, limit in LAW[name][1].items():
        unexcused = state == State.RUNNING if code == NOX else state > State.BANKED
        assert corrected_hours(name, run, code, unexcused).max() <= limit
    units = zip(run.design.units, run.truth.unit_states, run.truth.unit_loads_mw, strict=True)
    for unit, states, load_mw in units:
        in_transition = np.isin(states, [State.STARTING, State.STOPPING])
        assert load_mw[in_transition].max() <= unit.capacity_mw / 2
        assert all(end - first <= 60 for first, end in spells(states == State.STOPPING))
        for first, end in spells(states == State.STARTING):
            if name == "coal-boiler":  # HJ 953-2018
                is_cold = first >= 1440 and (states[first - 1440 : first] == State.STOPPED).all()
                assert end - first <= (240 if is_cold else 120)
            else:
                assert (load_mw[first:end] > 0).sum() <= 240


def test_a_year_is_lawful_though_its_starts_are_over_the_limit(year):
    name, run = year
    assert_lawful(name, run)
    for state in (State.STARTING, State.STOPPING):
        nox = corrected_hours(name, run, NOX, run.truth.state == state)
        assert nox.max() > 1.5 * LAW[name][1][NOX]


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("seed", range(5))
def test_any_seed_is_lawful(name, seed):
    assert_lawful(name, simulate(eventful(name), Logger(faults_a_year=50), 1000, seed))


def test_the_readings_add_up_to_the_true_mass(year):
    _, run = year
    for pollutant, true_kg in run.truth.emitted_kg.items():
        code, values = CODES[pollutant], run.minutes.values
        valid = is_valid(run.minutes, code, FLOW).reshape(-1, 60)
        whole = valid.all(axis=1)
        kg = (values[code, "Avg"] * values[FLOW, "Avg"] * 60e-6).reshape(-1, 60).sum(axis=1)
        assert kg[whole].sum() == pytest.approx(true_kg[whole].sum(), rel=0.003)
        usable = valid.sum(axis=1) >= 45
        assert usable.mean() > 0.99
        cou_kg = run.hours.values[code, "Cou"]
        assert cou_kg[usable].sum() == pytest.approx(true_kg[usable].sum(), rel=0.003)


def test_the_oxygen_that_is_burnt_follows_the_load(year):
    """On a shared stack too, where one unit's air may dilute the other's gas."""
    _, run = year
    steady = np.isin(run.truth.unit_states, [State.RUNNING, State.STOPPED]).all(axis=0)
    steady &= (run.truth.state == State.RUNNING) & is_valid(run.minutes, O2, FLOW)
    values = run.minutes.values
    o2_m3_per_s = values[FLOW, "Avg"] * (20.9 - values[O2, "Avg"]) / 100
    m3_per_mj = o2_m3_per_s[steady] / np.sum(run.truth.unit_loads_mw, axis=0)[steady]
    low, high = np.percentile(m3_per_mj, [0.1, 99.9])
    assert high / low < 1.1
    # Any fuel gives about 18.7 MJ for each m3 of oxygen, and a plant puts out a part of that.
    assert 0.3 < 1 / (18.7 * low) < 0.9


def test_a_coal_unit_is_overhauled_and_trips_into_purge_air():
    run = simulate(eventful("coal-unit", outages=(Outage(20, 14),)), Logger(), 1200, seed=2)
    state, values = run.truth.state, {c: run.minutes.values[c, "Avg"] for c in run.minutes.flags}
    first, end = max(spells(state == State.STOPPED), key=lambda each: each[1] - each[0])
    assert end - first == pytest.approx(14 * 1440, abs=1)
    still = np.arange(first + 60, end - 60)
    still = still[is_valid(run.minutes, SO2, O2)[still]]
    assert not values[FLOW][still].any()
    assert values[O2][still] == pytest.approx(20.9, abs=0.2)
    assert values[SO2][still].min() < 0 < values[SO2][still].max() < 1
    assert values[TEMPERATURE][first + 60] > values[TEMPERATURE][first + 300] > 18
    assert values[FLOW][end - 10] > 100  # the fans run before ignition

    trips = [at for at, _ in spells(state == State.STOPPED) if state[at - 1] == State.RUNNING]
    purge = np.array(trips) + 6
    assert len(set(purge % 60)) > 3
    for code, least in ((O2, 20.5), (FLOW, 100), (DUST, 5)):
        assert np.median(values[code][purge]) > least
    assert run.truth.unit_loads_mw[0][state == State.RUNNING].min() == pytest.approx(120)


def test_a_banked_fire_is_over_the_limits_with_hardly_any_gas():
    run = simulate(PLANTS["coal-boiler"], Logger(), 720)
    banked, values = run.hours.flags[SO2] == "B", run.hours.values
    usual_flow = np.median(values[FLOW, "Avg"][run.hours.flags[SO2] == "N"])
    assert banked.sum() > 60
    assert np.median(values[O2, "Avg"][banked]) == pytest.approx(17.5, abs=0.1)
    assert np.median(values[FLOW, "Avg"][banked]) / usual_flow == pytest.approx(0.03, abs=0.005)
    for code, limit in LAW["coal-boiler"][1].items():
        assert np.median(values[code, "ZsAvg"][banked]) > limit


def test_an_idle_boiler_is_silent_only_within_its_mark():
    run = simulate(eventful("coal-boiler", outages=(Outage(5, 10, is_idle=True),)), Logger(), 600)
    (mark,) = run.marks()
    first, end = (
        (datetime.fromisoformat(mark[key]) - run.start) // timedelta(minutes=1)
        for key in ("from", "to")
    )
    assert (mark["kind"], end - first) == ("stopped", pytest.approx(10 * 1440, abs=1))
    assert (run.truth.state[first:end] == State.STOPPED).all()
    ((off, on),) = spells(~run.minutes.sent)
    assert first < off < first + 180
    assert end - 180 < on < end
    assert spells(~run.hours.sent) == [(off / 60, on / 60)]
    assert len(list(run.frames("MN1", "123456"))) == 61 * (600 - (on - off) / 60)
    assert run.marks(first_hour=end // 60 + 1) == []


def test_a_turbine_starts_in_about_25_minutes_on_most_days():
    run = simulate(PLANTS["gas-turbine"], Logger(), 60 * 24)
    lengths = [end - first for first, end in spells(run.truth.state == State.STARTING)]
    assert len(lengths) > 30
    assert 20 <= min(lengths) <= max(lengths) <= 30
    assert set(run.hours.flags) == {NOX, O2, FLOW, TEMPERATURE}


def test_an_hour_record_follows_from_its_minutes():
    run = simulate(eventful("coal-boiler"), Logger(faults_a_year=300), 1000, seed=3)
    flags, minutes = run.minutes.flags[NOX].reshape(-1, 60), run.minutes.values[NOX, "Avg"]
    stopped = (run.truth.state == State.STOPPED).reshape(-1, 60).sum(axis=1)
    for hour, flag in enumerate(run.hours.flags[NOX]):
        count = {letter: (flags[hour] == letter).sum() for letter in ("C", "D", "St", "Sd", "B")}
        valid = ~np.isin(flags[hour], ["C", "D"])
        if stopped[hour] >= 45 and valid.any():
            assert flag == "F"
        elif valid.sum() < 45:
            assert flag == "D"
        elif not count["C"] + count["D"]:
            assert flag == next((each for each in count if count[each] >= 45), "N")
        if valid.any():
            mean = minutes[60 * hour : 60 * hour + 60][valid].mean()
            assert run.hours.values[NOX, "Avg"][hour] == pytest.approx(mean, abs=0.011)
    assert set(run.hours.flags[NOX]) >= {"N", "F", "D", "St", "B"}


def test_span_gas_comes_daily_and_is_flagged_by_any_logger():
    run = simulate(PLANTS["coal-unit"], Logger(state_flags=False, faults_a_year=0), 240)
    calibrations = spells(run.minutes.flags[SO2] == "C")
    assert [end - first for first, end in calibrations] == [12] * 10
    for first, _ in calibrations:
        assert run.minutes.values[SO2, "Avg"][first + 6] > 35
    assert set(run.hours.flags[SO2]) == {"N"}


def test_loggers_differ_only_as_their_options_say():
    plain, hourly_flow, zeros = (
        simulate(eventful("coal-unit"), logger, 500, seed=2).hours for logger in LOGGERS[:3]
    )
    stopped = plain.flags[O2] == "F"
    assert set(hourly_flow.flags[O2][stopped]) == {"N"}
    assert hourly_flow.values[FLOW, "Avg"] == pytest.approx(plain.values[FLOW, "Cou"], abs=0.01)
    assert plain.values[FLOW, "Avg"] == pytest.approx(plain.values[FLOW, "Cou"] / 3600, abs=0.01)
    for (code, suffix), values in plain.values.items():
        assert (zeros.values[code, suffix] == np.where(plain.flags[code] == "F", 0, values)).all()
    burning = plain.values[O2, "Avg"] < 12
    corrected = plain.values[NOX, "Avg"] * 15 / (21 - plain.values[O2, "Avg"].clip(max=12))
    assert plain.values[NOX, "ZsAvg"][burning] == pytest.approx(corrected[burning], rel=0.002)


@pytest.mark.parametrize("logger", LOGGERS)
@pytest.mark.parametrize("name", PLANTS)
def test_frames_decode_to_the_arrays_and_the_site_file_is_valid(name, logger, tmp_path):
    run = simulate(eventful(name), logger, 30, seed=4)
    frames = [hj212.decode(each) for each in run.frames("MN1", "123456", first_hour=20)]
    assert [each.qn for each in frames] == sorted({each.qn for each in frames})
    by_cn = {"2051": run.minutes, "2061": run.hours}
    for cn, group in groupby(sorted(frames, key=lambda each: each.cn), lambda each: each.cn):
        records = by_cn.pop(cn)
        indices = range(20 * 60 // records.interval_minutes, len(records.sent))
        for index, frame in zip(indices, group, strict=True):
            start = datetime(2025, 1, 1) + timedelta(minutes=index * records.interval_minutes)
            case = str.upper if logger.upper_case else str
            expected = {f"{case(c)}-{s}": each[index] for (c, s), each in records.values.items()}
            expected |= {f"{case(c)}-Flag": each[index] for c, each in records.flags.items()}
            fields = dict(frame.fields)
            assert fields.pop("DataTime") == f"{start:%Y%m%d%H%M%S}"
            assert {k: v if "Flag" in k else float(v) for k, v in fields.items()} == expected
    assert not any(by_cn.values())

    text = run.site_file("plant-1", "MN1", "123456")
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    result = CliRunner().invoke(fluewatch, ["site", "check", str(tmp_path / "site.toml")])
    assert result.exit_code == 0, result.output
    assert len(tomllib.loads(text).get("units", [])) == len(run.design.units) * logger.unit_loads


@pytest.mark.parametrize("name", PLANTS)
def test_a_seed_gives_one_history_however_long_the_run(name):
    def frames(hours, seed):
        logger = Logger(minute_interval=10, faults_a_year=200)
        return list(simulate(eventful(name), logger, hours, seed).frames("MN1", "123456"))

    short = frames(100, 5)
    assert frames(200, 5)[: len(short)] == short != frames(100, 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--no-state-flags", "--zeros-when-stopped"], "flags no stop"),
        (["--id", "a/b"], "--id"),
        (["--password", "1;2"], "--password"),
        (["--hours", "9000"], "--hours"),
    ],
)
def test_the_command_names_a_mistake(arguments, message):
    result = CliRunner().invoke(fluewatch_sim, ["cems", "coal-unit", *arguments])
    assert (result.exit_code, message in result.output) == (2, True)


async def test_the_command_sends_a_plant_to_the_service(service, api, plant, tmp_path, monkeypatch):
    monkeypatch.setenv("FLUEWATCH_ADMIN_TOKEN", TOKEN)
    command = [
        *(BIN / "fluewatch-sim", "cems", "gas-turbine", "--hours", "6", "--minute-interval", "5"),
        *("--id", plant, "--site", tmp_path / "site.toml", "--register", service.url),
        *("--to", f"127.0.0.1:{service.hj212_port}"),
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)  # noqa: ASYNC221
    assert "acknowledged 78 frames" in done.stderr
    site = tomllib.loads((tmp_path / "site.toml").read_text(encoding="utf-8"))
    since = {"from": f"{site['effective_from'].isoformat()}+08:00"}
    readings = await api.readings(site["stations"][0]["mn"], "hour", **since)
    assert json.dumps(readings).count(NOX) == 6
