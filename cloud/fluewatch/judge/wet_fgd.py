"""A wet scrubber's state (T/CAEPI 13-2018 6.1.1.1) and its SO2 removal (6.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fluewatch.judge.activity import Activity, any_reaches, spans
from fluewatch.judge.reasons import Reason, because, beside_limit
from fluewatch.judge.rules import RuleSet
from fluewatch.judge.series import DECIMALS, Mask, Numbers, Series, known

_AIR_O2_PERCENT = 20.9  # as formula 5 prints it

State = Literal["normal", "abnormal", "off", "idle", "unknown"]


@dataclass(frozen=True)
class FacilityHour:
    state: State
    minutes_off: int | None  # None when no minute is known
    minutes_unknown: int
    efficiency_percent: float | None
    reasons: list[Reason]


class Motors(NamedTuple):
    """A group of which one running motor is enough."""

    name: Literal["fans", "pumps"]
    percent_of_rated: Sequence[Numbers]


class Minutes(NamedTuple):
    on: Mask
    off: Mask
    idle: Mask
    off_by_group: dict[str, Mask]

    @property
    def unknown(self) -> Mask:
        return ~(self.on | self.off | self.idle)


class Removal(NamedTuple):
    percent: Numbers
    over_range: Mask


def judge_minutes(unit: Activity, groups: Sequence[Motors], rules: RuleSet) -> Minutes:
    """6.1.1.1.1: while the unit runs, either stopped group is enough for "off"."""
    shape = unit.running.shape
    listed = [group for group in groups if group.percent_of_rated]
    on = ~unit.stopped & bool(listed)
    off = np.zeros(shape, dtype=bool)
    off_by_group: dict[str, Mask] = {}
    for name, motors in listed:
        activity = any_reaches([(motor, rules.off_percent_of_rated) for motor in motors], shape)
        off_by_group[name] = unit.running & activity.stopped
        off |= off_by_group[name]
        on &= activity.running
    return Minutes(on, off, unit.stopped, off_by_group)


def removal(
    inlet_so2: Series, inlet_o2: Series, outlet_so2: Series, outlet_o2: Series, highest_o2: float
) -> Removal:
    """Formula 5, on hourly means. The oxygen terms cancel any air that leaks in on the way."""
    o2_percent = np.maximum(inlet_o2.mean, outlet_o2.mean).round(DECIMALS)
    usable = (inlet_so2.mean > 0) & (o2_percent <= highest_o2)
    leaving = np.maximum(outlet_so2.mean, 0) * (_AIR_O2_PERCENT - inlet_o2.mean)
    entering = np.where(usable, inlet_so2.mean * (_AIR_O2_PERCENT - outlet_o2.mean), np.nan)
    return Removal((1 - leaving / entering) * 100, inlet_so2.over_range | outlet_so2.over_range)


def judge_hours(
    minutes: Minutes, groups: Sequence[Motors], efficiency: Removal | Reason, rules: RuleSet
) -> list[FacilityHour]:
    """`efficiency` is a reason where formula 5 does not apply to the site."""
    unknown = minutes.unknown
    least_percent = rules.wet_fgd_least_efficiency_percent

    def judge_hour(hour: int) -> FacilityHour:
        off, on, idle = (int(m[hour].sum()) for m in (minutes.off, minutes.on, minutes.idle))
        reasons = _motor_reasons(minutes, groups, hour, rules)
        if idle:
            reasons.append(because("unit-stopped", spans=spans(minutes.idle[hour])))
        if off + on + idle < 60:
            reasons.append(because("state-unknown", spans=spans(unknown[hour])))

        state: State = "normal" if on else "idle"
        if off:
            state = "off"  # a minute known to be off stands, however little else is known
        elif on + idle < rules.least_valid_minutes:
            state = "unknown"

        percent = None
        if isinstance(efficiency, Reason):
            reasons.append(efficiency)
        elif state != "idle":
            percent = known(efficiency.percent[hour])
            if percent is None:
                reasons.append(because("efficiency-unknown"))
            elif efficiency.over_range[hour]:
                reasons.append(because("efficiency-over-range"))
        if percent is not None and percent < least_percent:
            shown = beside_limit(percent, least_percent)
            reasons.append(because("efficiency-low", efficiency=shown, least=least_percent))
            state = "abnormal" if state == "normal" else state
        seen = off + on + idle
        return FacilityHour(state, off if seen else None, 60 - seen, percent, reasons)

    return [judge_hour(hour) for hour in range(len(unknown))]


def _motor_reasons(
    minutes: Minutes, groups: Sequence[Motors], hour: int, rules: RuleSet
) -> list[Reason]:
    reasons = []
    for name, motors in groups:
        if not motors:
            reasons.append(because(f"{name}-not-listed"))
        elif (off := minutes.off_by_group[name][hour]).any():
            highest = max(float(motor[hour][off].max()) for motor in motors)
            reasons.append(
                because(
                    f"{name}-off",
                    threshold=rules.off_percent_of_rated,
                    spans=spans(off),
                    highest=beside_limit(highest, rules.off_percent_of_rated, 1),
                )
            )
    return reasons
