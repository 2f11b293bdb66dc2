"""The ledgers' entries, and decisions. Each notes the hours that it bears on."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncpg import Record

from fluewatch.plant.entries import (
    Assay,
    Body,
    Calibration,
    Decided,
    Decision,
    Entries,
    Entry,
    EpisodeDecision,
    Inspection,
    Maintenance,
    Mark,
    Measurement,
    Ruling,
    Threshold,
)
from fluewatch.store import changes
from fluewatch.store.database import Connection

_KINDS: dict[Any, str] = {
    Mark: "mark",
    Assay: "assay",
    Calibration: "calibration",
    Measurement: "measurement",
    Inspection: "inspection",
    Maintenance: "maintenance",
    EpisodeDecision: "episode-decision",
    Ruling: "ruling",
    Threshold: "threshold",
}
_LONGEST_CHECK_INTERVAL = timedelta(days=366)
_LONG_AGO = datetime(1900, 1, 1, tzinfo=UTC)

# Those in the range, and each subject's nearest on either side. The time between two checks of an
# analyser depends on both.
_WITH_NEIGHBOURS = """
    WITH dated AS NOT MATERIALIZED (
        SELECT *, ARRAY[body ->> 'outlet', body ->> 'parameter', body ->> 'unit'] AS subject
        FROM decided_entries WHERE plant_id = $1 AND kind = $4 AND NOT rejected
    )
    SELECT * FROM dated WHERE since BETWEEN $2 AND $3
    UNION ALL (SELECT DISTINCT ON (subject) * FROM dated WHERE since < $2
               ORDER BY subject, since DESC, id DESC)
    UNION ALL (SELECT DISTINCT ON (subject) * FROM dated WHERE since > $3
               ORDER BY subject, since, id)
    ORDER BY id
"""
# Each unit's assays, from the last that was both taken and entered before the range. One that was
# entered later may have displaced another, which judging must see too.
_ASSAYS = """
    WITH assays AS (
        SELECT *, max(since) FILTER (WHERE greatest(since, entered_at) < $2)
                      OVER (PARTITION BY body ->> 'unit') AS settled_from
        FROM decided_entries WHERE plant_id = $1 AND kind = 'assay' AND NOT rejected AND since < $3
    )
    SELECT * FROM assays WHERE since >= coalesce(settled_from, '-infinity') ORDER BY id
"""
# A rejected calibration or assay could bear on any hour.
_REJECTED = """
    SELECT * FROM decided_entries
    WHERE plant_id = $1 AND id IN (SELECT entry_id FROM decisions) AND rejected
      AND (kind IN ('calibration', 'assay')
           OR kind IN ('mark', 'measurement') AND since < $3 AND until > $2)
    ORDER BY id
