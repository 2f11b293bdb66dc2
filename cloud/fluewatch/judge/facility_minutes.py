"""A treatment facility's state in each minute (T/CAEPI 13-2018 6.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from fluewatch.judge.activity import Reading, any_runs, minutes_since, minutes_until
from fluewatch.judge.causes import Cause
from fluewatch.judge.reasons import Reason, because
from fluewatch.judge.unit_state import UnitMinutes
from fluewatch.plant.readings import Mask
from fluewatch.plant.roles import KindName

State = Literal["unknown", "normal", "abnormal", "off", "idle"]
STATES: tuple[State, ...] = get_args(State)
UNKNOWN, NORMAL, ABNORMAL, OFF, IDLE = range(len(STATES))
OFF_PERCENT_OF_RATED = 10.0


class OffRule(NamedTuple):
    """Off when every signal of the role is under 10 % of its rating. Any one rule is enough."""

    role: str
    reason: str
    clause: str
    by_field: bool = False  # one that is under, beside others that are not, is abnormal


_WET = (
    OffRule("induced_fans", "fans-off", "6.1.1.1.1 a"),
    OffRule("circulation_pumps", "pumps-off", "6.1.1.1.1 b"),
)
OFF_RULES: Mapping[KindName, Sequence[OffRule]] = {
    "wet-fgd": _WET,
    "ammonia-fgd": _WET,  # 6.1.1.1 speaks of wet scrubbers, and has no other rule for this one
    "cfb-fgd": (
        OffRule("lime_flow", "lime-off", "6.1.1.2.1 a"),
        OffRule("spray_pumps", "spray-off", "6.1.1.2.1 b"),
    ),
    "seawater-fgd": (),
    "furnace-fgd": (),
    "scr-ammonia": (
        OffRule("ammonia_flow", "reagent-off", "6.1.2.1.1 a"),
        OffRule("dilution_fans", "dilution-off", "6.1.2.1.1 b"),
    ),
    "scr-urea": (
        OffRule("urea_flow", "reagent-off", "6.1.2.1.1 a"),
        OffRule("lances", "lances-off", "6.1.2.1.1 b"),
    ),
    "sncr": (
        OffRule("ammonia_flow", "reagent-off", "6.1.2.2.1 a"),
        OffRule("valve_opening", "valve-shut", "6.1.2.2.1 b"),
    ),
    "esp": (OffRule("fields", "fields-off", "6.1.3.1", by_field=True),),
    "bag-filter": (OffRule("pressure_drop", "bag-off", "6.1.3.2"),),
    "wet-esp": (OffRule("fields", "fields-off", "6.1.3.3", by_field=True),),
}


@dataclass(frozen=True)
class FacilityMinutes:
    states: NDArray[np.int8]  # into STATES
    in_start_up: Mask  # a denitration plant that is off while its unit starts or stops
    causes: Mapping[State, list[Cause]]  # those under "normal" change no state


def unapplied_rules(kind: KindName, roles_listed: set[str]) -> list[Reason]:
    if not OFF_RULES[kind]:
        return [because("no-rule")]
    return [
        because("not-listed", role=rule.role, clause=rule.clause)
        for rule in OFF_RULES[kind]
        if rule.role not in roles_listed
    ]


def judge_minutes(
    kind: KindName,
    unit: UnitMinutes,
    readings_by_role: Mapping[str, Sequence[Reading]],
    *,
    is_denitration: bool,
    faults: Sequence[Cause],
    notices: Sequence[Cause],
) -> FacilityMinutes:
    """`faults` make a running facility abnormal, and never off."""
    shape, fire = unit.states.shape, unit.fire
    rules = [rule for rule in OFF_RULES[kind] if readings_by_role.get(rule.role)]
    on = ~fire.stopped & bool(rules)
    stoppages, faults, unread = [], list(faults), []
    for rule in rules:
        readings, clause = readings_by_role[rule.role], {"clause": rule.clause}
        group = any_runs(readings, shape)
        stoppages.append(Cause(rule.reason, fire.running & group.stopped, readings, clause))
        on &= group.running
        for reading in readings if rule.by_field else ():
            field = reading.activity
            faults.append(Cause("field-off", fire.running & field.stopped, [reading], clause))
            unread.append(
                Cause("field-unknown", ~(field.running | field.stopped), [reading], clause)
            )

    off = _any_of(stoppages, shape)
    # In the minute when a fire is lit or put out, its mean and the facility's may disagree.
    is_alone = (minutes_since(~off) == 1) & (minutes_until(~off) == 1)
    at_edge = is_alone & ((minutes_since(fire.stopped) == 1) | (minutes_until(fire.stopped) == 1))
    off &= ~at_edge
    abnormal = on & _any_of(faults, shape)
    idle = fire.stopped | at_edge
    states = np.select([idle, off, abnormal, on], [IDLE, OFF, ABNORMAL, NORMAL], UNKNOWN)

    def within(minutes: Mask, causes: Sequence[Cause]) -> list[Cause]:
        return [cause._replace(minutes=cause.minutes & minutes) for cause in causes]

    # The catalyst is too cold for ammonia until the load is up.
    in_start_up = off & unit.of("starting", "stopping") & is_denitration
    deciding = [reading for rule in rules for reading in readings_by_role[rule.role]]
    unknown = (states == UNKNOWN) & bool(rules)
    return FacilityMinutes(
        states.astype(np.int8),
        in_start_up,
        {
            "off": [*within(off, stoppages), Cause("off-in-start-up", in_start_up)],
            "abnormal": within(~off & ~idle, faults),
            "idle": [Cause("unit-stopped", idle)],
            "unknown": [
                Cause("unit-unknown", unknown & ~fire.running),
                Cause("state-unknown", unknown & fire.running, deciding),
            ],
            "normal": [*within(on, unread), *notices],
        },
    )


def _any_of(causes: Sequence[Cause], shape: tuple[int, ...]) -> Mask:
    minutes = np.zeros(shape, dtype=bool)
    for cause in causes:
        minutes |= cause.minutes
    return minutes


def switch_disagreement(current: Reading, switch: Reading) -> Cause:
    """The current decides the state. A minute in which the switch changed proves nothing."""
    motor = current.activity
    minutes = (motor.stopped & (switch.values > 0.99)) | (motor.running & (switch.values < 0.01))
    minutes &= minutes.sum(axis=1, keepdims=True) > 1  # one may be a motor that is running up
    return Cause("switch-disagrees", minutes, [switch, current])
