"""An outlet's hours: validity, the oxygen-corrected mean, exceedance and mass."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fluewatch.judge.reasons import Reason, because, beside_limit
from fluewatch.judge.rules import RuleSet
from fluewatch.judge.series import DECIMALS, Numbers, Series, known

_AIR_O2_PERCENT = 21.0  # HJ 212-2017 D.2; the guide's formula 5 has 20.9
_KG_PER_MG = 1e-6


@dataclass(frozen=True)
class PollutantHour:
    """Concentrations are in mg/m3 of dry gas at standard state."""

    valid: bool
    measured: float | None
    corrected: float | None
    limit: float | None
    exceeds: bool | None
    mass_kg: float | None
    method: Literal["measured", "none"]  # of the mass
    source: Literal["hour-record", "minutes"] | None  # of the mean
    valid_minutes: int
    minute_mean: float | None
    o2_percent: float | None
    flow_m3_per_h: float | None
    reasons: list[Reason]


def correct(
    measured: Numbers, o2_percent: Numbers, reference_o2: float | None, highest_o2: float
) -> Numbers:
    """HJ 212-2017 D.2. Where the emission standard names no reference, nothing is corrected."""
    if reference_o2 is None:
        return measured
    usable_o2 = np.where(o2_percent.round(DECIMALS) <= highest_o2, o2_percent, np.nan)
    return measured * (_AIR_O2_PERCENT - reference_o2) / (_AIR_O2_PERCENT - usable_o2)


def judge_pollutant(
    concentration: Series,
    o2: Series,
    flow_m3_per_h: Series,
    rules: RuleSet,
    *,
    monitored: bool,
    limit: float | None,
    reference_o2: float | None,
    highest_o2: float,
) -> list[PollutantHour]:
    """The limit applies to the corrected hourly mean, and the mass uses the uncorrected one."""
    corrected_means = correct(concentration.mean, o2.mean, reference_o2, highest_o2)
    # An analyser's zero drift must not take tonnes off the total.
    masses_kg = np.maximum(concentration.mean, 0) * flow_m3_per_h.mean * _KG_PER_MG

    def judge_hour(hour: int) -> PollutantHour:
        measured, corrected = known(concentration.mean[hour]), known(corrected_means[hour])
        o2_percent, mass_kg = known(o2.mean[hour]), known(masses_kg[hour])
        record_flag = concentration.record_flags[hour]
        valid_minutes = int(concentration.valid_minutes[hour])
        exceeds = None
        reasons = []
        if not monitored:
            reasons.append(because("not-monitored"))
        elif measured is None and record_flag is not None:
            reasons.append(because("record-invalid", flag=record_flag or "-"))
        elif measured is None:
            needed = rules.least_valid_minutes
            reasons.append(because("too-few-minutes", minutes=valid_minutes, needed=needed))
        elif corrected is None and o2_percent is not None:
            reasons.append(
                because(
                    "oxygen-near-air", o2=beside_limit(o2_percent, highest_o2), highest=highest_o2
                )
            )
        elif corrected is None:
            reasons.append(because("no-oxygen"))
        elif limit is None:
            reasons.append(because("no-limit"))
        elif exceeds := corrected > limit:  # equal is compliant
            reasons.append(
                because("exceeds", corrected=beside_limit(corrected, limit), limit=limit)
            )
        if measured is not None and concentration.over_range[hour]:
            reasons.append(because("over-range"))
        if measured is not None and mass_kg is None:
            reasons.append(because("no-flow"))
        source: Literal["hour-record", "minutes"] | None = None
        if record_flag is not None or valid_minutes:
            source = "minutes" if record_flag is None else "hour-record"
        return PollutantHour(
            valid=measured is not None,
            measured=measured,
            corrected=corrected,
            limit=limit,
            exceeds=exceeds,
            mass_kg=mass_kg,
            method="none" if mass_kg is None else "measured",
            source=source,
            valid_minutes=valid_minutes,
            minute_mean=known(concentration.minute_mean[hour]),
            o2_percent=o2_percent,
            flow_m3_per_h=known(flow_m3_per_h.mean[hour]),
            reasons=reasons,
        )

    return [judge_hour(hour) for hour in range(len(concentration.mean))]
