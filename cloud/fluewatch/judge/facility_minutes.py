"""A treatment facility's state in each minute (T/CAEPI 13-2018 6.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from fluewatch.judge.activity import Activity, Reading, any_runs, minutes_since, minutes_until
from fluewatch.judge.causes import Cause
from fluewatch.judge.facility_pauses import routine
from fluewatch.judge.reasons import Reason, because
from fluewatch.judge.unit_state import UnitMinutes
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.roles import KindName

State = Literal["unknown", "normal", "abnormal", "off", "idle"]
STATES: tuple[State, ...] = get_args(State)
UNKNOWN, NORMAL, ABNORMAL, OFF, IDLE = range(len(STATES))
OFF_PERCENT_OF_RATED = 10.0
DOSING_ROLES = ("lime_flow", "ammonia_flow", "urea_flow", "valve_opening")  # they follow the load
# A facility that removes nothing shows that its main role has stopped, but not that these have.
_AUXILIARY_ROLES = ("induced_fans", "spray_pumps", "dilution_fans", "lances", "valve_opening")
_LOWEST_LOAD_SHARE = 0.2


class OffRule(NamedTuple):
    """Off when every signal of the role is under 10 % of its rating. Any one rule is enough."""

    role: str
    reason: str
    clause: str
    by_field: bool = False  # one that is under, beside others that are not, is abnormal
    by_analogy: bool = False  # ours, for a kind of which chapter 6 says nothing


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
    "seawater-fgd": (OffRule("circulation_pumps", "seawater-off", "6.1.1.1.1 b", by_analogy=True),),
    "furnace-fgd": (OffRule("lime_flow", "sorbent-off", "6.1.1.2.1 a", by_analogy=True),),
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
    underdosed: Mask  # off for no other reason than a low flow of reagent
    trickles: Mask  # of that, where the flow is still enough for the load
    causes: Mapping[State, list[Cause]]  # those under "normal" change no state

    @property
    def untreated(self) -> Mask:
        """Off, so that the outlet must rise."""
        return np.asarray((self.states == OFF) & ~self.trickles)


class Dosing(NamedTuple):
    """What a reagent's flow is held against, minute by minute."""

    off_percent: Numbers  # of its rating: 6.1's, or a lower one that the regulator has accepted
    load_share: Numbers


def notes_on_rules(kind: KindName, roles_listed: set[str]) -> list[Reason]:
    """Those that cannot be applied, and those that are ours."""
    return [
        because("by-analogy", clause=rule.clause)
        if rule.role in roles_listed
        else because("not-listed", role=rule.role, clause=rule.clause)
        for rule in OFF_RULES[kind]
        if rule.by_analogy or rule.role not in roles_listed
    ]


def judge_minutes(
    kind: KindName,
    unit: UnitMinutes,
    readings_by_role: Mapping[str, Sequence[Reading]],
    *,
    is_denitration: bool,
    dosing: Dosing,
    removes_nothing: Mask,
    rapping_minutes: int,
    faults: Sequence[Cause],
    notices: Sequence[Cause],
) -> FacilityMinutes:
    """`faults` make a running facility abnormal, and never off."""
    shape, fire = unit.states.shape, unit.fire
    rules = [rule for rule in OFF_RULES[kind] if readings_by_role.get(rule.role)]
    on = ~fire.stopped & bool(rules)
    halted, starved, spared = np.zeros((3, *shape), dtype=bool)
    stoppages, faults, remarks = [], list(faults), []
    for rule in rules:
        readings, clause = readings_by_role[rule.role], {"clause": rule.clause}
        group = printed = any_runs(readings, shape)
        if rule.role in DOSING_ROLES:
            group = _runs_at(readings, dosing.off_percent / OFF_PERCENT_OF_RATED)
            spared |= group.running & ~printed.running
            load_share = np.nan_to_num(dosing.load_share).clip(_LOWEST_LOAD_SHARE, 1)
            starved |= group.stopped & _runs_at(readings, load_share).stopped
        else:
            halted |= group.stopped
        proved = removes_nothing & ~group.running & ~group.stopped
        if rule.role in _AUXILIARY_ROLES:
            proved &= np.any([each.activity.stopped for each in readings], axis=0)
        halted |= proved
        stoppages.append(Cause(rule.reason, fire.running & group.stopped, readings, clause))
        stoppages.append(Cause("removes-nothing", fire.running & proved, readings, clause))
        on &= group.running
        if rule.by_field:
            fields_off, notes = _fields(readings, rapping_minutes, clause)
            faults += within(fire.running, fields_off)
            remarks += notes

    off = _any_of(stoppages, shape)
    # In the minute when a fire is lit or put out, its mean and the facility's may disagree.
    is_alone = (minutes_since(~off) == 1) & (minutes_until(~off) == 1)
    at_edge = is_alone & ((minutes_since(fire.stopped) == 1) | (minutes_until(fire.stopped) == 1))
    off &= ~at_edge
    abnormal = on & _any_of(faults, shape)
    idle = fire.stopped | at_edge
    states = np.select([idle, off, abnormal, on], [IDLE, OFF, ABNORMAL, NORMAL], UNKNOWN)

    # The catalyst is too cold for ammonia until the load is up.
    in_start_up = off & unit.of("starting", "stopping") & is_denitration
    deciding = [reading for rule in rules for reading in readings_by_role[rule.role]]
    unknown = (states == UNKNOWN) & bool(rules)
    underdosed = off & ~halted
    trickles = underdosed & ~starved
    for percent in np.unique(dosing.off_percent[spared]).tolist():
        minutes = spared & (dosing.off_percent == percent)
        remarks.append(Cause("threshold-accepted", minutes, values={"percent": percent}))
    return FacilityMinutes(
        states.astype(np.int8),
        in_start_up,
        underdosed,
        trickles,
        {
            "off": [
                *within(off, stoppages),
                Cause("off-in-start-up", in_start_up),
                Cause("reagent-trickles", trickles),
            ],
            "abnormal": within(~off & ~idle, faults),
            "idle": [Cause("unit-stopped", idle)],
            "unknown": [
                Cause("unit-unknown", unknown & ~fire.running),
                Cause("state-unknown", unknown & fire.running, deciding),
            ],
            "normal": [*within(on, remarks), *notices],
        },
    )


def within(minutes: Mask, causes: Sequence[Cause]) -> list[Cause]:
    return [cause._replace(minutes=cause.minutes & minutes) for cause in causes]


def _runs_at(readings: Sequence[Reading], share_of_threshold: Numbers) -> Activity:
    scaled = (each._replace(values=each.values / share_of_threshold) for each in readings)
    return any_runs(scaled, share_of_threshold.shape)


def _fields(
    readings: Sequence[Reading], rapping_minutes: int, clause: Mapping[str, str]
) -> tuple[list[Cause], list[Cause]]:
    """Faults, and remarks. Fields are rapped in turn, so at least half of them stay on."""
    fields = [each.activity for each in readings]
    in_turn = 2 * np.sum([field.stopped for field in fields], axis=0) <= len(fields)
    rapped = [routine(field.stopped, rapping_minutes) & in_turn for field in fields]
    faults, remarks = [], []
    for reading, field, is_rapped in zip(readings, fields, rapped, strict=True):
        faults.append(Cause("field-off", field.stopped & ~is_rapped, [reading], clause))
        remarks.append(Cause("field-unknown", ~(field.running | field.stopped), [reading], clause))
    return faults, [*remarks, Cause("fields-rapped", np.any(rapped, axis=0), values=clause)]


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
