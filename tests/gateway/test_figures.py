"""From scans to rows, against sums worked out here."""

import random
from statistics import fmean

import pytest

from fluewatch_gateway.tools.bundle import board_config

RUN = """
from fluewatch_gateway.board.stored_config import load_config
from fluewatch_gateway.core.figures import Layout, Period
from fluewatch_gateway.core.records import cells_of
from fluewatch_gateway.core.scanner import Scanner

class Board:
    last_uptime_ms = 0
    def scan_volts(self):
        return [None if ma is None else ma / 4 for ma in self.currents_ma]
    def read_switches(self):
        return self.switches.pop(0) if len(self.switches) > 1 else self.switches[0]

config, board = load_config(given["path"])[0], Board()
layout = Layout(config)
scanner = Scanner(config, layout, board, board)

def lines(lane, parts):
    period = Period(layout, lane, 0)
    for number, part in enumerate(parts):
        if lane == 0:
            board.currents_ma, board.switches = part[0], list(part[1])
            list(scanner.scan())
            period.add_scan(scanner.values, scanner.flags)
        else:
            for line in lines(lane - 1, part):
                period.add_row(number, cells_of(line))
    return list(period.lines())

result = [cells_of(line) for line in lines(given["lane"], given["parts"])]
"""
COLUMNS = ("flag", "avg", "min", "max", "cou", "zs_avg", "zs_min", "zs_max")
STACK = [("so2", 200), ("o2", 25), ("flow", 1000)]
CORRECTED = {"pollutants": ["so2"], "o2": "o2", "reference_o2": 6, "flow": "flow"}


@pytest.fixture
def figures(run_on_either, tmp_path):
    def figures(channels, parts, lane=0, stacks=()):
        platform = {"host": "192.0.2.1", "port": 1, "mn": "MN1", "password": "1"}
        document = {
            "format": 1,
            "platforms": [platform],
            "channels": channels,
            "stacks": list(stacks),
        }
        (tmp_path / "config").write_bytes(board_config(document))
        rows = run_on_either(RUN, {"path": str(tmp_path / "config"), "lane": lane, "parts": parts})
        return {
            row[1]: {
                k: v if k == "flag" else float(v)
                for k, v in zip(COLUMNS, row[2:], strict=True)
                if v
            }
            for row in rows
        }

    return figures


def inputs(ranges, **more):
    return [
        {"input": number, "code": code, "low": 0, "high": high, **more}
        for number, (code, high) in enumerate(ranges, 1)
    ]


def scan(ranges, *values, switches=(0,)):
    pairs = zip(values, ranges, strict=True)
    return [[0 if value is None else 4 + 16 * value / high for value, (_, high) in pairs], switches]


def test_loop_currents_are_read_by_the_levels_of_namur_ne_43(figures):
    cases = {
        0: None, 3.6: None, 3.7: (0, "N"), 4: (0, "N"), 12: (80, "N"), 20: (160, "N"),
        20.1: (160, "T"), 20.9: (160, "T"), 21: None, 35: None, None: None,
    }  # fmt: skip
    rows = figures(inputs([(f"c{n}", 160) for n in range(len(cases))]), [[list(cases), [0]]] * 15)
    assert [(each.get("avg"), each["flag"]) for each in rows.values()] == [
        expected or (None, "D") for expected in cases.values()
    ]


