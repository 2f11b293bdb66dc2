"""Stops, outages and dead sensors at random, for long runs."""

import math
import random
from dataclasses import replace

from fluewatch_sim.plant import wiring
from fluewatch_sim.plant.design import DAMPER, DeadSensor, Design, Outage, Stop
from fluewatch_sim.plant.equipment import FACILITIES

_HOUR_S = 3600
_QUIET_S = 1800  # between events, so that each has one cause
_START_UP_S = 8 * _HOUR_S


def with_misfortunes(design: Design, days: int) -> Design:
    """About two events a day, one after another. They begin and end at any second."""
    chance = random.Random(design.seed)
    outages, stops, dead = list(design.outages), list(design.stops), list(design.dead_sensors)
    codes = [instrument.code for instrument in wiring.instruments(design)]

    def lasting(least_s: float, most_s: float) -> float:
        return round(math.exp(chance.uniform(math.log(least_s), math.log(most_s))))

    at_s = 0.0
    while (at_s := at_s + _QUIET_S + round(chance.expovariate(1 / (9 * _HOUR_S)))) < days * 86_400:
        draw = chance.random()
        if draw < 0.02:
            at_s += 2 * _HOUR_S  # for the shut-down
            end_s = at_s + lasting(2 * _HOUR_S, 120 * _HOUR_S)
            stops.append(Stop(at_s, end_s, is_trip=chance.random() < 0.4))
            end_s += _START_UP_S
        elif draw < 0.3:
            end_s = at_s + lasting(60, 30 * _HOUR_S if draw < 0.05 else 3 * _HOUR_S)
            dead.append(DeadSensor(chance.choice(codes), at_s, end_s))
        else:
            end_s = at_s + lasting(30, 4 * _HOUR_S)
            devices = FACILITIES[chance.choice(design.facilities)].devices
            role = chance.choice(devices).role
            names = [device.name for device in devices if device.role == role]
            if draw < 0.45:  # one of several, which stops nothing
                names = [chance.choice(names + [DAMPER] * design.has_bypass)]
            outages.append(Outage(tuple(names), at_s, end_s))
        at_s = end_s
    return replace(design, outages=tuple(outages), stops=tuple(stops), dead_sensors=tuple(dead))
