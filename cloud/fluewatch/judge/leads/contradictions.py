"""Signs in figures that cannot both be true."""

from collections.abc import Iterator

import numpy as np

from fluewatch.judge.leads.evidence import NAMES, Chart, Evidence, Sign, lasting
from fluewatch.judge.plausibility.comparison import is_plausible
from fluewatch.plant.readings import Mask, Numbers

_AIR_O2_PERCENT, _FIRE_O2_PERCENT = 19, 14
_LEAST_LOAD_SHARE, _LEAST_FLOW_SHARE = 0.3, 0.6
_LEAST_SHIFT_S, _MOST_JITTER_S = 300, 120


def contradiction_signs(evidence: Evidence) -> Iterator[Sign]:
    everything, load = tuple(evidence.pollutants), evidence.load_share
    flows = evidence.sent_flow_share >= _LEAST_FLOW_SHARE
    works = np.where(np.isnan(load), flows & ~evidence.said_stopped, load >= _LEAST_LOAD_SHARE)
    o2_chart = Chart("O2", "%", evidence.sent_o2_percent)
    sees_air = lasting(works & (evidence.o2_percent >= _AIR_O2_PERCENT), 2)
    yield Sign("pulled-line", sees_air, everything, o2_chart)
    burns = (load >= _LEAST_LOAD_SHARE) | (flows & (evidence.sent_o2_percent < _FIRE_O2_PERCENT))
    yield Sign("false-stop", lasting(evidence.said_stopped & burns, 2), everything, o2_chart)
    yield _clock(evidence.delay_s)

    for pollutant, own in evidence.pollutants.items():
        name, which, kg = NAMES[pollutant], (pollutant,), evidence.kg(pollutant)
        cut = own.minute_mean - own.mg_m3
        edited = lasting(cut > np.maximum(0.05 * own.minute_mean, 1), 2)
        chart = Chart(f"{name}, hour record", "mg/m3", own.mg_m3, "its minutes", own.minute_mean)
        yield Sign("edited-history", edited, which, chart, 1e-6 * cut * evidence.flow_m3_per_h)

        resent = own.mg_m3 * own.resent_share
        chart = Chart(f"{name}, as first sent", "mg/m3", own.mg_m3, "sent again", resent)
        is_lowered = own.mg_m3 - resent > np.maximum(0.05 * own.mg_m3, 1)
        yield Sign("edited-history", is_lowered, which, chart, kg * (1 - own.resent_share))

        chart = Chart(f"{name}, reported", "kg/h", own.reported_kg, "recomputed", kg)
        understated = _steadily_under(own.reported_kg, kg)
        yield Sign("wrong-constants", understated, which, chart, kg - own.reported_kg)
        reported = own.reported_corrected
        chart = Chart(f"{name}, corrected", "mg/m3", reported, "recomputed", own.corrected)
        yield Sign(
            "wrong-constants", _steadily_under(reported, own.corrected), which, chart, 0 * kg
        )

        chart = Chart(name, "kg/h", kg, "estimate", own.independent_kg)
        too_low = _implausibly_low(kg, own.independent_kg)
        yield Sign("implausible", too_low, which, chart, own.independent_kg - kg)
        if pollutant == "so2":
            chart = Chart("Inlet SO2", "kg/h", evidence.inlet_so2_kg, "from the coal", own.coal_kg)
            too_low = _implausibly_low(evidence.inlet_so2_kg, own.coal_kg) & evidence.steady
            yield Sign("inlet-under-coal", too_low, which, chart, np.nan * kg)


def _implausibly_low(measured: Numbers, estimate: Numbers) -> Mask:
    return lasting((measured < estimate) & ~is_plausible(estimate, measured), 12)


def _steadily_under(reported: Numbers, recomputed: Numbers) -> Mask:
    """A ratio under a hundredth is a mix-up of units, and a small difference is rounding."""
    is_under = (reported < 0.95 * recomputed - 0.05) & (reported > 0.01 * recomputed)
    return lasting(is_under, 6)


def _clock(delay_s: Numbers) -> Sign:
    """Against the first day's delay, which holds any fixed error of zone or label.

    A back-fill's delay shrinks by an hour each hour, so only a level one counts.
    """
    is_level = np.abs(np.diff(delay_s, prepend=np.nan)) < _MOST_JITTER_S
    usual_s = np.median(delay_s[is_level][:24]) if is_level.any() else np.nan
    shifted = lasting(is_level & (np.abs(delay_s - usual_s) > _LEAST_SHIFT_S), 4)
    return Sign("clock-shift", shifted, (), Chart("Delay of arrival", "min", delay_s / 60))
