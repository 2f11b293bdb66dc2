"""A unit's state, by its main fuel trip, fuel, load and oxygen.

The fans never decide it: a stopped fan is what 6.1.1.1.1 a looks for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from fluewatch.judge.activity import Activity, Reading, any_runs, minutes_since, minutes_until
from fluewatch.judge.causes import Cause
from fluewatch.plant.readings import Mask
from fluewatch.plant.rule_set import RuleSet

UnitState = Literal["unknown", "running", "starting", "stopping", "banked", "stopped"]
UNIT_STATES: tuple[UnitState, ...] = get_args(UnitState)
_COASTING_MINUTES = 15  # a turbine runs on stored steam after the fire is tripped


class Claim(NamedTuple):
    """What an operator's mark, or the station's own flag, says of some minutes."""

    state: Literal["starting", "stopping", "banked", "stopped", "accident"]
    minutes: Mask
    mark_id: int | None = None
    is_accepted: bool = False


class Evidence(NamedTuple):
    """Each list may be empty."""

    load: Sequence[Reading]
    full_load: float  # in the load's unit
    fuel: Sequence[Reading]
    trip: Sequence[Reading]
    o2: Sequence[Reading]  # "running" is the air's oxygen
    claims: Sequence[Claim]


@dataclass(frozen=True)
class UnitMinutes:
    states: NDArray[np.int8]  # into UNIT_STATES
    relief: Mask  # within the allowance for a start-up or a shut-down
    relief_on_trust: Mask  # of that, what rests on a flag or on a mark that is not accepted
    accident: Mask  # accepted as one by the regulator
    causes: list[Cause]

    def of(self, *states: UnitState) -> Mask:
        return np.array([each in states for each in UNIT_STATES])[self.states]

    @property
    def fire(self) -> Activity:
        return Activity(self.of("running", "starting", "stopping"), self.of("banked", "stopped"))


def judge_unit(evidence: Evidence, shape: tuple[int, int], rules: RuleSet) -> UnitMinutes:
    def claimed(state: str, *, accepted: bool = False) -> Mask:
        minutes = np.zeros(shape, dtype=bool)
        for claim in evidence.claims:
            if claim.state == state and claim.is_accepted >= accepted:
                minutes |= claim.minutes
        return minutes

    fuel, load, trip, air = (
        any_runs(each, shape) for each in (evidence.fuel, evidence.load, evidence.trip, evidence.o2)
    )
    smoulders = air.stopped
    all_under = any_runs([*evidence.fuel, *evidence.load], shape).stopped
    coasts = trip.running & fuel.stopped & (minutes_since(~trip.running) <= _COASTING_MINUTES)
    firing = fuel.running | (load.running & ~coasts)
    # Air alone proves no stop: a sample line that was pulled off shows the same.
    out = ~firing & (all_under | trip.running | ((fuel.stopped | load.stopped) & air.running))
    burning = [each._replace(threshold=rules.units.banked_least_o2_percent) for each in evidence.o2]
    out |= ~firing & claimed("banked") & ~any_runs(burning, shape).stopped
    out |= ~firing & claimed("stopped") & ~smoulders
    firing |= smoulders & ~out
    banked = out & (smoulders | claimed("banked"))

    # What the regulator has accepted outranks the signals, one of which may be the fault.
    out |= claimed("stopped", accepted=True) | claimed("banked", accepted=True)
    banked = (banked | claimed("banked", accepted=True)) & ~claimed("stopped", accepted=True)
    firing &= ~out

    started_load = evidence.full_load * rules.units.started_load_percent / 100
    started = any_runs([each._replace(threshold=started_load) for each in evidence.load], shape)
    load_unknown = ~(started.running | started.stopped)

    def lasting(minutes: Mask) -> Mask:
        """A blip in the signals must not begin a new allowance."""
        length = minutes_since(~minutes) + minutes_until(~minutes) - 1
        return minutes & (length >= rules.units.least_stop_minutes)

    since_out, until_out = minutes_since(lasting(out)), minutes_until(lasting(out))
    low, accepted_start = firing & started.stopped, claimed("starting", accepted=True)
    starting = low & (since_out < minutes_since(started.running))
    starting &= since_out <= 60 * rules.units.longest_start_hours
    starting |= low & accepted_start
    stopping = low & (until_out < minutes_until(started.running))
    stopping &= until_out <= 60 * rules.units.longest_stop_hours
    # A mark or a flag speaks only where the load cannot.
    said_starting = ~out & load_unknown & claimed("starting")
    said_stopping = ~out & load_unknown & claimed("stopping")

    allowed = rules.relief
    start_minutes = 60 * np.where(accepted_start, allowed.accepted_start_hours, allowed.start_hours)
    stop_minutes, off_grid = 60 * allowed.stop_hours, out | load.stopped
    since_grid = np.where(accepted_start, minutes_since(off_grid), minutes_since(lasting(off_grid)))
    relief = starting & (since_grid <= start_minutes)
    relief |= stopping & (minutes_until(lasting(off_grid)) <= stop_minutes)
    relief |= said_starting & accepted_start & (minutes_since(~accepted_start) <= start_minutes)
    accepted_stop = claimed("stopping", accepted=True)
    relief |= said_stopping & accepted_stop & (minutes_until(~accepted_stop) <= stop_minutes)
    on_trust = said_starting & (since_out <= 60 * allowed.start_hours)
    on_trust |= said_stopping & (until_out <= stop_minutes)
    on_trust &= ~relief

    by_state = {
        "banked": banked,
        "stopped": out,
        "starting": starting | said_starting,
        "stopping": stopping | said_stopping,
        "running": firing,
    }
    codes = [UNIT_STATES.index(state) for state in by_state]
    states = np.select(list(by_state.values()), codes, 0).astype(np.int8)
    minutes = UnitMinutes(
        states, relief | on_trust, on_trust, claimed("accident", accepted=True), []
    )
    tripped_yet_fed = trip.running & fuel.running
    tripped_yet_fed &= tripped_yet_fed.sum(axis=1, keepdims=True) > 1  # one is the trip's own
    minutes.causes.append(Cause("trip-disagrees", tripped_yet_fed, evidence.fuel))
    minutes.causes.extend(_contradictions(evidence, minutes))
    return minutes


def _contradictions(evidence: Evidence, minutes: UnitMinutes) -> list[Cause]:
    denied_by: dict[str, tuple[UnitState, ...]] = {
        "stopped": ("running", "starting", "stopping", "banked"),
        "banked": ("running", "starting", "stopping"),
        "starting": ("running",),
        "stopping": ("running",),
        "accident": ("stopped", "banked"),  # the mark is not for a unit that is stopped
    }
    readings = [*evidence.load, *evidence.fuel, *evidence.o2]
    causes = []
    for claim in evidence.claims:
        denied = claim.minutes & minutes.of(*denied_by[claim.state])
        if claim.mark_id is None:
            causes.append(Cause("flag-contradicted", denied, readings))
        else:
            causes.append(Cause("mark-contradicted", denied, readings, {"mark": claim.mark_id}))
    return causes


def state_of_hours(minutes: UnitMinutes, rules: RuleSet) -> list[UnitState]:
    """A state needs most of the hour (HJ 75). A mixed hour with a fire in it is running."""
    least = rules.units.least_minutes_in_state
    held = [minutes.of(state).sum(axis=1) >= least for state in UNIT_STATES]
    mixed = np.select(
        [minutes.fire.running.any(axis=1), minutes.of("banked").any(axis=1)],
        [UNIT_STATES.index("running"), UNIT_STATES.index("banked")],
    )
    return [UNIT_STATES[code] for code in np.select(held, range(len(held)), mixed).tolist()]
