"""What becomes of alarms and spells that a clock dated in a time still to come."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from fluewatch.pipeline.alarm_rules.handling import begun_anew
from fluewatch.pipeline.alarm_rules.matching import is_old
from fluewatch.plant.alarms import Alarm, Kind, Spell, Step, StepName

# The others end when the data say so.
ENDED_BY_THE_CLOCK: tuple[Kind, ...] = (
    "offline", "capture-warning", "permit-warning", "over-permit",
)  # fmt: skip
_KEEP_THE_DEADLINE: tuple[StepName, ...] = ("acknowledged", "escalated", "joined")


def alarm_put_back(alarm: Alarm, steps: Sequence[Step], now: datetime) -> Alarm:
    """Its steps keep the times that they were given. Its own are now, at the latest."""
    misdated = {step.name for step in steps if step.time > now}
    escalations = [step for step in steps if step.name == "escalated"]
    alarm = replace(
        alarm,
        raised_at=min(alarm.raised_at, now),
        acknowledged_at=alarm.acknowledged_at and min(alarm.acknowledged_at, now),
        answered_at=alarm.answered_at and min(alarm.answered_at, now),
        closed_at=alarm.closed_at and min(alarm.closed_at, now),
        is_late=alarm.is_late and (alarm.raised_at <= now or is_old(alarm.episode, now)),
    )
    if alarm.state != "closed" and misdated.difference(_KEEP_THE_DEADLINE):
        alarm = begun_anew(alarm, alarm.state, now)
    true_levels = [step.escalation or 0 for step in escalations if step.time <= now]
    level = min(alarm.escalation, true_levels[-1]) if true_levels and alarm.is_overdue(now) else 0
    return replace(alarm, escalation=level, was_overdue=bool(true_levels))


def spell_put_back(spell: Spell, now: datetime) -> Spell:
    """One that the clock ended. The station did come back; the outlook is taken again."""
    return spell._replace(until=now if spell.subject.kind == "offline" else None)
