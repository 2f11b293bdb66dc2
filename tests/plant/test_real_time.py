"""The fold of real-time samples into minutes."""

import math
import statistics
from datetime import UTC, datetime

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fluewatch.plant.readings import Column, Flag, Frames, PlantReadings, Source, Span, empty_track
from fluewatch.plant.real_time import Columns, fold

SOURCE = Source("MN1", None, "g10401")
START_S = 1_800_000_000
LATER = datetime(2100, 1, 1, tzinfo=UTC)
FLAGS = ["", "N", "T", "M", "D"]


def folded(samples, recorded=(), *, hours=range(4), is_switch=False, now=LATER):
    """Of (second, value, flag) in order of arrival: each sampled minute's value and flag."""
    span, first = Span(START_S + 3600 * hours.start, len(hours)), 60 * hours.start
    minutes = empty_track(60 * span.hours)
    minutes.frames[[each - first for each in recorded if each >= first]] = 0
    record = Frames(*(np.array([each]) for each in (0, START_S, 60, 0.0)))
    tracks = ({SOURCE: minutes}, {SOURCE: empty_track(span.hours)})
    seconds, values, flags = (np.array([each[at] for each in samples]) for at in range(3))
    every = np.arange(len(samples))
    columns = Columns(
        Frames(every + 1, START_S + seconds, 0 * every, 0.0 * every),
        [Flag(2017, each) for each in FLAGS],
        {("2011", SOURCE): [Column(every, values)]},
        {("2011", SOURCE): [Column(every, np.array([FLAGS.index(each) for each in flags]))]},
    )
    readings = PlantReadings(span, record, [Flag(2017, "")], *tracks)
    readings = fold(readings, columns, {SOURCE: is_switch}, now)
    track = readings.minutes[SOURCE]
    return {
        first + minute: (None if math.isnan(value) else round(value, 9), readings.flags[flag].text)
        for minute, (value, flag, index) in enumerate(zip(*track[:3], strict=True))
        if index > 0
    }


def steady(seconds, value=1):
    return [(each, value, "N") for each in seconds]


def test_a_minute_is_the_mean_of_its_valid_samples():
    minutes = folded(
        [
            *[(0, 10, "N"), (20, 900, "D"), (40, 20, ""), (0, 99, "N")],  # the last is a re-send
            *[(60, 30, "T"), (80, math.nan, "N"), (100, 10, "N")],
            *[(120, 900, "D"), (140, 4, "M"), (160, 6, "M")],
        ]
    )
    assert [minutes[n] for n in range(3)] == [(15, ""), (20, "T"), (5, "M")]


def test_a_state_of_2_to_5_is_neither_on_nor_off():
    minutes = folded(
        [(0, 0, ""), (30, 2, ""), (60, 0, ""), (90, 1, ""), (120, 5, "")], is_switch=True
    )
    assert [minutes[n][0] for n in range(3)] == [0, 0.5, None]


def test_a_sample_holds_for_two_of_its_intervals_and_an_hour_at_most():
    assert list(folded(steady(range(0, 600, 30)))) == list(range(11))  # 9:30 and 60 s
    assert list(folded(steady(range(0, 1800, 300)))) == list(range(35))
    assert list(folded(steady(range(0, 7201, 3600)))) == list(range(180))
    assert list(folded(steady([0]))) == list(range(60))
    # A lost frame leaves no hole, and an outage is not taken for the interval.
    assert list(folded(steady([0, 60, 120, 180, 300]))) == list(range(7))
    assert list(folded(steady([0, 60, 120, 180, 3000]))) == [0, 1, 2, 3, 4, 50, 51]


def test_a_sample_outlasts_no_record_and_tells_nothing_of_the_future():
    assert list(folded(steady([0]), recorded=[5])) == list(range(5))
    assert list(folded(steady([540, 600]), recorded=range(10))) == [10, 11]
    assert list(folded(steady([0]), now=datetime.fromtimestamp(START_S + 150, UTC))) == [0, 1]


def by_the_manual(samples, recorded):
    """docs/stations.md, a minute at a time."""
    first = {t: (v, flag) for t, v, flag in reversed(samples) if t // 60 not in recorded}
    heard, minutes = sorted([*first, *(60 * each for each in recorded)]), {}
    for minute in set(range(240)) - recorded:
        before = [t for t in heard if t < 60 * minute + 60]
        if own := [first[t] for t in before if t >= 60 * minute]:
            valid = [each for each in own if each[1] in ("", "N", "T")]
            counted = valid or [each for each in own if each[1] == own[-1][1]]
            flag = "T" if any(each[1] == "T" for each in counted) else counted[-1][1]
            minutes[minute] = (round(statistics.fmean(each[0] for each in counted), 9), flag)
        elif before and before[-1] in first:
            recent = [t for t in before if t >= before[-1] - 3600][-4:]
            spacings = [*np.diff(recent), 3600, 3600, 3600][:3]
            if 60 * minute - before[-1] < min(2 * max(statistics.median(spacings), 30), 3600):
                minutes[minute] = first[before[-1]]
    return minutes


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 20, 30, 30, 60, 300, 1700, 3600, 3700]),
            st.integers(0, 100),
            st.sampled_from(FLAGS),
        ),
        min_size=1,
        max_size=40,
    ),
    st.sets(st.integers(0, 239), max_size=8),
)
def test_any_samples_give_what_the_manual_says_whatever_the_range(steps, recorded):
    seconds = np.cumsum([each[0] for each in steps])
    samples = [(t, *each[1:]) for t, each in zip(seconds, steps, strict=True)]
    whole = folded(samples, recorded)
    assert whole == by_the_manual(samples, recorded)
    shorter = folded(samples, recorded, hours=range(1, 4))
    assert [shorter.get(n) for n in range(180, 240)] == [whole.get(n) for n in range(180, 240)]
