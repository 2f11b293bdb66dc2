"""Removal efficiency from hourly means (T/CAEPI 13-2018 6.2)."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fluewatch.judge.gas import Stream, mass_kg_per_h
from fluewatch.judge.series import DECIMALS, Series
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.roles import KindName

_AIR_O2_PERCENT = 20.9  # as formula 5 prints it
NIL_PERCENT = 10  # ours: two analysers may differ by this much on the same gas
_LOWEST_PERCENT = -100  # under it, the inlet's analyser is being purged or has failed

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
    by_minute: Numbers  # in %, for stoppages. An hour's is from its own means, not from these
    inlet_kg: Numbers  # the weight of each hour in an overall efficiency
    over_range: Mask


def removal(
    formula: int, inlet: Stream, leaving: Stream, own_gas: Stream | None, highest_o2: float
) -> Removal:
    """`leaving` includes any bypass, which makes formula 7 the same sum as formula 1.

    `own_gas` is the same gas wherever its flow is measured, for an inlet that has no flow meter.
    """

    def combustion_share(o2_percent: Numbers) -> Numbers:
        o2_percent = o2_percent.round(DECIMALS)
        return np.where(o2_percent <= highest_o2, _AIR_O2_PERCENT - o2_percent, np.nan)

    def percent(of: Callable[[Series], Numbers]) -> Numbers:
        if formula == 5:  # the oxygen terms cancel any air that leaks in on the way
            into, out = (combustion_share(of(each.o2_percent)) for each in (leaving, inlet))
        else:
            into, out = of(inlet.m3_per_h), of(leaving.m3_per_h)
        return _removed_percent(of(inlet.mg_m3) * into, np.maximum(of(leaving.mg_m3), 0) * out)

    inlet_kg = inlet.kg_per_h
    if formula == 5 and own_gas:
        burnt, at_inlet = (combustion_share(each.o2_percent.mean) for each in (own_gas, inlet))
        inferred_kg = mass_kg_per_h(inlet.mg_m3.mean, own_gas.m3_per_h.mean * burnt / at_inlet)
        inlet_kg = np.where(np.isnan(inlet_kg), inferred_kg, inlet_kg)
    by_minute = percent(lambda series: series.finest)
    return Removal(
        formula,
        percent(lambda series: series.mean),
        np.where(by_minute >= _LOWEST_PERCENT, by_minute, np.nan),
        inlet_kg,
        inlet.mg_m3.over_range | leaving.mg_m3.over_range,
    )


def removes_nothing(inlet: Stream, leaving: Stream, measured: Removal | None) -> Mask:
    """By minute. The concentrations alone can prove it, since air only lowers the outlet's."""
    percent = _removed_percent(inlet.mg_m3.finest, leaving.mg_m3.finest)
    if measured:
        percent = np.where(np.isnan(measured.by_minute), percent, measured.by_minute)
    return (percent >= _LOWEST_PERCENT) & (percent < NIL_PERCENT)


def _removed_percent(entering: Numbers, left: Numbers) -> Numbers:
    return np.round((1 - left / np.where(entering > 0, entering, np.nan)) * 100, DECIMALS)
