"""A long run as minute means, beside what truly happened."""

from typing import NamedTuple

import numpy as np

from fluewatch_sim.plant.design import Design, Mask, Numbers
from fluewatch_sim.plant.equipment import FacilityKind
from fluewatch_sim.plant.model import simulate

STEP_S = 10
_HOURS_A_BLOCK = 240
_LEAST_SHARE_OF_SAMPLES = 0.8  # as a gateway needs for a minute


class Truth(NamedTuple):
    untreated_s: dict[FacilityKind, list[tuple[int, int]]]  # the start and end of each time
    fire_out_s: list[tuple[int, int]]
    emitted_kg: dict[str, Numbers]  # for each hour


class Record(NamedTuple):
    minutes: dict[str, Numbers]  # by code; NaN from a dead sensor
    truth: Truth


def record(design: Design, hours: int, start_hour_of_day: float = 0) -> Record:
    minutes: dict[str, list[Numbers]] = {}
    emitted: dict[str, list[Numbers]] = {}
    untreated: dict[FacilityKind, list[Mask]] = {}
    fire_out = []
    for first in range(0, hours, _HOURS_A_BLOCK):
        steps = min(_HOURS_A_BLOCK, hours - first) * 3600 // STEP_S
        trace = simulate(design, 3600 * first, steps, STEP_S, start_hour_of_day)
        for code, samples in trace.readings.items():
            minutes.setdefault(code, []).append(_minute_means(samples))
        for pollutant, kg_per_h in trace.emitted_kg_per_h.items():
            emitted.setdefault(pollutant, []).append(
                kg_per_h.reshape(-1, 3600 // STEP_S).mean(axis=1)
            )
        for kind, mask in trace.untreated.items():
            untreated.setdefault(kind, []).append(mask)
        fire_out.append(~trace.fire)
    truth = Truth(
        {kind: _intervals(masks) for kind, masks in untreated.items()},
        _intervals(fire_out),
        {pollutant: np.concatenate(blocks) for pollutant, blocks in emitted.items()},
    )
    return Record({code: np.concatenate(blocks) for code, blocks in minutes.items()}, truth)


def _minute_means(samples: Numbers) -> Numbers:
    by_minute = samples.reshape(-1, 60 // STEP_S)
    means: Numbers = by_minute.mean(axis=1)
    for minute in np.flatnonzero(np.isnan(means)):
        known = by_minute[minute][~np.isnan(by_minute[minute])]
        if len(known) >= _LEAST_SHARE_OF_SAMPLES * 60 / STEP_S:
            means[minute] = known.mean()
    return means


def _intervals(masks: list[Mask]) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(np.concatenate(masks), prepend=False, append=False)) * STEP_S
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
