"""A facility's unbroken runs of off, abnormal or unknown minutes, joined across hours."""

from collections.abc import AsyncIterator, Sequence
from datetime import UTC, datetime

from pydantic import BaseModel, Field

from fluewatch.judge.facility_hours import Stretch
from fluewatch.judge.facility_minutes import State
from fluewatch.plant.entries import EpisodeDecision, Verdict
from fluewatch.plant.fields import Time
from fluewatch.plant.readings import HOUR, MINUTE, hour_of
from fluewatch.reports.entries import DecisionShown
from fluewatch.reports.hours import Hours, ReasonText, worded
from fluewatch.store.entries import list_entries
from fluewatch.store.results import load_stretches

_HOURS_A_READ = 720


class Episode(BaseModel):
    start: Time
    end: Time
    minutes: int = 0
    ongoing: bool = Field(False, description="It reaches the end of the last finished hour")
    state: State
    in_start_up: bool = Field(description="Denitration was off while the unit started or stopped")
    mass_kg: float | None = Field(
        None,
        description="Of its pollutant, from the stack, meanwhile; its own part, if side by side",
    )
    minutes_without_mass: int = 0
    reasons: list[ReasonText] = Field([], description="Each kind, from its first hour")
    verdict: Verdict | None = Field(None, description="Null unless a decision covers all of it")
    decisions: list[DecisionShown] = []


async def list_episodes(
    hours: Hours,
    facility_id: str,
    since: datetime,
    until: datetime,
    states: Sequence[State],
    most: int,
) -> list[Episode]:
    """Those that touch the range, each of them whole."""
    episodes: list[Episode] = []
    async for start, stretch in _stretches(hours, facility_id, since, states):
        last = episodes[-1] if episodes else None
        if not last or (last.end, last.state, last.in_start_up) != (start, *stretch[:2]):
            if last and last.end <= since:
                episodes.pop()
            if start >= until or len(episodes) == most:
                break
            last = Episode(
                start=start, end=start, state=stretch.state, in_start_up=stretch.in_start_up
            )
            episodes.append(last)
        _extend(last, stretch, hours)
    episodes = [episode for episode in episodes if episode.end > since]
    if episodes:
        await _add_decisions(hours, facility_id, episodes)
    for episode in episodes:
        episode.ongoing = episode.end >= hour_of(datetime.now(UTC))
        episode.start, episode.end = (
            t.astimezone(hours.zone) for t in (episode.start, episode.end)
        )
    return episodes


async def _stretches(
    hours: Hours, facility_id: str, since: datetime, states: Sequence[State]
) -> AsyncIterator[tuple[datetime, Stretch]]:
    """From early enough that an episode which reaches `since` is whole."""
    at, forever = hour_of(since), datetime.max.replace(tzinfo=UTC)
    selection = (hours.connection, hours.plant_id, facility_id)
    is_unbroken = True
    while is_unbroken:
        at, later = at - _HOURS_A_READ * HOUR, at
        is_unbroken = (
            len(await load_stretches(*selection, at, later, states, _HOURS_A_READ)) == _HOURS_A_READ
        )
    while rows := await load_stretches(*selection, at, forever, states, _HOURS_A_READ):
        for row in rows:
            for stretch in map(Stretch._make, row["stretches"]):
                if stretch.state in states:
                    yield row["time"] + stretch.first_minute * MINUTE, stretch
        at = rows[-1]["time"] + HOUR


def _extend(episode: Episode, stretch: Stretch, hours: Hours) -> None:
    episode.end += stretch.minutes * MINUTE
    episode.minutes += stretch.minutes
    if stretch.mass_kg is None:
        episode.minutes_without_mass += stretch.minutes
    else:
        episode.mass_kg = round((episode.mass_kg or 0) + stretch.mass_kg, 6)
    known = {reason.kind for reason in episode.reasons}
    episode.reasons += worded((r for r in stretch.reasons if r[0] not in known), hours.translate)


async def _add_decisions(hours: Hours, facility_id: str, episodes: list[Episode]) -> None:
    entries = await list_entries(
        hours.connection, hours.plant_id, EpisodeDecision, episodes[0].start, episodes[-1].end
    )
    for entry in entries:
        decision = entry.body
        for episode in episodes if decision.facility == facility_id else ():
            if decision.since < episode.end and decision.until > episode.start:
                is_whole = decision.since <= episode.start and decision.until >= episode.end
                episode.verdict = decision.verdict if is_whole else None
                episode.decisions.append(DecisionShown.of(decision, entry.entered_at, hours.zone))
