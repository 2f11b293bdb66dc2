"""Takes back what was judged of hours that have not happened, once a fast clock is put right."""

import asyncio
import logging
from datetime import UTC, datetime

from fluewatch.jobs import Resources
from fluewatch.jobs.alarms import ROUNDS
from fluewatch.pipeline.alarm_records import record
from fluewatch.pipeline.alarm_rules import wrong_clock
from fluewatch.plant.alarms import FAR_FUTURE, KINDS, Change, Sweep
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.store import alarm_notes, alarm_spells, alarms, changes, clock
from fluewatch.store.database import Connection
from fluewatch.store.errors import UNAVAILABLE

log = logging.getLogger(__name__)

_EVERY_S = 10


async def run(resources: Resources) -> None:
    while True:
        await asyncio.sleep(_EVERY_S)
        try:
            async with resources.pool.acquire() as connection:
                # The later of the two, so that one machine with a slow clock takes nothing back.
                now = max(await clock.database_time(connection), datetime.now(UTC))
                await wind_back(connection, now)
        except UNAVAILABLE as error:
            log.debug("the check of the clock waits for the database: %r", error)
        except Exception:
            log.exception("could not take back the hours of a fast clock; it is tried again")


async def wind_back(connection: Connection, now: datetime) -> None:
    """Nothing is done while it is this clock that seems to be wrong."""
    plant_ids = await clock.plants_judged_ahead(connection, now)
    if not plant_ids or await clock.is_behind_the_stations(connection, now):
        return
    log.warning("the clock was ahead; taking back the later hours of %d plants", len(plant_ids))
    await clock.put_timers_back(connection, now)  # first, since only the plants show the need
    for plant_id in plant_ids:
        async with connection.transaction():
            await _wind_plant_back(connection, plant_id, now)


async def _wind_plant_back(connection: Connection, plant_id: str, now: datetime) -> None:
    for each in ROUNDS:  # or one in progress could record what it has read of those hours
        await alarm_notes.lock(connection, plant_id, each.purpose)
    await changes.hold_judging(connection)
    if await changes.lock_plant(connection, plant_id) <= now + clock.TOLERANCE:
        return  # another worker has done it
    hour = hour_of(now)
    await clock.forget_hours_from(connection, plant_id, hour)
    # Its second pass renews the quarter's substitutions, the leads and the summary.
    await changes.note_hours(connection, plant_id, hour - HOUR, hour)

    await alarm_notes.lock(connection, plant_id, "recording")
    for alarm in await clock.lock_alarms_with_steps_after(connection, plant_id, now):
        steps = await alarms.load_steps(connection, alarm.id)
        await alarms.save(connection, Change(wrong_clock.alarm_put_back(alarm, steps, now)))
    ended = await alarm_spells.load_ended_after(
        connection, plant_id, wrong_clock.ENDED_BY_THE_CLOCK, now
    )
    sweeps = [
        Sweep(KINDS, now, FAR_FUTURE, []),
        Sweep(["exceedance", "implausible"], hour, now, []),  # only a finished hour shows these
    ]
    seen = [wrong_clock.spell_put_back(each, now) for each in ended]
    await record(connection, plant_id, now, sweeps, seen)
