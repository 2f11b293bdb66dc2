"""Judged hours. They are derived, so a later judgement replaces an earlier one."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from asyncpg import Record

from fluewatch.plant.site import SECTIONS, Part
from fluewatch.store.database import Connection

Row = dict[str, Any]  # by column; a reason is [kind, values]
_JSON_COLUMNS = ("reasons", "stretches", "reason", "later_reasons")
_FEW_PLANTS = 10

# Each hour with what the second pass found for it.
_HOURS: Mapping[Part, str] = {
    "unit": "SELECT * FROM unit_hours",
    "outlet": """
        SELECT h.*, s.mass_kg AS counted_kg, s.method AS counted_by,
               CASE WHEN s.reason IS NOT NULL THEN jsonb_build_array(s.reason) END AS later_reasons
        FROM outlet_hours AS h LEFT JOIN LATERAL (  -- by its key, whatever the statistics say
            SELECT mass_kg, method, reason FROM substitutions
            WHERE (plant_id, time, outlet_id, pollutant)
                = (h.plant_id, h.time, h.outlet_id, h.pollutant) OFFSET 0
        ) AS s ON true
    """,
    "facility": """
        SELECT h.*, d.* FROM facility_hours AS h, LATERAL (
            SELECT bool_or(sustained) AS sustained,
                   jsonb_agg(reason ORDER BY quantity) AS later_reasons
            FROM departures
            WHERE (plant_id, time, facility_id) = (h.plant_id, h.time, h.facility_id)
        ) AS d
    """,
}


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[tuple[object, ...]]  # with JSON as text


def plant_by_plant(table: str) -> str:
    """For a FROM clause: the table's rows of the plants in $1, from $3 until $4.

    Given many plants as `= ANY`, PostgreSQL 17 may walk the index through all their history.
    """
    return f"""(
        SELECT own.* FROM unnest($1::text[]) AS wanted (id), LATERAL (
            SELECT * FROM {table} WHERE plant_id = wanted.id AND time >= $3 AND time < $4 OFFSET 0
        ) AS own
    ) AS {table}"""


def steady_sum(value: str, condition: str = "true") -> str:
    """A sum of floats that the order of the rows cannot change, in a tenth of numeric's time.

    It adds whole millionths, which are exact up to a total of 9e9.
    """
    return f"(sum(round(({value}) * 1e6::float8)) FILTER (WHERE {condition}) / 1e6::float8)"


def of_plants(parameter: str, plant_ids: Sequence[str] | None) -> str:
    """For a WHERE clause, with these ids in that parameter. None is every plant.

    A few are looked up in an index. Many are hashed, or each row would be compared with each.
    """
    if plant_ids is not None and len(plant_ids) <= _FEW_PLANTS:
        return f"plant_id = ANY({parameter}::text[])"
    return f"({parameter}::text[] IS NULL OR plant_id IN (SELECT unnest({parameter})))"


async def copy_into(connection: Connection, name: str, table: Table) -> None:
    if table.rows:
        await connection.copy_records_to_table(name, columns=table.columns, records=table.rows)


async def replace_hours(
    connection: Connection,
    plant_id: str,
    since: datetime,
    until: datetime,
    tables: Mapping[Part, Table],
) -> None:
    for part in SECTIONS:
        await connection.execute(
            f"DELETE FROM {part}_hours WHERE plant_id = $1 AND time >= $2 AND time < $3",
            plant_id, since, until,
        )  # fmt: skip
    for part, table in tables.items():
        await copy_into(connection, f"{part}_hours", table)


async def load_hours(
    connection: Connection,
    part: Part,
    plant_id: str,
    part_id: str,
    since: datetime,
    until: datetime,
    most_rows: int | None = None,
) -> list[Row]:
    """In time order. An outlet has a row for each pollutant."""
    records = await connection.fetch(
        f"SELECT * FROM ({_HOURS[part]}) AS hours WHERE plant_id = $1 AND {part}_id = $2"
        " AND time >= $3 AND time < $4 ORDER BY time LIMIT $5",
        plant_id, part_id, since, until, most_rows,
    )  # fmt: skip
    rows = decoded(records)
    for row in rows:
        row["reasons"] += row.pop("later_reasons", None) or []
        if (counted_kg := row.pop("counted_kg", None)) is not None:
            row["set_aside_kg"] = row["mass_kg"]
            row |= {"mass_kg": counted_kg, "method": row["counted_by"]}
        if row.pop("sustained", None) and row["state"] in ("normal", "unknown"):
            row["state"] = "abnormal"
    return rows


async def load_stretches(
    connection: Connection,
    plant_id: str,
    facility_id: str,
    since: datetime,
    until: datetime,
    states: Sequence[str],
    most_hours: int,
) -> list[Row]:
    """The time and stretches of each hour that has a stretch in one of the states."""
    records = await connection.fetch(
        """
        SELECT time, stretches FROM facility_hours
        WHERE plant_id = $1 AND facility_id = $2 AND time >= $3 AND time < $4
          AND EXISTS (SELECT FROM jsonb_array_elements(stretches) AS s WHERE s ->> 0 = ANY($5))
        ORDER BY time LIMIT $6
        """,
        plant_id, facility_id, since, until, states, most_hours,
    )  # fmt: skip
    return decoded(records)


async def load_mark_reasons(
    connection: Connection, plant_id: str, mark_id: int, since: datetime, until: datetime
) -> list[Row]:
    """For each kind of doubt that the hours raise about a mark: its first, and in how many."""
    records = await connection.fetch(
        """
        SELECT min(time) AS time, count(DISTINCT time) AS hours,
               (array_agg(reason ORDER BY time, reason))[1] AS reason
        FROM (SELECT plant_id, time, reasons FROM unit_hours
              UNION ALL SELECT plant_id, time, reasons FROM outlet_hours) AS hours,
             jsonb_array_elements(reasons) AS reason
        WHERE plant_id = $1 AND time > $3::timestamptz - interval '1 hour' AND time < $4
          AND reason -> 1 ->> 'mark' = $2 AND reason ->> 0 <> 'marked'
        GROUP BY reason ->> 0 ORDER BY reason ->> 0
        """,
        plant_id, str(mark_id), since, until,
    )  # fmt: skip
    return decoded(records)


def decoded(records: Iterable[Record]) -> list[Row]:
    return [
        {k: json.loads(v) if v and k in _JSON_COLUMNS else v for k, v in record.items()}
        for record in records
    ]
