"""Takes each plant's notes of changed hours, newest first, and judges those hours again."""

import asyncio
import logging
import time
from datetime import UTC, datetime

from fluewatch.judge.series import Span
from fluewatch.pipeline.rows import judged_rows
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.store import changes, results
from fluewatch.store.database import Connection, Pool
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.store.readings import load_plant_readings
from fluewatch.store.sites import load_histories

log = logging.getLogger(__name__)

_MOST_HOURS_A_TURN = 168  # so that one plant's backlog does not hold up the others
_MOST_NOTES_A_TURN = 5000
_REST_S = 0.25
_REST_AFTER_FAILURE_S = 60


class Worker:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._retry_at_s: dict[str, float] = {}

    async def run(self) -> None:
        while True:
            try:
                if not await self.take_turns(datetime.now(UTC)):
                    await asyncio.sleep(_REST_S)
            except UNAVAILABLE as error:
                log.warning("judging waits for the database: %s", error)
                await asyncio.sleep(1)

    async def take_turns(self, now: datetime) -> bool:
        """Give each plant with notes one turn. Returns whether a backlog may remain."""
        backlog = False
        async with self._pool.acquire() as connection:
            await changes.note_finished_hours(connection, hour_of(now))
            for plant_id in await changes.plants_with_notes(connection):
                if time.monotonic() < self._retry_at_s.get(plant_id, 0):
                    continue
                try:
                    async with connection.transaction():
                        backlog |= await _take_turn(connection, plant_id)
                except UNAVAILABLE:
                    raise
                except Exception:
                    # Its notes stay, so /healthz goes on counting its hours as pending.
                    log.exception("could not judge plant %r; the others go on", plant_id)
                    self._retry_at_s[plant_id] = time.monotonic() + _REST_AFTER_FAILURE_S
        return backlog


async def _take_turn(connection: Connection, plant_id: str) -> bool:
    noted_until = await changes.lock_plant(connection, plant_id)
    history = (await load_histories(connection, plant_id))[plant_id]
    hours: set[datetime] = set()
    taken = []
    for note in await changes.newest_notes(connection, plant_id, _MOST_NOTES_A_TURN):
        if len(hours) >= _MOST_HOURS_A_TURN:
            break
        taken.append(note)
        # An unfinished hour is passed over; the clock notes it again when it ends.
        count = (min(note.until, noted_until) - note.since) // HOUR
        hours.update(note.since + index * HOUR for index in range(count))

    for version, since, count in history.runs(hours):
        until = since + count * HOUR
        readings = await load_plant_readings(connection, version.site.sources(), since, until)
        span = Span(int(since.timestamp()), count)
        rows = await asyncio.to_thread(judged_rows, version, readings, span)
        await results.replace_hours(connection, plant_id, since, until, rows)
    await changes.delete_notes(connection, taken)
    return len(hours) >= _MOST_HOURS_A_TURN or len(taken) == _MOST_NOTES_A_TURN
