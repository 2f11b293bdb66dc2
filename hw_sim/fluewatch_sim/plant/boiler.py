"""The unit's load, its coal, and the gas that leaves the boiler."""

import math
from typing import NamedTuple

import numpy as np

from fluewatch_sim.plant.design import Design, Mask, Numbers, during

FULL_LOAD_MW = 600
COAL_T_PER_MWH = 0.36
SULPHUR_FRACTION = 0.008
_SO2_PER_SULPHUR = 2 * 0.85  # twice its mass; the rest stays in the ash
_GAS_M3_PER_KG = 6.3  # dry, with no excess air
_LEAST_AIR_SHARE = 0.3  # of that at full load: the fans never run lower while there is a fire
_FANS_RUN_ON_S = 1800  # before ignition, and after the fire is out

# (Minutes from the event, share of full load). The highest of these limits stands for "no limit".
_SHUT_DOWN = ((-80, 1.1), (-45, 0.5), (-6, 0.25), (-5, 0))
_START_UP = ((180, 0), (181, 0.08), (360, 0.5), (450, 1.1))
_WARMING_FUEL = ((0, 0.07), (180, 0.15))
_COASTING_S = 50


class Boiler(NamedTuple):
    load_mw: Numbers
    coal_t_per_h: Numbers
    fire: Mask
    fans_run: Mask
    m3_per_s: Numbers  # dry, at standard state
    o2_percent: Numbers
    so2_mg_per_s: Numbers


def wander(seed: int, stream: int, elapsed_s: Numbers) -> Numbers:
    """Slow drift with a standard deviation of 1. It depends on the time alone."""
    random = np.random.default_rng([abs(seed), stream])
    periods_s, phases = 3600 * np.exp(random.uniform(0, 5, 4)), random.uniform(0, math.tau, 4)
    waves = np.sin(math.tau * elapsed_s[:, None] / periods_s + phases)
    drift: Numbers = waves.sum(axis=1) / math.sqrt(2)
    return drift


def fire_boiler(design: Design, elapsed_s: Numbers, start_hour_of_day: float) -> Boiler:
    if design.load:
        times_s, shares = design.load
        demand = np.interp(elapsed_s % times_s[-1], times_s, shares)
    else:
        hour = start_hour_of_day + elapsed_s / 3600
        daily_mw = 490 + 100 * np.cos((hour - 15) / 24 * math.tau)
        demand = (daily_mw + 8 * wander(design.seed, 0, elapsed_s)) / FULL_LOAD_MW

    load, least_fuel = demand.copy(), np.zeros_like(demand)
    fans_run = np.ones(len(demand), dtype=bool)
    for stop in design.stops:
        if stop.start_s - 60 * 80 > elapsed_s[-1] or stop.end_s + 60 * 450 < elapsed_s[0]:
            continue
        to_stop, from_ignition = ((elapsed_s - each) / 60 for each in stop[:2])
        falling = _along(_SHUT_DOWN, to_stop)
        if stop.is_trip:
            falling = load * np.clip(1 - to_stop * 60 / _COASTING_S, 0, 1)
        load = np.minimum(
            load, np.where(from_ignition < 0, falling, _along(_START_UP, from_ignition))
        )
        warming = np.where(from_ignition >= 0, _along(_WARMING_FUEL, from_ignition), 0.12)
        least_fuel = np.maximum(least_fuel, warming)
        fans_run &= (60 * to_stop < _FANS_RUN_ON_S) | (60 * from_ignition >= -_FANS_RUN_ON_S)
    fire = ~during(list(design.stops), elapsed_s)
    fuel = np.maximum(load, least_fuel) * fire

    coal_kg_per_s = COAL_T_PER_MWH * FULL_LOAD_MW * fuel / 3.6
    burnt_m3_per_s = coal_kg_per_s * _GAS_M3_PER_KG
    air = np.maximum(fuel, _LEAST_AIR_SHARE) * fans_run
    full_m3_per_s = COAL_T_PER_MWH * FULL_LOAD_MW / 3.6 * _GAS_M3_PER_KG
    m3_per_s = air * full_m3_per_s * 21 / (21 - 5.4 - 3 * (1 - air))
    sulphur = SULPHUR_FRACTION * (1 + 0.03 * wander(design.seed, 1, elapsed_s))
    return Boiler(
        load_mw=FULL_LOAD_MW * load,
        coal_t_per_h=3.6 * coal_kg_per_s,
        fire=fire,
        fans_run=fans_run,
        m3_per_s=m3_per_s,
        o2_percent=21 * (1 - per_volume(burnt_m3_per_s, m3_per_s)),
        so2_mg_per_s=1e6 * _SO2_PER_SULPHUR * sulphur * coal_kg_per_s,
    )


def per_volume(per_s: Numbers, m3_per_s: Numbers) -> Numbers:
    """Where no gas flows, the duct holds air."""
    return per_s / np.where(m3_per_s > 0, m3_per_s, np.inf)


def _along(points: tuple[tuple[float, float], ...], minutes: Numbers) -> Numbers:
    return np.interp(minutes, [at for at, _ in points], [share for _, share in points])
