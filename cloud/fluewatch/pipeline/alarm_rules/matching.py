"""Keeps one standing alarm for each episode, as late data move, join, split and withdraw them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from fluewatch.pipeline.alarm_rules.handling import REVIEW_WITHIN, first_due, moved, review_due
from fluewatch.plant.alarms import Alarm, Change, Episode, State, Step, Subject
from fluewatch.plant.readings import HOUR

_LATE_AFTER = 2 * HOUR
_HISTORY_SETTLES_IN = HOUR


def is_old(episode: Episode, now: datetime) -> bool:
    return episode.end < now - _LATE_AFTER


def match(
    plant_id: str,
    subject: Subject,
    alarms: Sequence[Alarm],
    episodes: Sequence[Episode],
    now: datetime,
) -> list[Change]:
    """`alarms` and `episodes` are all those of one subject over the same time."""
    free = sorted(alarms, key=lambda each: (not each.stands, each.state == "closed", each.id))
    keepers: list[Alarm | None] = []
    for episode in episodes:
        keeper = next((each for each in free if _overlap(each.episode, episode)), None)
        keepers.append(keeper)
        free = [each for each in free if each is not keeper]
    left_over = [each for each in free if each.stands]

    changes = []
    for episode, keeper in zip(episodes, keepers, strict=True):
        before = [each for each in alarms if each.stands and _overlap(each.episode, episode)]
        if keeper is None:
            alarm = Alarm(0, plant_id, subject, episode, now, is_late=is_old(episode, now))
            changes.append(_split(alarm, before[0], now) if before else _raised(alarm, now))
            continue
        merged = [each for each in left_over if each in before]
        left_over = [each for each in left_over if each not in merged]
        change = _followed(keeper, merged, episode, now)
        changes += [change] if change.steps or change.alarm != keeper else []
        changes += [_merged(each, keeper, now) for each in merged]
    return changes + [_withdrawn(each, now) for each in left_over]


def _overlap(one: Episode, other: Episode) -> bool:
    return one.since <= other.end and other.since <= one.end


def _raised(alarm: Alarm, now: datetime) -> Change:
    return Change(replace(alarm, due_at=first_due(alarm, now)), [Step("raised", now)])


def _split(alarm: Alarm, whole: Alarm, now: datetime) -> Change:
    """What the regulator closed as a whole stays closed in its parts."""
    step = Step("split", now, other_alarm=whole.id)
    if whole.state == "closed" and not _reaches_beyond(alarm.episode, whole.episode):
        minutes = alarm.episode.minutes or 0
        return Change(replace(alarm, state="closed", minutes_when_closed=minutes), [step])
    return Change(replace(alarm, due_at=first_due(alarm, now)), [step])


def _reaches_beyond(episode: Episode, other: Episode) -> bool:
    return episode.since < other.since or episode.end > other.end


def _followed(was: Alarm, merged: Sequence[Alarm], episode: Episode, now: datetime) -> Change:
    """An open alarm is preferred as the keeper, so if `was` is closed then all `merged` are."""
    alarm = replace(was, episode=episode, stands=True)
    steps = [Step("joined", now, other_alarm=each.id) for each in merged]
    if was.state == "closed" and _has_outgrown([was, *merged], episode):
        alarm = replace(alarm, is_late=is_old(episode, now), minutes_when_closed=None)
        alarm = moved(alarm, "raised", first_due(alarm, now), now)
        steps.append(Step("reopened", now))
    elif not was.stands:
        if was.minutes_when_closed is None:
            alarm = _taken_up_again(replace(alarm, is_late=is_old(episode, now)), now)
        steps.append(Step("restored", now))
    elif was.is_late and was.state != "closed" and not is_old(episode, now):
        # A back-fill, oldest first, has caught up with something that still goes on.
        alarm = replace(alarm, is_late=False)
        if alarm.state == "raised":
            alarm = moved(alarm, "raised", first_due(alarm, now), now)
        steps.append(Step("recent", now))
    if alarm.state == "answered" and episode.ongoing_until != was.episode.ongoing_until:
        alarm = moved(alarm, "answered", review_due(alarm, now), now)
    return Change(alarm, steps)


def _has_outgrown(closed: Sequence[Alarm], episode: Episode) -> bool:
    """Whether there is more to it than was closed."""
    keeper = closed[0]
    if keeper.minutes_when_closed is None:  # it lapsed, or was withdrawn or merged
        return keeper.stands and episode.end > keeper.episode.end
    if keeper.policy.closes_while_ongoing:
        return False
    seen = sum(max(each.minutes_when_closed or 0, each.episode.minutes or 0) for each in closed)
    return episode.minutes is None or episode.minutes > seen


def _taken_up_again(alarm: Alarm, now: datetime) -> Alarm:
    if alarm.answered_at:
        return moved(alarm, "answered", review_due(alarm, now), now)
    state: State = "acknowledged" if alarm.acknowledged_at else "raised"
    return moved(alarm, state, first_due(alarm, now), now)


def _merged(alarm: Alarm, keeper: Alarm, now: datetime) -> Change:
    merged = moved(replace(alarm, stands=False), "closed", None, now)
    return Change(merged, [Step("merged", now, other_alarm=keeper.id)])


def _withdrawn(alarm: Alarm, now: datetime) -> Change:
    """A finding waits for the regulator, since the plant's own mark or record can withdraw it.

    One that came and went while a history was being loaded does not.
    """
    is_fleeting = alarm.is_late and now < alarm.raised_at + _HISTORY_SETTLES_IN
    needs_review = alarm.policy.is_finding and not (is_fleeting and alarm.state == "raised")
    alarm = replace(alarm, stands=False)
    if needs_review and alarm.state != "closed":
        return Change(moved(alarm, "withdrawn", now + REVIEW_WITHIN, now), [Step("withdrawn", now)])
    return Change(moved(alarm, "closed", None, now), [Step("withdrawn", now)])
