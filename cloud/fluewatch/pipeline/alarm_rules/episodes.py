"""From a subject's spells to its episodes."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from fluewatch.plant.alarms import FAR_FUTURE, Episode, Policy, Spell, StoredReason
from fluewatch.plant.readings import MINUTE

_IN_TRANSIT = 10 * MINUTE  # for the next record to arrive and be looked at


def episodes_of(spells: Iterable[Spell], policy: Policy) -> list[Episode]:
    runs = _grouped(sorted(spells, key=lambda each: each.since), timedelta())
    lasting = [spell for run in runs if _length(run) >= policy.shortest_run for spell in run]
    return [_episode(group, policy) for group in _grouped(lasting, policy.longest_pause)]


def _grouped(in_order: Iterable[Spell], longest_pause: timedelta) -> list[list[Spell]]:
    groups: list[list[Spell]] = []
    end: datetime | None = None
    for spell in in_order:
        if end is None or spell.since - end > longest_pause:
            groups.append([])
        groups[-1].append(spell)
        end = max(end or spell.end, spell.end)
    return groups


def _length(run: Sequence[Spell]) -> timedelta:
    return max(spell.end for spell in run) - run[0].since


def _episode(spells: Sequence[Spell], policy: Policy) -> Episode:
    last = max(spells, key=lambda each: (each.end, each.interval_minutes))
    worst = max(spells, key=lambda each: -math.inf if each.peak is None else each.peak)
    reasons: dict[str, StoredReason] = {}
    # Each kind of reason once: the worst spell's, or else the first's. Old warnings are stale.
    for spell in [last] if policy.is_warning else [worst, *spells]:
        reasons |= {kind: [kind, values] for kind, values in spell.reasons if kind not in reasons}
    minutes = ongoing_until = None
    if last.end < FAR_FUTURE:
        minutes = math.ceil(sum(map(_length, _grouped(spells, timedelta())), timedelta()) / MINUTE)
        wait = last.interval_minutes * MINUTE
        ongoing_until = last.end + (wait + _IN_TRANSIT if wait else wait)
    extent = (spells[0].since, last.until, minutes, ongoing_until)
    return Episode(*extent, worst.peak, worst.limit, list(reasons.values()))