def test_calibration_voltage_inputs_and_transmitters_that_go_past_21_ma(figures):
    channels = inputs([("a", 100), ("b", 100), ("c", 100), ("d", 100)])
    channels[0]["calibration"] = [4.1, 20.3]
    channels[1] |= {"signal": "1-5V", "calibration": [0.98, 5.02]}
    channels[2]["short_ma"] = channels[3]["short_ma"] = 26
    rows = figures(channels, [[[8.15, 4 * 4.01, 24, 26], [0]]] * 15)
    assert [(each.get("avg"), each["flag"]) for each in rows.values()] == [
        (25, "N"), (75, "N"), (100, "T"), (None, "D"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("lane", "least", "all_of"),
    [(0, 12, 15), (1, 45, 60), (2, 20, 24)],
    ids=["minute", "hour", "day"],
)
def test_a_period_needs_enough_valid_parts(figures, lane, least, all_of):
    ranges = [("enough", 100), ("short", 100)]
    parts = [
        scan(ranges, 50 if n < least else None, 50 if n < least - 1 else None)
        for n in range(all_of)
    ]
    for repeats in (12, 45)[:lane]:
        parts = [[each] * repeats for each in parts]
    rows = figures(inputs(ranges), parts, lane)
    assert rows == {
        "enough": {"flag": "N", "avg": 50, "min": 50, "max": 50},
        "short": {"flag": "D"},
    }


def test_an_hour_is_corrected_and_totalled_from_its_means(figures):
    chance = random.Random(1)
    minutes = [
        [chance.uniform(5, 60), chance.uniform(3, 12), chance.uniform(200, 900)] for _ in range(60)
    ]
    minutes[7][0] = 203  # over range: it counts, at the top of the range
    rows = figures(inputs(STACK), [[scan(STACK, *each)] * 12 for each in minutes], 1, [CORRECTED])
    minutes[7][0] = 200
    so2, o2, flow = (fmean(each) for each in zip(*minutes, strict=True))
    corrected = [c * 15 / (21 - oxygen) for c, oxygen, _ in minutes]
    expected = {"avg": so2, "min": min(each[0] for each in minutes), "max": 200}
    expected |= {"zs_avg": so2 * 15 / (21 - o2), "zs_min": min(corrected), "zs_max": max(corrected)}
    assert rows["so2"].pop("flag") == "T"
    assert rows["so2"] == pytest.approx(expected | {"cou": so2 * flow * 3600e-6}, rel=1e-4)
    assert rows["flow"]["cou"] == pytest.approx(flow * 3600, rel=1e-5)
    assert "cou" not in rows["o2"]


def test_the_total_of_a_captured_hour(figures):
    """A real logger sent Cou 11010.8 m3 and 0.0354 kg for these means."""
    ranges = [("so2", 10), ("o2", 25), ("flow", 10)]
    rows = figures(inputs(ranges), [[scan(ranges, 3.2176, 6, 3.0586)] * 12] * 45, 1, [CORRECTED])
    assert rows["flow"]["cou"] == pytest.approx(11010.8, abs=0.2)
    assert rows["so2"]["cou"] == pytest.approx(0.0354, abs=5e-5)


@pytest.mark.parametrize(
    ("o2", "flow", "absent"), [(None, 500, "zs"), (20.9, 500, "zs"), (6, None, "cou")]
)
def test_what_lacks_an_input_is_left_out(figures, o2, flow, absent):
    row = figures(inputs(STACK), [scan(STACK, 30, o2, flow)] * 15, 0, [CORRECTED])["so2"]
    assert list(row) == [each for each in COLUMNS if not each.startswith(absent)]


def test_a_day_sums_its_valid_hours_in_single_precision(figures):
    ranges = [*STACK, ("pump", 200)]
    channels = inputs(ranges)
    channels[3] |= {"facility": 1, "running_above": 12}
    hours = [(20 + n / 7, 6 + n / 10, 900 + n / 3, 98 * (n % 4 > 0)) for n in range(23)]
    parts = [[[scan(ranges, *each)] * 12] * 45 for each in [*hours, (None, 6, 900, 98)]]
    rows = figures(channels, parts, 2, [CORRECTED])
    assert rows["so2"]["cou"] == pytest.approx(
        sum(c * q * 3600e-6 for c, _, q, _ in hours), rel=2e-5
    )
    assert rows["so2"]["zs_avg"] == pytest.approx(
        fmean(c * 15 / (21 - o) for c, o, *_ in hours), abs=1e-3
    )
    assert rows["SB1"]["cou"] == 18 * 45 * 60  # seconds in which it was seen to run


def test_a_small_ripple_on_a_large_value_survives_single_precision(figures):
    channel = {"input": 1, "code": "p", "low": 100_000, "high": 100_200}
    values = [100_100 + (n * 7 % 10) / 10 for n in range(60)]
    minutes = [[[[4 + (each - 100_000) * 0.08], [0]]] * 12 for each in values]
    assert figures([channel], minutes, 1)["p"]["avg"] == pytest.approx(fmean(values), abs=0.01)


@pytest.mark.parametrize("moisture", [10, None])
def test_gas_is_brought_to_dry_standard_state(figures, moisture):
    ranges = [("dust", 50), ("o2", 25), ("v", 40), ("t", 300), ("p", 10), ("x", 40)]
    channels = [*inputs(ranges), {"code": "flow", "low": 0, "high": 1000}]
    stack = {"pollutants": ["dust"], "wet": ["dust", "o2"], "actual": ["dust"], "flow": "flow"}
    stack |= {"velocity": "v", "temperature": "t", "pressure": "p", "moisture": "x"}
    stack |= {"area_m2": 40, "velocity_coefficient": 1.1, "atmosphere_kpa": 99}
    rows = figures(channels, [scan(ranges, 5, 6, 15, 52, 1, moisture)] * 15, 0, [stack])
    to_standard = 273 / 325 * 100 / 101.325
    expected = [5 / 0.9 / to_standard, 6 / 0.9, 15 * 1.1 * 40 * to_standard * 0.9]
    found = [rows[code].get("avg", rows[code]["flag"]) for code in ("dust", "o2", "flow")]
    assert found == (pytest.approx(expected, rel=1e-4) if moisture else ["Td"] * 3)


def test_a_maintenance_switch_marks_its_channels_and_their_figures_never_count(figures):
    ranges = [("marked", 100), ("other", 100)]
    channels = inputs(ranges)
    channels[0]["maintenance_switch"] = 8
    closed, is_open = scan(ranges, 90, 90, switches=[0x80]), scan(ranges, 10, 10)
    rows = [figures(channels, [closed] * n + [is_open] * (15 - n)) for n in (3, 4, 15)]
    assert [(each["marked"].get("avg"), each["marked"]["flag"]) for each in rows] == [
        (10, "N"), (None, "M"), (90, "M"),
    ]  # fmt: skip
    assert {each["other"]["flag"] for each in rows} == {"N"}


def test_a_bouncing_switch_keeps_its_state_until_it_settles(figures):
    channels = [{"switch": 1, "code": "a"}, {"switch": 16, "code": "b", "inverted": True}]
    reads = [[0]] * 5 + [[0x8001, 0x8000, 0x8001, 0x8001]] * 5 + [[0x8001]] * 5
    rows = figures(channels, [[[], each] for each in reads])
    assert [each["avg"] for each in rows.values()] == [0.33333, 0.33333]
