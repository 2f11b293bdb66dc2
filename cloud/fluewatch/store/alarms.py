"""Alarms and their steps."""

import json
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from asyncpg import Record

from fluewatch.plant.alarms import POLICIES, Alarm, Change, Episode, Kind, State, Step, Subject
from fluewatch.store.database import Connection
from fluewatch.store.results import of_plants

_HANDLING = tuple(each.name for each in fields(Alarm))[4:]
_WRITTEN = ("plant_id", *Subject._fields, *Episode._fields, *_HANDLING)
_COLUMNS = ", ".join(f'"{name}"' for name in _WRITTEN)
_VALUES = ", ".join(f"${number}" for number in range(1, len(_WRITTEN) + 1))


class OpenAlarms(NamedTuple):
    """Those of one kind in one state."""

    kind: Kind
    state: State
    alarms: int
    overdue: int
    ongoing: int
    latest_id: int


def alarm_of(row: Record) -> Alarm:
    episode = Episode(*(row[name] for name in Episode._fields))
    return Alarm(
        row["id"],
        row["plant_id"],
        Subject(*(row[name] for name in Subject._fields)),
        episode._replace(reasons=json.loads(row["reasons"])),
        *(row[name] for name in _HANDLING),
    )


async def count_open_alarms(
    connection: Connection, now: datetime, plant_ids: Sequence[str] | None = None
) -> list[OpenAlarms]:
    rows = await connection.fetch(
        f"""
        SELECT kind, state, count(*), count(*) FILTER (WHERE due_at <= $1),
               count(*) FILTER (WHERE stands AND (ongoing_until IS NULL OR ongoing_until > $1)),
               max(id)
        FROM alarms WHERE state <> 'closed' AND {of_plants("$2", plant_ids)}
        GROUP BY kind, state ORDER BY kind, state
        """,
        now, plant_ids,
    )  # fmt: skip
    return [OpenAlarms(*row) for row in rows]


async def find_alarm(
    connection: Connection, plant_id: str, alarm_id: int, *, lock: bool = False
) -> Alarm | None:
    row = await connection.fetchrow(
        "SELECT * FROM alarms WHERE plant_id = $1 AND id = $2" + " FOR NO KEY UPDATE" * lock,
        plant_id, alarm_id,
    )  # fmt: skip
    return alarm_of(row) if row else None


async def lock_alarms(
    connection: Connection, plant_id: str, subject: Subject, since: datetime, until: datetime
) -> list[Alarm]:
    """Those whose episode touches the range, the oldest first."""
    rows = await connection.fetch(
        """
        SELECT * FROM alarms
        WHERE (plant_id, kind, part, part_id, pollutant) = ($1, $2, $3, $4, $5)
          AND (until IS NULL OR until >= $6) AND since <= $7
        ORDER BY id FOR NO KEY UPDATE
        """,
        plant_id, *subject, since, until,
    )  # fmt: skip
    return [alarm_of(row) for row in rows]


async def save(connection: Connection, change: Change) -> Alarm:
    """The caller holds the alarm's lock. Returns it with its id and its last step's number."""
    alarm = replace(change.alarm, last_step=change.alarm.last_step + len(change.steps))
    episode = alarm.episode._replace(reasons=json.dumps(alarm.episode.reasons))
    values = (alarm.plant_id, *alarm.subject, *episode, *(getattr(alarm, n) for n in _HANDLING))
    if alarm.id:
        await connection.execute(
            f"UPDATE alarms SET ({_COLUMNS}) = ({_VALUES}) WHERE id = ${len(values) + 1}",
            *values, alarm.id,
        )  # fmt: skip
    else:
        alarm_id = await connection.fetchval(
            f"INSERT INTO alarms ({_COLUMNS}) VALUES ({_VALUES}) RETURNING id", *values
        )
        alarm = replace(alarm, id=alarm_id)
    for number, step in enumerate(change.steps, change.alarm.last_step + 1):
        await connection.execute(
            "INSERT INTO alarm_steps VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)",
            alarm.id, number, *step,
        )  # fmt: skip
    return alarm


async def load_steps(connection: Connection, alarm_id: int) -> list[Step]:
    rows = await connection.fetch(
        f"SELECT {', '.join(Step._fields)} FROM alarm_steps WHERE alarm_id = $1 ORDER BY number",
        alarm_id,
    )
    return [Step(*row) for row in rows]


async def lock_due(
    connection: Connection, now: datetime, overdue_by: Sequence[timedelta], most: int
) -> list[Alarm]:
    """Those that may have to escalate or lapse, but for any that another transaction holds.

    `overdue_by` is for each level of escalation.
    """
    warnings = {kind: each.longest_pause for kind, each in POLICIES.items() if each.is_warning}
    rows = await connection.fetch(
        """
        SELECT * FROM alarms WHERE state <> 'closed' AND (
            due_at + ($2::interval[])[escalation + 1] <= $1
            OR until + ($4::interval[])[array_position($3::text[], kind)] < $1
        ) LIMIT $5 FOR NO KEY UPDATE SKIP LOCKED
        """,
        now, overdue_by, list(warnings), list(warnings.values()), most,
    )  # fmt: skip
    return [alarm_of(row) for row in rows]
