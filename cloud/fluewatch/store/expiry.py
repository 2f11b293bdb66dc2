"""Removes the frames that have passed their term. What was judged from them stays.

A frame goes once both its DataTime's day and its day of arrival have passed the term. So one from
a station whose clock is years behind is kept like any other, and a seal's part goes whole.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import asyncpg

from fluewatch.plant.retention import DAYS_ZONE
from fluewatch.store import changes
from fluewatch.store.database import Connection
from fluewatch.store.retention import RESTING_ON_A_DATA_TIME, load_policy

# A backup shares this lock, since its snapshot would not see into a chunk that has been dropped.
CHUNKS_LOCK = 212_900
_DAYS_A_TRANSACTION = timedelta(days=7)
_PATIENCE_FOR_LOCKS = "SET LOCAL lock_timeout = '200ms'"  # ingest and pages may queue behind us

# The first DataTime whose frames are still needed: to judge an hour, or to be forwarded.
_STILL_NEEDED = """
    SELECT least(
        (SELECT min(since) AT TIME ZONE 'UTC' - $2::interval
         FROM changed_hours JOIN plant_stations USING (plant_id) WHERE station_id = $1 AND $3),
        (SELECT min(data_time) FROM forward_queue JOIN forwards AS f ON f.id = forward_id
         WHERE station_id = $1 AND (cn IN ('2011', '2021')) <> $3)
    )
"""
_PAST_TERM = "station_id = $1 AND data_time < $2 AND received_at < $3"


class Removed(NamedTuple):
    records: int
    realtime: int


@asynccontextmanager
async def chunks_held(connection: Connection) -> AsyncIterator[bool]:
    """False while a backup, or another worker, has them."""
    held = await connection.fetchval("SELECT pg_try_advisory_lock($1)", CHUNKS_LOCK)
    try:
        yield held
    finally:
        if held and not connection.is_closed():
            await connection.execute("SELECT pg_advisory_unlock($1)", CHUNKS_LOCK)


async def has_swept(connection: Connection, today: date) -> bool:
    return bool(await connection.fetchval("SELECT swept_on = $1 FROM retention", today))


async def mark_swept(connection: Connection, today: date) -> None:
    await connection.execute("UPDATE retention SET swept_on = $1", today)


async def remove_expired_frames(connection: Connection) -> Removed:
    records = realtime = 0
    for (station_id,) in await connection.fetch("SELECT id FROM stations ORDER BY id"):
        while removed := await _remove_some(connection, station_id, of_records=True):
            records += removed
        while removed := await _remove_some(connection, station_id, of_records=False):
            realtime += removed
    return Removed(records, realtime)


async def _remove_some(connection: Connection, station_id: int, *, of_records: bool) -> int:
    """The station's oldest few days."""
    table = "frames" if of_records else "realtime_frames"
    async with connection.transaction():
        policy = await load_policy(connection)  # each time, so that a longer term stops a sweep
        kept_from = _midnight(policy.records_from if of_records else policy.realtime_from)
        arrived_before = kept_from.replace(tzinfo=DAYS_ZONE)
        oldest = await connection.fetchval(
            f"SELECT min(data_time) FROM {table} WHERE {_PAST_TERM}",
            station_id, kept_from, arrived_before,
        )  # fmt: skip
        if oldest is None:
            return 0
        if of_records:
            await _wait_for_judging(connection, station_id)
        needed = await connection.fetchval(
            _STILL_NEEDED, station_id, RESTING_ON_A_DATA_TIME, of_records
        )
        before = _midnight(min(kept_from, oldest + _DAYS_A_TRANSACTION, needed or kept_from))
        removed, latest = await connection.fetchval(
            f"WITH gone AS (DELETE FROM {table} WHERE {_PAST_TERM} RETURNING data_time)"
            " SELECT (count(*), max(data_time)) FROM gone",
            station_id, before, arrived_before,
        )  # fmt: skip
        if removed and of_records:
            await connection.execute(
                "INSERT INTO station_expiries AS e VALUES ($1, $2) ON CONFLICT (station_id)"
                " DO UPDATE SET before = greatest(e.before, excluded.before)",
                station_id, _midnight(latest) + timedelta(days=1),
            )  # fmt: skip
        return int(removed)


async def _wait_for_judging(connection: Connection, station_id: int) -> None:
    """A worker thus sees either the frames, or that they have expired."""
    query = "SELECT plant_id FROM plant_stations WHERE station_id = $1 ORDER BY plant_id"
    for (plant_id,) in await connection.fetch(query, station_id):
        await changes.lock_plant(connection, plant_id)


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time())


async def has_hypertables(connection: Connection) -> bool:
    if not await connection.fetchval("SELECT to_regclass('timescaledb_information.hypertables')"):
        return False
    return bool(
        await connection.fetchval(
            "SELECT true FROM timescaledb_information.hypertables"
            " WHERE (hypertable_schema, hypertable_name) = (current_schema(), 'frames')"
        )
    )


async def drop_empty_chunks(connection: Connection) -> None:
    """Gives their room back to the system. Plain PostgreSQL uses it again by itself."""
    if not await has_hypertables(connection):
        return
    policy = await load_policy(connection)
    for table, kept_from in (
        ("frames", policy.records_from),
        ("realtime_frames", policy.realtime_from),
    ):
        query = "SELECT show_chunks($1::text::regclass, older_than => $2::timestamp)::text"
        for (chunk,) in await connection.fetch(query, table, _midnight(kept_from)):
            has_rows = f"SELECT EXISTS (SELECT FROM {chunk})"
            if await connection.fetchval(has_rows):
                continue
            with suppress(asyncpg.LockNotAvailableError):  # so tomorrow
                async with connection.transaction():
                    await connection.execute(f"{_PATIENCE_FOR_LOCKS}; LOCK TABLE {chunk}")
                    if not await connection.fetchval(has_rows):
                        await connection.execute(f"DROP TABLE {chunk}")
