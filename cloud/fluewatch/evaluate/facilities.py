"""Connects a facility's signals to the rules."""

from collections.abc import Iterator

import numpy as np

from fluewatch.evaluate.instruments import Instruments
from fluewatch.judge import appendix_b
from fluewatch.judge.activity import Reading
from fluewatch.judge.causes import Cause
from fluewatch.judge.efficiency import BANDS
from fluewatch.judge.facility_minutes import (
    OFF_PERCENT_OF_RATED,
    OFF_RULES,
    FacilityMinutes,
    judge_minutes,
    switch_disagreement,
    unapplied_rules,
)
from fluewatch.judge.reasons import Reason, because
from fluewatch.judge.unit_state import UnitMinutes
from fluewatch.plant.entries import Entries
from fluewatch.plant.readings import Mask, Span
from fluewatch.plant.signals import MotorCurrent, Signal, signals_in
from fluewatch.plant.site import Facility, Site


def deciding_signals(site: Site, facility: Facility) -> dict[str, list[Signal]]:
    """By role: those that the site lists for the rules of 6.1."""
    by_role = dict(site.unit(facility.unit).signals) | dict(facility.signals)
    roles = (rule.role for rule in OFF_RULES[facility.kind])
    return {role: by_role[role] for role in roles if by_role[role]}


def standing_reasons(site: Site, facility: Facility) -> list[Reason]:
    """The rules that cannot be applied to it in any hour."""
    reasons = unapplied_rules(facility.kind, set(deciding_signals(site, facility)))
    if site.efficiency_formulas(facility):
        return reasons + [because("efficiency-no-band")] * (facility.kind not in BANDS)
    is_shared = len(site.outlet(facility.outlet).units) > 1 and site.after(facility) is None
    if is_shared and site.inlet(facility).analyser(facility.pollutant):
        return [*reasons, because("efficiency-shared-stack")]
    return reasons + [because("efficiency-not-listed")] * (facility.pollutant != "dust")


def rated_reading(signal: Signal, instruments: Instruments) -> Reading:
    return instruments.reading(signal, (signal.rated or 0) * OFF_PERCENT_OF_RATED / 100)


def damper_opening(facility: Facility, instruments: Instruments) -> Reading | None:
    damper, open_percent = facility.signals.bypass_damper, facility.thresholds.bypass_open_percent
    return instruments.reading(damper, damper.rated * open_percent / 100) if damper else None


def judge_process(
    site: Site, facility: Facility, unit: UnitMinutes, instruments: Instruments
) -> FacilityMinutes:
    by_role = deciding_signals(site, facility)
    faults: list[Cause] = []
    notices: list[Cause] = []
    if damper := damper_opening(facility, instruments):
        is_open = unit.fire.running & (damper.values > damper.threshold)
        faults.append(Cause("bypass-open", is_open, [damper]))
    if facility.kind == "wet-fgd":
        for cause in _appendix_b(facility, unit.of("running"), instruments):
            (notices if cause.kind == appendix_b.UNCLASSED else faults).append(cause)
    own = [signal for _, signal in signals_in(facility.signals)]
    for motor in (*by_role.get("induced_fans", ()), *own):
        if isinstance(motor, MotorCurrent) and motor.switch:
            current, switch = rated_reading(motor, instruments), instruments.reading(motor.switch)
            notices.append(switch_disagreement(current, switch))
    return judge_minutes(
        facility.kind,
        unit,
        {role: [rated_reading(s, instruments) for s in each] for role, each in by_role.items()},
        is_denitration=facility.pollutant == "nox",
        faults=faults,
        notices=notices,
    )


def _appendix_b(facility: Facility, steady: Mask, instruments: Instruments) -> Iterator[Cause]:
    """Only the absorber's own signals: the stack may be behind a heater or a fan."""
    signals = facility.signals

    def read(signal: Signal | None) -> Reading | None:
        return instruments.reading(signal) if signal else None

    drop = None
    if (before := signals.inlet_pressure) and (after := signals.outlet_pressure):
        pa = instruments.series(before).finest - instruments.series(after).finest
        drop = Reading(f"{before.code} - {after.code}", "Pa", pa)
    return appendix_b.classify(
        steady,
        facility.thresholds,
        pressure_drop_pa=drop,
        inlet_temperature_c=read(signals.inlet_temperature),
        outlet_temperature_c=read(signals.outlet_temperature),
        slurry_ph=read(signals.slurry_ph),
    )


def rejected_minutes(facility: Facility, entries: Entries, span: Span) -> Mask:
    rejected = np.zeros((span.hours, 60), dtype=bool)
    for entry in entries.episode_decisions:
        if (decision := entry.body).facility == facility.id:
            decided = span.minutes_within(decision.since, decision.until)
            rejected[decided] = decision.verdict == "rejected"
    return rejected
