"""Writes frames: one COPY and one commit for a whole batch."""

import hashlib
import json
import time
from collections.abc import Sequence
from typing import Any

import asyncpg

from fluewatch.store import changes
from fluewatch.store.database import Connection, Pool
from fluewatch.store.frame_rows import COLUMNS, FrameRow, Layout, NewFrame, copy_data, row_of

__all__ = ["REALTIME_COMMANDS", "FrameWriter", "NewFrame"]

REALTIME_COMMANDS = ("2011", "2021")
_JUDGED_COMMANDS = ("2051", "2061")
_MOST_CACHED_LAYOUTS = 50_000
_WARY_S = 10  # for so long after a repeat, more are expected

_NAMES = ", ".join(COLUMNS)
_CREATE_STAGING = """
    CREATE TEMP TABLE IF NOT EXISTS arriving (
        position bigint GENERATED ALWAYS AS IDENTITY,
        data_time timestamp, received_at timestamptz, station_id integer, layout_id integer,
        edition smallint, raw_codec smallint, st text, cn text, digest bytea, numbers float8[],
        texts text[], deviations text[], raw bytea
    ) ON COMMIT DELETE ROWS;
    DELETE FROM arriving
"""
_NOTE_HOURS = """
    INSERT INTO changed_hours (plant_id, since, until)
    SELECT DISTINCT plant_id, date_trunc('hour', first_minute),
           date_trunc('hour', last_minute) + interval '1 hour'
    FROM unnest($1::integer[], $2::timestamp[]) AS f (station_id, data_time)
    JOIN plant_stations USING (station_id)
    JOIN station_settings AS s
      ON s.station_id = f.station_id AND f.data_time >= s.since AND f.data_time < s.until,
    LATERAL (SELECT f.data_time AT TIME ZONE s.timezone) AS a (first_minute),
    LATERAL (SELECT first_minute + (s.minute_interval - 1) * interval '1 minute') AS b (last_minute)
"""


class FrameWriter:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._layout_ids: dict[Layout, int] = {}
        self._wary_until_s = 0.0

    async def write(self, frames: Sequence[NewFrame]) -> None:
        """When this returns, every frame is on disk. Writing a frame twice changes nothing."""
        await self.write_rows([row_of(frame) for frame in frames])

    async def write_rows(self, rows: Sequence[FrameRow]) -> int:
        """As `write`. Returns how many were new.

        A COPY straight into the table is about twice as fast as one through a staging table, but
        a single repeat aborts it. So it is tried first, unless there was a repeat of late.
        """
        async with self._pool.acquire() as connection:
            if time.monotonic() >= self._wary_until_s:
                try:
                    return await self._commit(connection, rows, staged=False)
                except asyncpg.UniqueViolationError:
                    pass
            new = await self._commit(connection, rows, staged=True)
        if new < len(rows):
            self._wary_until_s = time.monotonic() + _WARY_S
        return new

    async def _commit(self, connection: Connection, rows: Sequence[FrameRow], staged: bool) -> int:
        by_table = {
            "frames": [row for row in rows if row.cn not in REALTIME_COMMANDS],
            "realtime_frames": [row for row in rows if row.cn in REALTIME_COMMANDS],
        }
        copies = {
            table: copy_data(own, await self._ids_of_layouts(connection, own))
            for table, own in by_table.items()
            if own
        }
        new: list[FrameRow] = []
        async with connection.transaction():
            await changes.hold_configuration(connection)
            for table, data in copies.items():
                if staged:
                    new += await _copy_those_that_are_new(connection, table, data, by_table[table])
                else:
                    await _copy(connection, table, data)
                    new += by_table[table]
            if judged := [row for row in new if row.cn in _JUDGED_COMMANDS]:
                stations, times = [row.station_id for row in judged], [r.data_time for r in judged]
                await connection.execute(_NOTE_HOURS, stations, times)
        return len(new)

    async def _ids_of_layouts(self, connection: Connection, rows: list[FrameRow]) -> list[int]:
        known = self._layout_ids.get
        return [known(row.layout) or await self._add_layout(connection, row.layout) for row in rows]

    async def _add_layout(self, connection: Connection, layout: Layout) -> int:
        """Committed by itself, so that a batch that fails leaves no false id in the cache."""
        digest = hashlib.sha256(json.dumps(layout).encode()).digest()
        layout_id: int = await connection.fetchval(
            "SELECT id FROM layouts WHERE digest = $1", digest
        ) or await connection.fetchval(
            """
            INSERT INTO layouts (digest, number_codes, number_suffixes, text_codes, text_suffixes)
            VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (digest) DO UPDATE SET digest = excluded.digest RETURNING id
            """,
            digest, *layout,
        )  # fmt: skip
        if len(self._layout_ids) >= _MOST_CACHED_LAYOUTS:
            self._layout_ids.clear()
        self._layout_ids[layout] = layout_id
        return layout_id


async def _copy(connection: Connection, table: str, data: bytes) -> None:
    # asyncpg takes a buffer, though its stubs do not say so. It would read a file in a thread.
    source: Any = memoryview(data)
    await connection.copy_to_table(table, source=source, columns=list(COLUMNS), format="binary")


async def _copy_those_that_are_new(
    connection: Connection, table: str, data: bytes, rows: list[FrameRow]
) -> list[FrameRow]:
    await connection.execute(_CREATE_STAGING)
    await _copy(connection, "arriving", data)
    stored = await connection.fetch(
        f"INSERT INTO {table} ({_NAMES}) SELECT {_NAMES} FROM arriving ORDER BY position"
        " ON CONFLICT DO NOTHING RETURNING station_id, data_time, cn, st, digest"
    )
    first = {(r.station_id, r.data_time, r.cn, r.st, r.digest): r for r in reversed(rows)}
    return [first[tuple(identity)] for identity in stored]
