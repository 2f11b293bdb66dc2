"""An outlet's hours: validity, the oxygen-corrected mean, exceedance and mass."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluewatch.judge.gas import AIR_O2_PERCENT, Stream, correct, mass_kg_per_h
from fluewatch.judge.reasons import Reason
from fluewatch.judge.series import DECIMALS, mean_of
from fluewatch.plant.readings import Mask, Numbers

_COU_ROUNDING_KG = 0.05
_LEVEL_SHARE = 0.1  # between an hour's flow and those on either side
_INEXACT_SHARE = 0.3  # a valid hour may lack a quarter of its minutes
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
    least_kg: float | None  # what the valid minutes prove of an hour that has no mass
    manual_kg: (
        float | None
    )  # by a manual result that waits; it counts unless substitution is higher
    untreated_kg: float | None  # from the coal, for a quarter whose monitoring is set aside
    method: Literal["measured", "manual", "none"]  # of the mass
    source: MeanSource | None
    valid_minutes: int
    minute_mean: float | None
    record_mean: float | None  # the station's own figures: its hour record,
    reported_corrected: float | None  # its ZsAvg
    reported_kg: float | None  # and its Cou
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
    """The first six are hours x 60, and the rest have an entry for each hour."""

    stopped: Mask
    banked: Mask
    fire: Mask  # known to burn
    passing: Mask  # a unit starts or stops
    start_up: Mask  # of every unit that has a fire, within its allowance
    accident: Mask
    part_air: Mask  # its record may hold air too, and no minutes can tell
    on_trust: Mask  # only a mark or a flag gives that allowance
    refused: Mask  # the regulator has rejected its flagged or missing minutes
    as_reported: Mask  # the regulator has ruled for the station's own higher figures
    least_minutes: int  # in a state, for it to be the hour's

    def most_of_hour(self, minutes: Mask) -> Mask:
        return np.asarray(minutes.sum(axis=1) >= self.least_minutes)


class Manual(NamedTuple):
    entry_ids: str
    kind: Literal["manual", "enforcement", "waiting"]  # the last is manual, and not yet accepted
    mg_m3: float
    o2_percent: float | None
    m3_per_h: float | None


class Reported(NamedTuple):
    """The station's own arithmetic, for each hour."""

    corrected: Numbers  # ZsAvg
    kg: Numbers  # Cou
    is_alone: Mask  # it sent ZsAvg and no Avg


class Figures(NamedTuple):
    """One entry for each hour. NaN is unknown."""

    mg_m3: Numbers
    o2_percent: Numbers
    m3_per_h: Numbers
    corrected: Numbers
    least_corrected: Numbers  # that, or what it would be at no oxygen where it cannot be had
    weighed_kg: Numbers  # the mass, even where the regulator has refused the hour
    mass_kg: Numbers
    least_kg: Numbers  # what its valid minutes prove, where it has no mass
    manual_kg: Numbers  # by a manual result that waits
    sources: NDArray[np.object_]
    is_manual: Mask  # its mass
    by_minutes: Mask  # its mass is their sum
    fire_only: Mask  # its means are those of the minutes with a fire
    stopped: Mask
    banked: Mask
    judged: Mask
    exceeds: Mask
    relief: Mask
    is_start_up: Mask  # that relief
    captured: Mask
    comparable: Mask  # with the station's own figures, being steady and whole
    reported_over: Mask  # by its hour record or its ZsAvg, while ours is not
    reported_differs: Mask  # its Cou


