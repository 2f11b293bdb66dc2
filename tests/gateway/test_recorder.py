"""From currents to records, on both interpreters."""

import random
import re
from statistics import mean

import pytest

TEN_O_CLOCK_S = 825_674_400  # 2026-03-01 10:00, counted from 2000

RECORD = """
from fluewatch_gateway.core.channels import Channel
from fluewatch_gateway.core.recorder import Recorder

def boot():
    recorder = Recorder([Channel(1, "31", "x", 0, 160)], True)  # 10 for each mA
    for record in records:
        recorder.recall(record)
    return recorder

records = []
recorder = boot()
for step in given:
    if step == "restart":
        recorder = boot()
    else:
        records += recorder.sample(step[0], [step[1]])
result = [record.text for record in records]
"""


@pytest.fixture
def record(run_on_either):
    def record(*steps):
        """Each record as (CN, hhmm, its fields)."""
        return [
            (text[:4], text[13:17], {k: _value(v) for k, v in re.findall(r"x-(\w+)=([^,]+)", text)})
            for text in run_on_either(RECORD, [step for part in steps for step in part])
        ]

    return record


def _value(text):
    return text if text.isalpha() else float(text)


def samples(first_minute, currents_ma):
    return [(TEN_O_CLOCK_S + 60 * first_minute + 4 * n, each) for n, each in enumerate(currents_ma)]


def steady(first_minute, minutes, current_ma):
    return samples(first_minute, [current_ma] * 15 * minutes)


def figures(lowest, average, highest, flag="N"):
    return {"Min": lowest, "Avg": average, "Max": highest, "Flag": flag}


FAULT = {"Flag": "D"}


@pytest.mark.parametrize(
    ("currents_ma", "expected"),
    [
        ([4] * 15, figures(0, 0, 0)),
        ([20] * 15, figures(160, 160, 160)),
        ([8, 12, 16] * 5, figures(40, 80, 120)),
        ([3.8] * 15, figures(0, 0, 0)),
        ([20.5] * 5 + [5] * 10, figures(10, 60, 160, "T")),
        ([0] * 15, FAULT),
        ([3.6] * 15, FAULT),
        ([21] * 15, FAULT),
        ([None] * 15, FAULT),
        ([0] * 3 + [12] * 12, figures(80, 80, 80)),
        ([0] * 4 + [12] * 11, FAULT),
    ],
)
def test_a_minute(record, currents_ma, expected):
    assert record(samples(0, [*currents_ma, 12])) == [("2051", "1000", expected)]


@pytest.mark.parametrize(("good_minutes", "expected"), [(45, figures(80, 80, 80)), (44, FAULT)])
def test_an_hour_needs_45_minutes(record, good_minutes, expected):
    records = record(steady(0, good_minutes, 12), steady(good_minutes, 61 - good_minutes, 0))
    assert (len(records), records[-1]) == (61, ("2061", "1000", expected))


def test_random_hours_agree_with_plain_arithmetic(record):
    currents_ma = [random.Random(n).uniform(4, 20) for n in range(1801)]
    records = record(samples(0, currents_ma))
    for cn, length in (("2051", 15), ("2061", 900)):
        expected = [10 * (mean(currents_ma[n : n + length]) - 4) for n in range(0, 1800, length)]
        found = [fields["Avg"] for each, _, fields in records if each == cn]
        assert found == pytest.approx(expected, abs=0.001)


def test_a_restart_keeps_the_hour_and_repeats_no_minute(record):
    records = record(
        steady(0, 31, 8), ["restart"], steady(29, 32, 16), ["restart"], steady(60, 2, 4)
    )
    assert [time for cn, time, _ in records if cn == "2051"] == [
        *(f"10{minute:02d}" for minute in range(60)),
        "1100",
    ]
    assert [each for each in records if each[0] == "2061"] == [
        ("2061", "1000", figures(40, 80, 120))
    ]


def test_an_hour_that_a_power_cut_interrupted_is_finished_afterwards(record):
    records = record(steady(0, 51, 12), ["restart"], steady(200, 1, 12))
    assert records[-1] == ("2061", "1000", figures(80, 80, 80))


def test_a_clock_that_is_set_back_records_no_minute_twice(record):
    records = record(steady(0, 3, 8), steady(1, 4, 16))
    assert [(time, round(fields["Avg"])) for _, time, fields in records] == [
        ("1000", 40), ("1001", 40), ("1002", 45), ("1003", 120),
    ]  # fmt: skip


def test_a_clock_that_was_years_ahead_does_not_stop_the_recording(record):
    records = record(steady(10**7, 1, 8), steady(0, 2, 16))
    assert records == [("2051", "1000", figures(120, 120, 120))]
