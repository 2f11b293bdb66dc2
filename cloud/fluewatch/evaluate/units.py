"""Connects a unit's signals and marks to the rules."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fluewatch.accounting.monitored.estimates import Coal, untreated_kg_per_t
from fluewatch.evaluate.instruments import Instruments
from fluewatch.judge.causes import HourlyReasons
from fluewatch.judge.reasons import Reason
from fluewatch.judge.series import MEANINGS, listed
from fluewatch.judge.unit_state import (
    UNIT_STATES,
    Claim,
    Evidence,
    UnitMinutes,
    UnitState,
    state_of_hours,
)
from fluewatch.plant.entries import Entries
from fluewatch.plant.readings import HOUR_S, Numbers, Span
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.signals import FuelFlow
from fluewatch.plant.site import Outlet, Unit

_STATES_BY_MARK: dict[str, Any] = {
    "stopped": "stopped",
    "banked": "banked",
    "start-up": "starting",
    "shut-down": "stopping",
    "accident": "accident",
}


class UnitHour(NamedTuple):
    state: UnitState
    minutes_unknown: int
    minutes_running: int
    minutes_starting: int
    minutes_stopping: int
    minutes_banked: int
    minutes_stopped: int
    load_mw: float | None
    fuel_t: float | None
    sulphur_percent: float | None
    ash_percent: float | None
    volatile_percent: float | None
    reasons: list[Reason]


def gather_evidence(
    unit: Unit | None,
    outlets: Sequence[Outlet],
    instruments: Instruments,
    entries: Entries,
    span: Span,
    rules: RuleSet,
) -> Evidence:
    """`outlets` carry the unit's gas. With no unit, they speak for whatever is behind them."""
    limits = rules.units
    oxygen = [outlet.signals.o2 for outlet in outlets if len(outlet.units) <= 1]
    flagged = [outlet.point.analyser(each) for outlet in outlets for each in POLLUTANTS]
    load, fuel, trip, full = [], [], [], 0.0
    flags = [instruments.flags(signal) for signal in flagged if signal]
    if unit:
        signals = unit.signals
        oxygen.append(signals.o2)
        if output := signals.load or signals.steam_flow:
            full = unit.capacity_mw / output.scale if signals.load else output.rated or 0
            load = [instruments.reading(output, full * limits.running_load_percent / 100)]
        fuel = [
            instruments.reading(each, _least_fuel(each, rules))
            for each in filter(None, (signals.fuel_flow, *signals.feeders))
        ]
        trip = [instruments.reading(each) for each in filter(None, [signals.main_fuel_trip])]
        if signals.production_mark:
            flags.append(instruments.flags(signals.production_mark))
    o2 = [instruments.reading(each, limits.burning_o2_percent) for each in oxygen if each]
    claims = [*_flag_claims(flags), *_mark_claims(unit, outlets, entries, span)]
    return Evidence(load, full, fuel, trip, o2, claims)


def _least_fuel(signal: FuelFlow, rules: RuleSet) -> float:
    if signal.rated:
        return signal.rated * rules.units.running_fuel_percent / 100
    return rules.units.running_fuel_t_per_h / signal.scale


def _flag_claims(flags: Sequence[np.ndarray]) -> Iterator[Claim]:
    for state in ("stopped", "banked", "starting", "stopping") if flags else ():
        minutes = np.logical_or.reduce([each == MEANINGS.index(state) for each in flags])
        if minutes.any():
            yield Claim(state, minutes)


def _mark_claims(
    unit: Unit | None, outlets: Sequence[Outlet], entries: Entries, span: Span
) -> Iterator[Claim]:
    for entry in entries.marks:
        mark = entry.body
        is_ours = (unit and mark.unit == unit.id) or mark.outlet in [each.id for each in outlets]
        if is_ours and mark.kind in _STATES_BY_MARK:
            minutes = span.minutes_within(mark.since, mark.until)
            yield Claim(_STATES_BY_MARK[mark.kind], minutes, entry.id, entry.verdict == "accepted")


def fuel_t(unit: Unit, instruments: Instruments) -> Numbers:
    signals = unit.signals
    fuels = [signals.fuel_flow] if signals.fuel_flow else signals.feeders
    by_mass = [instruments.series(each) for each in fuels if each.unit != "m3/h"]
    burnt_t: Numbers = np.sum(
        [s.mean.clip(0) for s in by_mass or [instruments.series(None)]], axis=0
    )
    return burnt_t


def coal_by_hour(unit: Unit, entries: Entries, span: Span) -> list[Coal]:
    """By the unit's own or the plant's latest assay, from the hour that holds it."""
    coals = [Coal()] * span.hours
    for assay in sorted((each.body for each in entries.assays), key=lambda each: each.time):
        first = max(int(assay.time.timestamp() - span.start_s) // HOUR_S, 0)
        if assay.unit in (None, unit.id) and first < span.hours:
            coal = Coal(assay.sulphur_percent, assay.ash_percent, assay.volatile_percent)
            coals[first:] = [coal] * (span.hours - first)
    return coals


def untreated_kg(
    unit: Unit, pollutant: Pollutant, minutes: UnitMinutes, burnt_t: Numbers, coals: list[Coal]
) -> Numbers:
    """It needs an assay, so that it never rests on a guess about the coal."""
    per_t = {c: untreated_kg_per_t(unit, pollutant, c) if any(c) else None for c in set(coals)}
    kg = np.array([per_t[coal] for coal in coals], dtype=float) * burnt_t
    return np.where(np.isnan(kg) & minutes.of("stopped").all(axis=1), 0, kg)


def judge_unit_hours(
    unit: Unit, minutes: UnitMinutes, instruments: Instruments, coals: list[Coal], rules: RuleSet
) -> list[UnitHour]:
    reasons = HourlyReasons(len(coals))
    reasons.add_causes(minutes.causes)
    columns = (
        state_of_hours(minutes, rules),
        *(minutes.of(state).sum(axis=1).tolist() for state in UNIT_STATES),
        listed(instruments.series(unit.signals.load).mean),
        listed(fuel_t(unit, instruments)),
        *zip(*coals, strict=True),
        reasons,
    )
    return list(map(UnitHour._make, zip(*columns, strict=True)))
