"""Removal efficiency from hourly means (T/CAEPI 13-2018 6.2)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fluewatch.judge.gas import Stream, mass_kg_per_h
from fluewatch.judge.series import DECIMALS
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.roles import KindName

_AIR_O2_PERCENT = 20.9  # as formula 5 prints it

# 6.2.1, in percentage points, with both ends included.
BANDS: Mapping[KindName, tuple[float, float]] = {
    "wet-fgd": (90, 100),
    "ammonia-fgd": (90, 100),
    "cfb-fgd": (80, 95),
    "scr-ammonia": (70, 90),
    "scr-urea": (70, 90),
    "sncr": (30, 50),
}


class Removal(NamedTuple):
    formula: int
    percent: Numbers
    inlet_kg: Numbers  # the weight of each hour in an overall efficiency
    over_range: Mask


def removal(
    formula: int, inlet: Stream, leaving: Stream, unit_gas: Stream | None, highest_o2: float
) -> Removal:
    """`leaving` includes any bypass, which makes formula 7 the same sum as formula 1.

    `unit_gas` is the same gas wherever its flow is measured, for an inlet that has no flow meter.
    """

    def combustion_share(stream: Stream) -> Numbers:
        o2_percent = stream.o2_percent.mean.round(DECIMALS)
        return np.where(o2_percent <= highest_o2, _AIR_O2_PERCENT - o2_percent, np.nan)

    inlet_kg = inlet.kg_per_h
    if formula == 5:  # the oxygen terms cancel any air that leaks in on the way
        entering = inlet.mg_m3.mean * combustion_share(leaving)
        left = np.maximum(leaving.mg_m3.mean, 0) * combustion_share(inlet)
        if unit_gas:
            m3_per_h = unit_gas.m3_per_h.mean * combustion_share(unit_gas) / combustion_share(inlet)
            inferred_kg = mass_kg_per_h(inlet.mg_m3.mean, m3_per_h)
            inlet_kg = np.where(np.isnan(inlet_kg), inferred_kg, inlet_kg)
    else:
        entering, left = inlet_kg, leaving.kg_per_h
    percent = (1 - left / np.where(entering > 0, entering, np.nan)) * 100
    over_range = inlet.mg_m3.over_range | leaving.mg_m3.over_range
    return Removal(formula, percent.round(DECIMALS), inlet_kg, over_range)