"""


async def add_entry(connection: Connection, plant_id: str, body: Body) -> int:
    """Sending the same again adds nothing. A decision may be a return to an earlier one."""
    is_dated = isinstance(body, Calibration | Assay | Threshold | Inspection | Maintenance)
    since, until = (getattr(body, "time" if is_dated else end) for end in ("since", "until"))
    values = (plant_id, _KINDS[type(body)], since, until, body.model_dump_json())
    async with connection.transaction():
        await changes.lock_plant(connection, plant_id)
        entry_id: int | None = None
        if not isinstance(body, Decision):
            entry_id = await connection.fetchval(
                "SELECT id FROM entries"
                " WHERE (plant_id, kind, since, until, body) = ($1, $2, $3, $4, $5::jsonb)",
                *values,
            )
        if entry_id is None:
            entry_id = await connection.fetchval(
                "INSERT INTO entries (plant_id, kind, since, until, body)"
                " VALUES ($1, $2, $3, $4, $5) RETURNING id",
                *values,
            )
            await _note(connection, plant_id, body)
    return int(entry_id)


async def add_decision(
    connection: Connection, plant_id: str, entry: Entry[Body], decision: Decision
) -> None:
    async with connection.transaction():
        await changes.lock_plant(connection, plant_id)
        await connection.execute(
            "INSERT INTO decisions (entry_id, body) VALUES ($1, $2)",
            entry.id, decision.model_dump_json(),
        )  # fmt: skip
        await _note(connection, plant_id, entry.body)


async def _note(connection: Connection, plant_id: str, body: Body) -> None:
    if isinstance(body, Inspection | Maintenance):
        return  # no rule reads these
    if isinstance(body, Assay | Threshold):  # a later assay may wait for having lowered this one
        await changes.note_judged_hours(connection, plant_id, body.time, None)
        return
    if not isinstance(body, Calibration):
        await changes.note_judged_hours(connection, plant_id, body.since, body.until)
        return
    around = await _with_neighbours(connection, plant_id, Calibration, body.time, body.time)
    times = [
        e.body.time
        for e in around
        if (e.body.outlet, e.body.parameter) == (body.outlet, body.parameter)
    ]
    since = min((t for t in times if t < body.time), default=body.time - _LONGEST_CHECK_INTERVAL)
    until = max((t for t in times if t > body.time), default=None)
    await changes.note_judged_hours(connection, plant_id, since, until)


async def find_entry(
    connection: Connection, plant_id: str, shape: type[Body], entry_id: int
) -> Entry[Body] | None:
    row = await connection.fetchrow(
        "SELECT * FROM decided_entries WHERE plant_id = $1 AND kind = $2 AND id = $3",
        plant_id, _KINDS[shape], entry_id,
    )  # fmt: skip
    return _entry(row, shape) if row else None


async def list_entries(
    connection: Connection,
    plant_id: str,
    shape: type[Body],
    since: datetime,
    until: datetime,
    *,
    first_id: int = 0,
    most: int | None = None,
) -> list[Entry[Body]]:
    """Those that touch the range, rejected or not, in order of entry."""
    rows = await connection.fetch(
        "SELECT * FROM decided_entries WHERE plant_id = $1 AND kind = $2 AND since < $4"
        " AND (until > $3 OR since = $3) AND id >= $5 ORDER BY id LIMIT $6",
        plant_id, _KINDS[shape], since, until, first_id, most,
    )  # fmt: skip
    return [_entry(row, shape) for row in rows]


async def load_entries(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> Entries:
    async def in_force(shape: type[Body]) -> list[Entry[Body]]:
        found = await list_entries(connection, plant_id, shape, since, until)
        return [entry for entry in found if entry.verdict != "rejected"]

    shapes = {kind: shape for shape, kind in _KINDS.items()}
    thresholds = await list_entries(connection, plant_id, Threshold, _LONG_AGO, until)
    return Entries(
        await in_force(Mark),
        await _with_neighbours(connection, plant_id, Calibration, since, until),
        await in_force(Measurement),
        await in_force(EpisodeDecision),
        [_entry(row, Assay) for row in await connection.fetch(_ASSAYS, plant_id, since, until)],
        await in_force(Ruling),
        [each for each in thresholds if each.verdict != "rejected"],
        [
            _entry(row, shapes[row["kind"]])
            for row in await connection.fetch(_REJECTED, plant_id, since, until)
        ],
    )


async def latest_entries(
    connection: Connection, plant_id: str, shape: type[Body], subject: Sequence[str]
) -> list[Entry[Body]]:
    """For each value of the `subject` fields, the latest that was not rejected."""
    rows = await connection.fetch(
        """
        SELECT DISTINCT ON (subject) *, ARRAY(SELECT body ->> unnest($3::text[])) AS subject
        FROM decided_entries WHERE plant_id = $1 AND kind = $2 AND NOT rejected
        ORDER BY subject, since DESC, id DESC
        """,
        plant_id, _KINDS[shape], subject,
    )  # fmt: skip
    return [_entry(row, shape) for row in rows]


async def _with_neighbours(
    connection: Connection, plant_id: str, shape: type[Body], since: datetime, until: datetime
) -> list[Entry[Body]]:
    rows = await connection.fetch(_WITH_NEIGHBOURS, plant_id, since, until, _KINDS[shape])
    return [_entry(row, shape) for row in rows]


def _entry(row: Record, shape: type[Body]) -> Entry[Body]:
    decisions = tuple(
        Decided(Decision.model_validate(body), datetime.fromisoformat(entered_at))
        for body, entered_at in json.loads(row["decisions"])
    )
    body = shape.model_validate(json.loads(row["body"]))
    return Entry(row["id"], body, row["entered_at"], decisions)
