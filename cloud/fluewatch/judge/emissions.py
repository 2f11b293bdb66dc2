"""An outlet's hours: validity, the oxygen-corrected mean, exceedance and mass."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from fluewatch.judge.causes import HourlyReasons
from fluewatch.judge.gas import Stream, correct, mass_kg_per_h
from fluewatch.judge.reasons import Reason, because, beside_limit
from fluewatch.judge.series import DECIMALS, listed
from fluewatch.plant.readings import Mask, Numbers

MeanSource = Literal["hour-record", "minutes", "manual", "enforcement"]


class PollutantHour(NamedTuple):
    """Concentrations are in mg/m3 of dry gas at standard state."""

    valid: bool  # the analyser's mean is
    measured: float | None
    merged: float | None  # with the bypass's gas, where the analyser is in the clean duct
    corrected: float | None
    limit: float | None
    exceeds: bool | None
    relief: bool  # over the limit, but excused
    mass_kg: float | None
    bypass_kg: float | None  # of that mass
    untreated_kg: float | None  # from the coal, for a quarter whose monitoring is set aside
    method: Literal["measured", "manual", "none"]  # of the mass
    source: MeanSource | None
    valid_minutes: int
    minute_mean: float | None
    o2_percent: float | None
    flow_m3_per_h: float | None
    stopped: bool
    due: bool  # it counts towards the capture and transmission rates
    captured: bool  # the analysers gave all that its mass needs
    received: bool  # enough arrived, valid or not
    on_time: bool  # valid by what first arrived
    reasons: list[Reason]


class Permit(NamedTuple):
    limit: float | None
    reference_o2: float | None
    highest_o2: float


class Circumstances(NamedTuple):
    """One entry for each hour."""

    stopped: Mask
    expected: Mask  # monitoring had begun
    start_up: Mask  # of every unit that has a fire, within its allowance
    start_up_on_trust: Mask  # only a mark or a flag says so
    accident: Mask
    received: Mask
    on_time: Mask


class Manual(NamedTuple):
    entry_ids: str
    kind: Literal["manual", "enforcement"]
    mg_m3: float
    o2_percent: float | None
    m3_per_h: float | None


def judge_pollutant(
    analysed: Stream,
    merged: Stream | None,
    permit: Permit,
    around: Circumstances,
    manual_by_hour: Mapping[int, Manual],
    *,
    is_required: bool,
    has_flow: bool,
    untreated_kg: Numbers,
    reasons: HourlyReasons,
) -> list[PollutantHour]:
    """The limit applies to the corrected hourly mean, and the mass uses the uncorrected one.

    `reasons` already say why any hour is invalid.
    """
    series, emitted, hours = analysed.mg_m3, merged or analysed, len(reasons)
    measured, mg_m3, o2_percent, m3_per_h = (
        each.mean.copy() for each in (series, *emitted)
    )  # fmt: skip
    valid = ~np.isnan(measured)
    captured = ~np.isnan(emitted.kg_per_h) if has_flow else valid
    sources = np.select(
        [series.from_record, series.valid_minutes > 0], ["hour-record", "minutes"], ""
    ).astype(object)

    is_manual = np.zeros(hours, dtype=bool)
    for hour, manual in manual_by_hour.items():
        # The regulator's figures replace the analysers'. The plant's own only fill what they lack.
        given = (
            (mg_m3, manual.mg_m3),
            (m3_per_h, manual.m3_per_h),
            (o2_percent, manual.o2_percent),
        )
        used = []
        for means, value in given:
            used.append(
                value is not None and (manual.kind == "enforcement" or np.isnan(means[hour]))
            )
            if used[-1]:
                means[hour] = value
        is_manual[hour] = used[0] or used[1]
        if used[0]:
            measured[hour], sources[hour] = manual.mg_m3, manual.kind
        if any(used):
            reasons[hour].append(because(f"{manual.kind}-result", measurement=manual.entry_ids))

    corrected = correct(mg_m3, o2_percent, permit.reference_o2, permit.highest_o2).round(DECIMALS)
    mass_kg = mass_kg_per_h(mg_m3, m3_per_h)
    has_mean, has_mass = ~np.isnan(mg_m3), ~np.isnan(mass_kg)
    # An inspector's own measurement is judged whatever the plant says of its state.
    is_enforced = sources == "enforcement"
    runs = ~around.stopped | is_enforced
    judged = runs & ~np.isnan(corrected) & (permit.limit is not None)
    over = judged & (corrected > (permit.limit or 0))  # equal is compliant
    start_up = around.start_up & ~(is_enforced & around.start_up_on_trust)
    relief = over & (start_up | around.accident)

    def beside(kind: str, hour: int) -> Reason:
        shown = beside_limit(corrected[hour], permit.limit)
        return because(kind, corrected=shown, limit=permit.limit or 0)

    uncorrected = runs & has_mean & np.isnan(corrected)
    reasons.add(~runs & is_required, because("outlet-stopped"))
    reasons.add(runs & valid & ~has_mean, because("no-bypass-gas"))
    reasons.add(uncorrected & np.isnan(o2_percent), because("no-oxygen"))
    reasons.add(
        uncorrected & ~np.isnan(o2_percent),
        lambda hour: because(
            "oxygen-near-air",
            o2=beside_limit(round(o2_percent[hour], DECIMALS), permit.highest_o2),
            highest=permit.highest_o2,
        ),
    )
    reasons.add(runs & ~np.isnan(corrected) & ~judged, because("no-limit"))
    reasons.add(over & ~relief, lambda hour: beside("exceeds", hour))
    reasons.add(relief & start_up, lambda hour: beside("start-up-relief", hour))
    reasons.add(relief & ~start_up, lambda hour: beside("accident-relief", hour))
    reasons.add(valid & series.over_range, because("over-range"))
    reasons.add(runs & has_mean & ~has_mass, because("no-flow"))

    nothing = np.full(hours, np.nan)
    bypass_kg: Numbers = emitted.kg_per_h - analysed.kg_per_h if merged else nothing
    due = ~around.stopped & is_required & (around.expected | captured)
    columns = (
        valid.tolist(),
        listed(measured),
        listed(np.where(is_manual, np.nan, mg_m3) if merged else nothing),
        listed(corrected),
        [permit.limit] * hours,
        np.where(judged, over & ~relief, np.array(None)).tolist(),
        relief.tolist(),
        listed(mass_kg),
        listed(np.where(is_manual, np.nan, bypass_kg.clip(0))),
        listed(untreated_kg),
        np.select([~has_mass, is_manual], ["none", "manual"], "measured").tolist(),
        [source or None for source in sources.tolist()],
        series.valid_minutes.tolist(),
        listed(series.minute_mean),
        listed(o2_percent),
        listed(m3_per_h),
        around.stopped.tolist(),
        due.tolist(),
        captured.tolist(),
        around.received.tolist(),
        (around.on_time & valid).tolist(),
        reasons,
    )
    return list(map(PollutantHour._make, zip(*columns, strict=True)))
