"""Signs in the shape of one analyser's hourly means. They need no baseline."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fluewatch.judge.activity import runs
from fluewatch.judge.leads.evidence import NAMES, Chart, Evidence, Sign
from fluewatch.plant.readings import Mask, Numbers

_FLAT_HOURS, _FLAT_SHARE = 8, 0.001
_LEAST_LOAD_MOVE = 0.05
_CEILING_HOURS, _NEAR_LIMIT = 6, 0.85
_REPLAY_HOURS = 8
_WEEK_HOURS = 168


def pattern_signs(evidence: Evidence) -> Iterator[Sign]:
    for pollutant, own in evidence.pollutants.items():
        values = np.where(evidence.steady, own.mg_m3, np.nan)
        if len(values) < 24 or not (values > 0).any():
            continue
        step = own.resolution_mg_m3
        chart, which = Chart(NAMES[pollutant], "mg/m3", own.mg_m3), (pollutant,)
        known, held = np.isfinite(values), np.zeros(len(values), dtype=bool)
        if known.sum() >= _FLAT_HOURS:  # a gap does not end a flat line
            held[known] = _held(values[known], evidence.driver[known], step)
        yield Sign("held-value", held, which, chart)
        yield Sign("replayed", _replayed(values, step, evidence.other_stacks), which, chart)
        if own.limit:
            limit = np.full(len(values), own.limit)
            chart = Chart(f"{chart.name}, corrected", "mg/m3", own.corrected, "limit", limit)
            near = evidence.steady & (own.corrected >= _NEAR_LIMIT * own.limit)
            clipped = _piled_up(values, step) | _piled_up(own.corrected, step)
            yield Sign("clipping", clipped & near, which, chart)
            missing = evidence.steady & np.isnan(own.mg_m3)
            yield Sign("convenient-gaps", _gaps(missing, own.corrected, near), which, chart)


def _covered(starts: Mask, length: int) -> Mask:
    return np.convolve(starts, np.ones(length)) > 0


def _held(values: Numbers, load: Numbers, step: float) -> Mask:
    """A value near zero, or within its own resolution, may rest by itself."""
    windows, loads = (sliding_window_view(each, _FLAT_HOURS) for each in (values, load))
    level, spread = windows.mean(axis=1), np.ptp(windows, axis=1)
    is_flat = (spread <= _FLAT_SHARE * level) & (level >= 1)
    others = spread[spread > _FLAT_SHARE * level]
    usually_moves = len(others) > 0 and np.median(others) >= 5 * step
    is_flat &= usually_moves | (level >= 100 * step)
    moves = np.ptp(loads, axis=1) >= _LEAST_LOAD_MOVE
    held = _covered(is_flat, _FLAT_HOURS)
    for first, end in runs(held):
        is_long = end - first >= 2 * _FLAT_HOURS and values[first] >= 100 * step
        held[first:end] = is_long or (is_flat & moves)[first:end].any()
    return held


def _piled_up(values: Numbers, step: float) -> Mask:
    """Many hours of one day at its very top, and others well under it."""
    days = sliding_window_view(np.nan_to_num(values), 24)
    top = days.max(axis=1, keepdims=True)
    at_top = (days >= top * (1 - _FLAT_SHARE / 2)) & (top >= 200 * step)
    visits = (np.diff(at_top.astype(int), axis=1, prepend=0) > 0).sum(axis=1)
    has_lower = ((days > 0) & (days < 0.95 * top)).any(axis=1)
    is_piled = (at_top.sum(axis=1) >= _CEILING_HOURS) & (visits > 1) & has_lower
    day, hour = np.nonzero(at_top & is_piled[:, None])
    return np.isin(np.arange(len(values)), day + hour)


def _replayed(values: Numbers, step: float, other_stacks: Sequence[Numbers]) -> Mask:
    """Hours that repeat earlier ones, or another stack's, in more detail than chance allows."""
    seen = {
        window.tobytes()
        for other in other_stacks
        for window in sliding_window_view(other.round(4), _REPLAY_HOURS)
    }
    windows = sliding_window_view(values.round(4), _REPLAY_HOURS)
    changes = np.abs(np.diff(windows, axis=1))
    is_detailed = ((changes > 0).sum(axis=1) >= 6) & (changes.sum(axis=1) >= 30 * step)
    repeats = np.zeros(len(windows), dtype=bool)
    for index in np.flatnonzero(is_detailed):
        repeats[index] = windows[index].tobytes() in seen
        seen.add(windows[index].tobytes())
    return _covered(repeats, _REPLAY_HOURS)


def _gaps(missing: Mask, corrected: Numbers, near: Mask) -> Mask:
    """Three gaps in a week that each began on a climb to the limit, and hardly by chance."""
    climbs = near & (np.diff(corrected, prepend=np.nan) > 0)
    chance = climbs.sum() / max(int(np.isfinite(corrected).sum()), 1)
    gaps = [(first, end) for first, end in runs(missing) if first]
    # One that falls at the same hour on most days is a schedule.
    by_hour = np.bincount([first % 24 for first, _ in gaps], minlength=24)
    gaps = [gap for gap in gaps if by_hour[gap[0] % 24] < 0.6 * len(missing) / 24]
    starts, hours = np.array([first for first, _ in gaps]), np.zeros_like(missing)
    for start in starts:
        week = gaps[slice(*np.searchsorted(starts, [start - _WEEK_HOURS, start + 1]))]
        timely = [gap for gap in week if climbs[gap[0] - 1]]
        if len(timely) >= 3 and math.comb(len(week), len(timely)) * chance ** len(timely) < 0.005:
            for first, end in timely:
                hours[first:end] = True
    return hours
