"""Writes frames: one COPY and one commit for a whole batch."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from fluewatch.store import changes, raw
from fluewatch.store.database import Connection, Pool

REALTIME_COMMANDS = ("2011", "2021")
_DIGEST_BYTES = 16
_MOST_CACHED_LAYOUTS = 50_000

_Layout = tuple[tuple[str, ...], ...]  # number codes and suffixes, then text codes and suffixes

_COLUMNS = (
    "data_time, received_at, station_id, layout_id, edition, raw_codec, st, cn, digest, numbers,"
    " texts, deviations, raw"
)
# One duplicate would abort a COPY into the real tables.
_CREATE_STAGING = f"""
    CREATE TEMP TABLE IF NOT EXISTS arriving ON COMMIT DELETE ROWS AS
    SELECT 0 AS position, {_COLUMNS} FROM frames WITH NO DATA
"""
_STORE_REALTIME = f"""
    INSERT INTO realtime_frames ({_COLUMNS})
    SELECT {_COLUMNS} FROM arriving WHERE cn = ANY($1) ORDER BY position ON CONFLICT DO NOTHING
"""
_STORE_AND_NOTE_HOURS = f"""
    WITH stored AS (
        INSERT INTO frames ({_COLUMNS})
        SELECT {_COLUMNS} FROM arriving WHERE cn <> ALL($1) ORDER BY position ON CONFLICT DO NOTHING
        RETURNING station_id, cn, data_time
    )
    INSERT INTO changed_hours (plant_id, since, until)
    SELECT DISTINCT plant_id, date_trunc('hour', first_minute),
           date_trunc('hour', last_minute) + interval '1 hour'
    FROM stored AS f
    JOIN plant_stations USING (station_id)
    JOIN station_settings AS s
      ON s.station_id = f.station_id AND f.data_time >= s.since AND f.data_time < s.until,
    LATERAL (SELECT f.data_time AT TIME ZONE s.timezone) AS a (first_minute),
    LATERAL (SELECT first_minute + (s.minute_interval - 1) * interval '1 minute') AS b (last_minute)
    WHERE cn IN ('2051', '2061')
"""


class NewFrame(NamedTuple):
    station_id: int
    st: str
    cn: str
    data_time: datetime
    received_at: datetime
    edition: int
    readings: Mapping[str, Mapping[str, float | str | None]]
    deviations: list[str]
    data_area: bytes
    raw: bytes  # with its secrets blanked


class FrameWriter:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._layout_ids: dict[_Layout, int] = {}

    async def write(self, frames: Sequence[NewFrame]) -> None:
        """When this returns, every frame is on disk. Writing a frame twice changes nothing."""
        async with self._pool.acquire() as connection:
            rows = [await self._row(connection, *numbered) for numbered in enumerate(frames)]
            async with connection.transaction():
                await changes.hold_configuration(connection)
                await connection.execute(_CREATE_STAGING)
                await connection.copy_records_to_table("arriving", records=rows)
                is_realtime = {frame.cn in REALTIME_COMMANDS for frame in frames}
                if True in is_realtime:
                    await connection.execute(_STORE_REALTIME, REALTIME_COMMANDS)
                if False in is_realtime:
                    await connection.execute(_STORE_AND_NOTE_HOURS, REALTIME_COMMANDS)

    async def _row(
        self, connection: Connection, position: int, frame: NewFrame
    ) -> tuple[object, ...]:
        values = [
            (code, suffix, value)
            for code, reading in frame.readings.items()
            for suffix, value in reading.items()
        ]
        numbers = [entry for entry in values if not isinstance(entry[2], str)]
        texts = [entry for entry in values if isinstance(entry[2], str)]
        layout = tuple(
            tuple(str(entry[part]) for entry in group)
            for group in (numbers, texts)
            for part in (0, 1)
        )
        return (
            position,
            frame.data_time,
            frame.received_at,
            frame.station_id,
            self._layout_ids.get(layout) or await self._add_layout(connection, layout),
            frame.edition,
            raw.CODEC,
            frame.st,
            frame.cn,
            hashlib.sha256(frame.data_area).digest()[:_DIGEST_BYTES],
            [entry[2] for entry in numbers],
            [entry[2] for entry in texts],
            frame.deviations,
            raw.pack(frame.raw),
        )

    async def _add_layout(self, connection: Connection, layout: _Layout) -> int:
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
