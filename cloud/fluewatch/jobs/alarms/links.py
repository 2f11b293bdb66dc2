"""Alarms for stations that have gone silent."""

from datetime import datetime

from fluewatch.pipeline.alarm_records import record
from fluewatch.pipeline.alarm_rules.stations import SHORTEST_SILENCE, is_offline, offline_spell
from fluewatch.store import alarm_sources, alarm_spells
from fluewatch.store.alarm_sources import Silence
from fluewatch.store.database import Connection
from fluewatch.store.sites import load_histories


async def plants_whose_links_changed(connection: Connection, now: datetime) -> list[str]:
    listening_since = await alarm_sources.listening_since(connection, now)
    return sorted(
        {
            each.plant_id
            for each in await alarm_sources.silences(connection, now - SHORTEST_SILENCE)
            if _is_back(each) or _has_gone(each, listening_since, now)
        }
    )


async def look_at_links(connection: Connection, plant_id: str, now: datetime) -> None:
    """A station that the site file no longer lists is not missed."""
    version = (await load_histories(connection, plant_id))[plant_id].at(now)
    is_monitored = version and version.site.monitored_from <= now
    listed = {each.mn for each in version.site.stations} if version and is_monitored else set()
    silences = await alarm_sources.silences(connection, now - SHORTEST_SILENCE, plant_id)
    back_at = {each.mn: each.last_heard for each in silences if _is_back(each)}
    spells = [
        spell._replace(until=back_at.get(mn) or now)
        for spell in await alarm_spells.load_endless(connection, plant_id, ["offline"])
        if (mn := spell.subject.part_id) in back_at or mn not in listed
    ]
    listening_since = await alarm_sources.listening_since(connection, now)
    spells += [
        offline_spell(each.mn, each.last_heard, max(each.registered_at, listening_since or now))
        for each in silences
        if each.mn in listed and _has_gone(each, listening_since, now)
    ]
    if spells:
        await record(connection, plant_id, now, seen=spells)


def _is_back(station: Silence) -> bool:
    since = station.offline_since
    return bool(since and station.last_heard and station.last_heard > since)


def _has_gone(station: Silence, listening_since: datetime | None, now: datetime) -> bool:
    if station.offline_since or not listening_since:
        return False
    heard = (station.last_heard, station.registered_at, station.interval_minutes)
    return is_offline(*heard, listening_since, now)
