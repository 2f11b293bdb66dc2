"""The spells that alarms are made of."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

from asyncpg import Record

from fluewatch.plant.alarms import Kind, Spell, Subject, Sweep
from fluewatch.plant.readings import HOUR
from fluewatch.store.database import Connection

_SELECT = """
    SELECT kind, part, part_id, pollutant, since, until, reasons, peak, "limit", interval_minutes
    FROM alarm_spells WHERE plant_id = $1
"""
_OF_SUBJECT = "(kind, part, part_id, pollutant) = ($2, $3, $4, $5)"
# These have a spell for each hour, so without a bound on its start a read takes all history.
_WITHIN_AN_HOUR: tuple[Kind, ...] = (
    "exceedance", "treatment-off", "treatment-abnormal", "sensor-fault", "implausible",
    "limit-warning", "validity-warning",
)  # fmt: skip
_ByStart = dict[tuple[Subject, datetime], list[Spell]]


async def load_spells(
    connection: Connection, plant_id: str, subject: Subject, since: datetime, until: datetime
) -> list[Spell]:
    """Those that touch the range, in time order."""
    earliest_start = since - HOUR if subject.kind in _WITHIN_AN_HOUR else None
    rows = await connection.fetch(
        f"{_SELECT} AND {_OF_SUBJECT} AND (until IS NULL OR until >= $6) AND since <= $7"
        " AND since >= coalesce($8::timestamptz, '-infinity') ORDER BY since, until",
        plant_id, *subject, since, until, earliest_start,
    )  # fmt: skip
    return list(map(_spell, rows))


async def load_endless(connection: Connection, plant_id: str, kinds: Sequence[Kind]) -> list[Spell]:
    rows = await connection.fetch(
        f"{_SELECT} AND until IS NULL AND kind = ANY($2)", plant_id, kinds
    )
    return list(map(_spell, rows))


async def load_ended_after(
    connection: Connection, plant_id: str, kinds: Sequence[Kind], time: datetime
) -> list[Spell]:
    """Those that had begun by then."""
    rows = await connection.fetch(
        f"{_SELECT} AND kind = ANY($2) AND since < $3 AND until > $3", plant_id, kinds, time
    )
    return list(map(_spell, rows))


async def replace_spells(connection: Connection, plant_id: str, sweep: Sweep) -> list[Spell]:
    """Returns those that went, and those that came."""
    old = await _starting_in(connection, plant_id, sweep.kinds, sweep.since, sweep.until)
    return await _write(connection, plant_id, old, _by_start(sweep.spells))


async def put_spells(connection: Connection, plant_id: str, spells: Sequence[Spell]) -> list[Spell]:
    """As above, but each replaces only the spell of its subject that began at the same time."""
    new = _by_start(spells)
    if not new:
        return []
    rows = await connection.fetch(
        f"{_SELECT} AND kind = ANY($2) AND since = ANY($3)",
        plant_id, [each.subject.kind for each in spells], [each.since for each in spells],
    )  # fmt: skip
    old = {key: each for key, each in _by_start(map(_spell, rows)).items() if key in new}
    return await _write(connection, plant_id, old, new)


async def _starting_in(
    connection: Connection, plant_id: str, kinds: Sequence[Kind], since: datetime, until: datetime
) -> _ByStart:
    rows = await connection.fetch(
        f"{_SELECT} AND kind = ANY($2) AND since >= $3 AND since < $4",
        plant_id, kinds, since, until,
    )  # fmt: skip
    return _by_start(map(_spell, rows))


async def _write(
    connection: Connection, plant_id: str, old: _ByStart, new: _ByStart
) -> list[Spell]:
    differing = [key for key in old.keys() | new.keys() if old.get(key) != new.get(key)]
    gone, come = ([each for key in differing for each in side.get(key, ())] for side in (old, new))
    if gone:
        await connection.executemany(
            f"DELETE FROM alarm_spells WHERE plant_id = $1 AND {_OF_SUBJECT} AND since = $6",
            [(plant_id, *each.subject, each.since) for each in gone],
        )
    if come:
        rows = [
            (plant_id, *s.subject, *s._replace(reasons=json.dumps(s.reasons))[1:]) for s in come
        ]
        await connection.copy_records_to_table("alarm_spells", records=rows)
    return gone + come


def _by_start(spells: Iterable[Spell]) -> _ByStart:
    """With reasons in their stored form, so that equal spells compare equal."""
    grouped: _ByStart = defaultdict(list)
    for spell in sorted(spells, key=lambda each: (each.end, [r[0] for r in each.reasons])):
        reasons = [[kind, dict(values)] for kind, values in spell.reasons]
        grouped[spell.subject, spell.since].append(spell._replace(reasons=reasons))
    return dict(grouped)


def _spell(row: Record) -> Spell:
    return Spell(Subject(*row[:4]), row[4], row[5], json.loads(row[6]), *row[7:])
