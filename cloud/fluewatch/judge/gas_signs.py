"""What a stack's gas says of the fire behind it, minute by minute. The figures are all ours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluewatch.judge.gas import AIR_O2_PERCENT
from fluewatch.judge.series import DECIMALS
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.rule_set import Units


class Witness(NamedTuple):
    """Hours x 60. A reading that is flagged or marked out can deny a stop, but not prove one."""

    trusted: Numbers
    sent: Numbers


class GasSigns(NamedTuple):
    burns: Mask  # there is a fire
    strong: Mask  # and it is more than a banked one
    faint: Mask  # or it is banked, by its oxygen and its flow
    air: Mask
    out: Mask  # air, with no flow or a cold stack
    seems_out: Mask  # air with no flow, by readings that may be invalid
    slack: Mask  # less than the flow of a unit at work
    small: Mask  # no more than that of a banked fire
    brisk: Mask  # far more than that
    flow_lost: Mask  # its meter has failed
    denies: Mask  # it contradicts a stop
    heat: Numbers  # the firing rate, as a share of the usual one


def oxygen_limits(limits: Units, is_turbine: bool) -> tuple[float, float, float]:
    """Under these there is a fire, a working fire, and one that cannot be banked."""
    if is_turbine:
        burning = limits.turbine_burning_o2_percent
        return burning, limits.turbine_working_o2_percent, burning
    return limits.burning_o2_percent, limits.working_o2_percent, limits.banked_least_o2_percent


def read_gas(
    o2_percent: Witness,
    flow_percent: Witness,
    flow_lost: Mask,
    temperature_c: Numbers,
    usual_o2_percent: float,
    limits: Units,
    *,
    is_turbine: bool,
) -> GasSigns:
    """The flow is in per cent of the usual one. A flow of zero is 0 even where none is usual."""
    o2, flow = o2_percent.trusted.round(DECIMALS), flow_percent.trusted
    burning, working, strong = oxygen_limits(limits, is_turbine)
    burns, air = o2 < burning, o2 >= burning
    cold = (temperature_c < limits.cold_c) & (temperature_c != 0)  # a dead input reads zero
    still, small = flow <= limits.still_flow_percent, flow <= limits.banked_flow_percent
    blows = flow_percent.sent >= np.where(
        air, limits.full_flow_percent, limits.working_flow_percent
    )
    moves = flow_percent.sent > limits.still_flow_percent
    return GasSigns(
        burns=burns,
        strong=o2 < strong,
        faint=burns & (o2 >= max(working, strong)) & (small | flow_lost),
        air=air,
        out=(air & (still | cold)) | (still & cold & ~burns),
        seems_out=(o2_percent.sent >= burning) & (flow_percent.sent <= limits.still_flow_percent),
        slack=flow < limits.working_flow_percent,
        small=small,
        brisk=flow_percent.sent > 1.5 * limits.banked_flow_percent,
        flow_lost=flow_lost,
        denies=~cold & (blows | (moves & (o2_percent.sent < strong))),
        heat=flow / 100 * (AIR_O2_PERCENT - o2) / (AIR_O2_PERCENT - usual_o2_percent),
    )


def _silent(shape: tuple[int, ...]) -> GasSigns:
    never = np.zeros(shape, dtype=bool)
    return GasSigns._make([*[never] * (len(GasSigns._fields) - 1), np.full(shape, np.nan)])


def of_one_among_several(gas: GasSigns) -> GasSigns:
    """A shared stack shows that no unit burns, but not which one does."""
    return _silent(gas.air.shape)._replace(
        air=gas.air, out=gas.out, seems_out=gas.seems_out, slack=gas.air & gas.slack
    )


def with_own_oxygen(
    stacks: Sequence[GasSigns], o2_percent: Numbers, limits: Units, *, is_turbine: bool
) -> GasSigns:
    """A unit burns if its own oxygen or any of its stacks shows it, and is out only if all do."""
    stacks = stacks or [_silent(o2_percent.shape)]
    by_any = ("burns", "strong", "brisk", "denies")
    ways = {name: np.any if name in by_any else np.all for name in GasSigns._fields[:-1]}
    masks = [way([getattr(each, name) for each in stacks], axis=0) for name, way in ways.items()]
    gas = GasSigns._make([*masks, np.fmax.reduce([each.heat for each in stacks])])
    burning, _, strong = oxygen_limits(limits, is_turbine)
    burns = gas.burns | (o2_percent < burning)
    return gas._replace(
        burns=burns,
        strong=gas.strong | (o2_percent < strong),
        air=(gas.air | (o2_percent >= burning)) & ~burns,
    )
