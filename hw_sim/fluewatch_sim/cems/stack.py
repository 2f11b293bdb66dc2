"""The gas in the stack, as it truly is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluewatch_sim.cems.designs import Design
from fluewatch_sim.cems.timeline import AIR_O2_PERCENT, HOUR_S, Point, Timeline
from fluewatch_sim.plant.boiler import per_volume, wander
from fluewatch_sim.plant.design import Numbers

STEP_S = 15
STEPS_A_MINUTE = 60 // STEP_S
_WANDER = 0.04
_MIX_SHARE_OF_LIMIT = 0.9

States = NDArray[np.int8]


class Truth(NamedTuple):
    emitted_kg: dict[str, Numbers]  # by pollutant, for each hour
    state: States  # the stack's `State` in the middle of each minute
    unit_states: list[States]
    unit_loads_mw: list[Numbers]  # for each minute
    idle_s: list[tuple[float, float]]  # from the start of the run; the last may outlast it


def burn(design: Design, hours: int, seed: int) -> tuple[dict[str, Numbers], Truth]:
    """The gas at each step, by its role in a site file, in mg/m3, %, m3/s and °C."""
    steps_s = np.arange(STEP_S / 2, hours * HOUR_S, STEP_S)
    minutes_s = np.arange(30, hours * HOUR_S, 60)
    m3_per_s, reference_m3_per_s, weights, heat = np.zeros((4, len(steps_s)))
    mg_per_s = {name: np.zeros(len(steps_s)) for name in design.pollutants}
    extra_mg_per_s = {name: np.zeros(len(steps_s)) for name in design.pollutants}
    some_treated = np.zeros(len(steps_s), dtype=bool)
    states, loads_mw, idle_s = [], [], []
    burnt_at_reference = AIR_O2_PERCENT - design.reference_o2_percent

    for number, unit in enumerate(design.units):
        timeline = Timeline(unit, hours * HOUR_S, np.random.default_rng([seed, 0, number]))
        points = dict(zip(Point._fields, np.array(timeline.points).T, strict=True))
        times_s = points["elapsed_s"]
        states.append(points["state"][np.searchsorted(times_s, minutes_s)].astype(np.int8))
        loads_mw.append(unit.capacity_mw * np.interp(minutes_s, times_s, points["load"]))
        idle_s += [each for each in timeline.idle_s if each[0] < hours * HOUR_S]

        fuel, gas, temperature_c, nox_untreated, all_untreated, blown_dust_mg_m3 = (
            np.interp(steps_s, times_s, points[name]) for name in Point._fields[3:]
        )
        gas *= unit.full_m3_per_s
        burnt_percent = AIR_O2_PERCENT - unit.full_o2_percent
        reference_gas = fuel * (unit.full_m3_per_s * burnt_percent / burnt_at_reference)
        m3_per_s += gas
        reference_m3_per_s += reference_gas
        weights += gas + 1e-6  # with no flow at all, the units count alike
        heat += (gas + 1e-6) * temperature_c
        some_treated |= (fuel > 0) & (nox_untreated == 0) & (all_untreated == 0)
        for stream, (name, pollutant) in enumerate(design.pollutants.items()):
            drift = 1 + _WANDER * wander(seed, 10 * (number + 1) + stream, times_s)
            mg_per_s[name] += reference_gas * np.interp(
                steps_s, times_s, pollutant.treated_mg_m3 * drift
            )
            untreated = all_untreated + nox_untreated if name == "nox" else all_untreated
            extra_mg_m3 = pollutant.untreated_mg_m3 - pollutant.treated_mg_m3
            extra_mg_per_s[name] += extra_mg_m3 * untreated * reference_gas
            if name == "dust":
                extra_mg_per_s[name] += blown_dust_mg_m3 * gas

    for name, extra in extra_mg_per_s.items():
        if len(design.units) > 1:
            # A mix has no relief while one unit runs normally, and its dust has none while any
            # burns. So the operator then holds back what the other unit adds.
            most_mg_m3 = _MIX_SHARE_OF_LIMIT * design.pollutants[name].limit_mg_m3
            room = np.maximum(most_mg_m3 * reference_m3_per_s - mg_per_s[name], 0)
            is_held = some_treated if name == "nox" else reference_m3_per_s > 0
            np.minimum(extra, room, out=extra, where=is_held)
        mg_per_s[name] += extra

    gas_by_role = {name: per_volume(each, m3_per_s) for name, each in mg_per_s.items()} | {
        "o2": AIR_O2_PERCENT - burnt_at_reference * per_volume(reference_m3_per_s, m3_per_s),
        "flow": m3_per_s,
        "temperature": heat / weights,
    }
    emitted_kg = {
        name: 1e-6 * STEP_S * each.reshape(hours, -1).sum(axis=1) for name, each in mg_per_s.items()
    }
    return gas_by_role, Truth(emitted_kg, np.max(states, axis=0), states, loads_mw, idle_s)
