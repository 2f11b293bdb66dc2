"""What waits to be looked at for alarms: changed hours, and each plant's regular rounds."""

from datetime import datetime
from typing import NamedTuple

from fluewatch.store.database import Connection

_PLANT_LOCKS = 212_005
_ADD = "INSERT INTO alarm_notes (plant_id, since, until, is_first_pass) VALUES ($1, $2, $3, $4)"


class AlarmNote(NamedTuple):
    id: int
    since: datetime
    until: datetime
    is_first_pass: bool


async def note_judged(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> None:
    await connection.execute(_ADD, plant_id, since, until, True)


async def note_settled(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> None:
    await connection.execute(_ADD, plant_id, since, until, False)


async def plants_with_notes(connection: Connection) -> list[str]:
    """The one that has waited longest comes first."""
    rows = await connection.fetch("SELECT plant_id FROM alarm_notes GROUP BY 1 ORDER BY min(id)")
    return [row["plant_id"] for row in rows]


async def try_lock_plant(connection: Connection, plant_id: str) -> bool:
    """Until the transaction ends, no other worker raises this plant's alarms."""
    is_locked: bool = await connection.fetchval(
        "SELECT pg_try_advisory_xact_lock($1, hashtext($2))", _PLANT_LOCKS, plant_id
    )
    return is_locked


async def take_notes(connection: Connection, plant_id: str) -> list[AlarmNote]:
    """They come back if the transaction fails."""
    rows = await connection.fetch(
        "DELETE FROM alarm_notes WHERE plant_id = $1 RETURNING id, since, until, is_first_pass",
        plant_id,
    )
    return [AlarmNote(*row) for row in rows]