def judge_pollutant(
    emitted: Stream,
    permit: Permit,
    around: Circumstances,
    manual_by_hour: Mapping[int, Manual],
    reported: Reported,
    *,
    is_gas: bool,
    has_flow: bool,
    reported_percent: float,
) -> Figures:
    """The limit applies to the corrected hourly mean, and the mass uses the uncorrected one."""
    series, limit = emitted.mg_m3, permit.limit or np.inf
    by_minute, o2_by_minute = series.finest, emitted.o2_percent.finest
    at_no_oxygen = 1 - (permit.reference_o2 or 0) / AIR_O2_PERCENT

    def corrected_and_least(mg_m3: Numbers, o2_percent: Numbers) -> tuple[Numbers, Numbers]:
        found = correct(mg_m3, o2_percent, permit.reference_o2, permit.highest_o2).round(DECIMALS)
        # Fans raise dust with no fire, but only a fire makes gas.
        found = np.where(around.part_air & (not is_gas) & (found > limit), np.nan, found)
        has_fire = is_gas | np.isnan(o2_percent) | around.most_of_hour(around.fire)
        least = np.where(has_fire, (mg_m3 * at_no_oxygen).round(DECIMALS), np.nan)
        return found, np.where(np.isnan(found), least, found)

    # Air would make nonsense of the correction, so an hour with some is judged on its fire alone.
    air = (o2_by_minute > permit.highest_o2) & (permit.reference_o2 is not None)
    air &= ~(is_gas & (by_minute * at_no_oxygen > limit))
    out = around.stopped | around.banked
    burning, has_minutes = ~(out | air), ~np.isnan(series.minute_mean + series.mean)
    fire_mg_m3, fire_o2 = (mean_of(each, burning) for each in (by_minute, o2_by_minute))
    fire_only = (
        has_minutes & ~burning.all(axis=1) & ~np.isnan(fire_mg_m3) & ~around.most_of_hour(out)
    )
    mg_m3 = np.where(fire_only, fire_mg_m3, series.mean)
    o2_percent = np.where(
        fire_only & ~np.isnan(emitted.o2_percent.mean), fire_o2, emitted.o2_percent.mean
    )
    m3_per_h = emitted.m3_per_h.mean.copy()

    # A product of means is right only while the gas is steady.
    rates, steady = (
        mass_kg_per_h(by_minute, emitted.m3_per_h.finest),
        (burning & ~around.passing).all(axis=1),
    )
    parts = (around.stopped, ~around.stopped)
    summed_kg = sum(np.nan_to_num(mean_of(rates, part)) * part.mean(axis=1) for part in parts)
    by_minutes = has_minutes & ~steady & ~np.isnan(emitted.kg_per_h + mean_of(rates))
    weighed_kg = np.where(by_minutes, summed_kg, emitted.kg_per_h)
    captured = ~np.isnan(weighed_kg if has_flow else mg_m3)
    from_record = series.from_record & ~fire_only
    sources = np.select(
        [from_record, series.valid_minutes > 0], ["hour-record", "minutes"], ""
    ).astype(object)

    is_manual, manual_kg = np.zeros(len(mg_m3), dtype=bool), np.full(len(mg_m3), np.nan)
    for hour, manual in manual_by_hour.items():
        # The regulator's figures replace the analysers'. The plant's own only fill what they lack.
        own = np.array([mg_m3[hour], o2_percent[hour], m3_per_h[hour]])
        given = np.array(manual[2:], dtype=float)
        used = ~np.isnan(given) & (np.isnan(own) | (manual.kind == "enforcement"))
        filled = np.where(used, given, own)
        kg = mass_kg_per_h(filled[:1], filled[2:])[0] if used[0] or used[2] else np.nan
        if manual.kind == "waiting":  # it counts at once only where it makes things worse
            manual_kg[hour], filled[2] = kg, own[2]
            if (
                not corrected_and_least(*(np.full(len(mg_m3), each) for each in filled[:2]))[1][
                    hour
                ]
                > limit
            ):
                continue
        elif used[0] or used[2]:
            is_manual[hour], by_minutes[hour], weighed_kg[hour] = True, False, kg
        mg_m3[hour], o2_percent[hour], m3_per_h[hour] = filled
        if used[0]:
            sources[hour] = "enforcement" if manual.kind == "enforcement" else "manual"

    corrected, least = corrected_and_least(mg_m3, o2_percent)
    stands_in = (
        reported.is_alone & np.isnan(corrected) & ~np.isnan(reported.corrected) & ~air.any(axis=1)
    )
    corrected, least = (
        np.where(stands_in, reported.corrected, each) for each in (corrected, least)
    )
    captured |= stands_in & (not has_flow)

    is_enforced = sources == "enforcement"
    comparable = steady & ~is_enforced & ~np.isnan(by_minute).any(axis=1)
    by_record, _ = corrected_and_least(series.record_mean, o2_percent)
    theirs = np.where(comparable, np.fmax(by_record, reported.corrected), np.nan)
    reported_over = (theirs > limit) & ~(least > limit)
    # A logger may sum only its valid minutes. A record alone cannot check that unless all is level.
    nearby = np.pad(m3_per_h, 1, mode="edge")
    is_level = np.isclose([nearby[:-2], nearby[2:]], m3_per_h, rtol=_LEVEL_SHARE).all(axis=0)
    is_exact = ~np.isnan(rates).any(axis=1) & (has_minutes | is_level)
    share = np.where(is_exact, reported_percent / 100, _INEXACT_SHARE)
    reported_differs = comparable.copy()
    for ours_kg in (weighed_kg, summed_kg):
        reported_differs &= np.abs(reported.kg - ours_kg) > share * ours_kg + _COU_ROUNDING_KG
    corrected, least = (
        np.where(around.as_reported & reported_over, theirs, each) for each in (corrected, least)
    )
    their_kg = np.fmax(
        np.where(reported_differs, reported.kg, np.nan), mass_kg_per_h(series.record_mean, m3_per_h)
    )
    weighed_kg = np.where(
        around.as_reported & comparable, np.fmax(weighed_kg, their_kg), weighed_kg
    )

    # An inspector's own measurement is judged whatever the plant says of its state.
    stopped = around.most_of_hour(around.stopped)
    banked = around.most_of_hour(out) & ~stopped & ~is_enforced
    over = (~stopped | is_enforced) & (least > limit)  # equal is compliant
    judged = (
        (~stopped | is_enforced)
        & (~np.isnan(corrected) | over | banked)
        & (permit.limit is not None)
    )

    def excuses(minutes: Mask) -> Mask:
        """Most of the hour (HJ 75); or else it is over only for those minutes (ours)."""
        rest = (mean_of(each, burning & ~minutes) for each in (by_minute, o2_by_minute))
        rest_complies = (
            ~(corrected_and_least(*rest)[1] > limit) & ~is_enforced & ~np.isnan(series.mean)
        )
        return np.asarray(
            minutes.any(axis=1) & (around.most_of_hour(minutes | out) | rest_complies)
        )

    start_up = around.start_up & ~(is_enforced & around.on_trust)[:, None]
    relief = over & (banked | excuses(start_up | around.accident))
    exceeds, refused = over & ~relief, around.refused & ~is_manual
    # What was not seen is not called compliant, and its mass is substituted unless that is less.
    judged &= ~refused | exceeds
    mass_kg = np.where(refused & ~stopped, np.nan, weighed_kg)
    least_kg = np.where(
        np.isnan(mass_kg), np.fmax(np.nansum(rates, axis=1) / 60, weighed_kg), np.nan
    )
    return Figures(
        mg_m3, o2_percent, m3_per_h, np.where(banked, np.nan, corrected), least, weighed_kg,
        mass_kg, np.where(least_kg > 0, least_kg, np.nan), manual_kg, sources, is_manual,
        by_minutes, fire_only, stopped, banked, judged, exceeds, relief, excuses(start_up),
        captured & ~refused, comparable, reported_over, reported_differs,
    )  # fmt: skip
