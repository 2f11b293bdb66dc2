"""T/CAEPI 13-2018 Appendix B, for a limestone-gypsum scrubber. It is only a reference.

So what it classes as not in operation is abnormal here, and what it leaves unclassed is a notice.
"""

from collections.abc import Iterator

from fluewatch.judge.activity import Reading
from fluewatch.judge.causes import Cause
from fluewatch.judge.facility_pauses import routine
from fluewatch.judge.series import DECIMALS
from fluewatch.plant.readings import Mask
from fluewatch.plant.rule_set import Thresholds

UNCLASSED = "b-unclassed"
NOTICES = (UNCLASSED, "probe-flushed")


def classify(
    steady: Mask,
    limits: Thresholds,
    *,
    pressure_drop_pa: Reading | None,
    inlet_temperature_c: Reading | None,
    outlet_temperature_c: Reading | None,
    slurry_ph: Reading | None,
    flushing_minutes: int,
) -> Iterator[Cause]:
    """Only `steady` minutes are classed, since the table is for a unit under load."""

    def cause(kind: str, minutes: Mask, reading: Reading, limit: float) -> Cause:
        return Cause(kind, steady & minutes, [reading._replace(threshold=limit)], {"limit": limit})

    if drop := pressure_drop_pa:
        pa, normal = drop.values.round(DECIMALS), limits.normal_pressure_drop_pa
        least = limits.least_pressure_drop_pa
        yield cause("b-drop-none", pa < least, drop, least)
        yield cause("b-drop-low", (pa >= least) & (pa <= normal), drop, normal)
    if inlet := inlet_temperature_c:
        low, high = limits.inlet_temperature_c
        yield cause(UNCLASSED, inlet.values < low, inlet, low)
        yield cause(UNCLASSED, inlet.values > high, inlet, high)
    if outlet := outlet_temperature_c:
        (low, high), highest = limits.outlet_temperature_c, limits.highest_outlet_temperature_c
        yield cause("b-outlet-hot", outlet.values > highest, outlet, highest)
        yield cause(
            "b-outlet-warm", (outlet.values > high) & (outlet.values <= highest), outlet, high
        )
        yield cause(UNCLASSED, outlet.values < low, outlet, low)
    if ph := slurry_ph:
        (low, high), lowest = limits.slurry_ph, limits.lowest_slurry_ph
        yield cause("b-ph-low", ph.values < lowest, ph, lowest)
        flushed = routine(ph.values > high, flushing_minutes)  # water reads about 7
        yield cause("b-ph-high", (ph.values > high) & ~flushed, ph, high)
        yield cause("probe-flushed", flushed, ph, high)
        yield cause(UNCLASSED, (ph.values >= lowest) & (ph.values < low), ph, low)
