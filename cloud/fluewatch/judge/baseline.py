"""The three-sigma baselines of T/CAEPI 13-2018 6.2.2.2 and 6.3.2."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fluewatch.judge.series import DECIMALS
from fluewatch.plant.readings import Numbers

WINDOW_HOURS = 720
RENEWAL_HOURS = 168
SIGMAS = 3
_LOWEST_INLET_MG_M3 = 100  # ours: assumed where an outlet that reads zero does not give it away


class Baseline(NamedTuple):
    after: int  # it learnt from the 720 values before this index, and judges the 168 from it
    mean: float
    deviation: float


def baselines(values: Numbers, skipped: int = 0) -> Iterator[Baseline]:
    """Formulas 8 and 9, outliers included. `skipped` earlier values fix where renewals fall."""
    for after in range(WINDOW_HOURS + -skipped % RENEWAL_HOURS, len(values) + 1, RENEWAL_HOURS):
        window = values[after - WINDOW_HOURS : after]
        mean, deviation = float(window.mean()), float(window.std(ddof=1))
        yield Baseline(after, round(mean, DECIMALS), round(deviation, DECIMALS))


def widened(baseline: Baseline, least_band: float) -> Baseline:
    """Ours: a very steady month must not make an analyser's drift a departure."""
    least_deviation = round(least_band / SIGMAS, DECIMALS)
    return baseline._replace(deviation=max(baseline.deviation, least_deviation))


def percent_per_mg_m3(efficiency_percent: Numbers, outlet_mg_m3: Numbers) -> float:
    """The efficiency that 1 mg/m3 at the outlet is worth, at the inlet which these hours had."""
    slipped_percent, left_mg_m3 = (100 - efficiency_percent).sum(), outlet_mg_m3.clip(0).sum()
    if slipped_percent > 0 and left_mg_m3 > 0:
        return float(slipped_percent / left_mg_m3)
    return 100 / _LOWEST_INLET_MG_M3


def band(mean: float, deviation: float) -> tuple[float, float]:
    return round(mean - SIGMAS * deviation, DECIMALS), round(mean + SIGMAS * deviation, DECIMALS)


def sides(values: Numbers, found: Sequence[Baseline]) -> Numbers:
    """Formula 10, whose limit is inside: 1 above the band, -1 below, 0 within, NaN with none."""
    side = np.full(len(values), np.nan)
    for baseline in found:
        judged = slice(baseline.after, baseline.after + RENEWAL_HOURS)
        low, high = band(baseline.mean, baseline.deviation)
        side[judged] = (values[judged] > high).astype(float) - (values[judged] < low)
    return side


def period_of(hour_of_day: int, starts: Sequence[int]) -> str:
    """As in "08-22". It is a name, so that changing the periods begins new baselines."""
    ordered = sorted(set(starts))
    if len(ordered) < 2:
        return "00-24"
    index = bisect_right(ordered, hour_of_day)
    return f"{ordered[index - 1]:02d}-{ordered[index % len(ordered)]:02d}"
