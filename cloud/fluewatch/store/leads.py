"""Leads, and the hourly evidence and searched days that they are worked out from."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from fluewatch.plant.readings import HOUR, HOUR_S, Numbers, Span
from fluewatch.store.database import Connection
from fluewatch.store.results import Row, Table, copy_into, of_plants

_DAY_S = 24 * HOUR_S
_EPOCH_2000_S = 946_684_800
_JSON_COLUMNS = ("tonnes_by_pollutant", "chart")


class PlantLeads(NamedTuple):
    plant_id: str
    leads: int
    tonnes: float | None  # the sum of those that are known
    kinds: list[str]
    latest: datetime  # the end of the last one


class SearchedDay(NamedTuple):
    outlet_id: str
    day: int  # from the start of the span
    curves: list[float]
    signs: list[Any]


async def rank_plants(
    connection: Connection,
    since: datetime,
    until: datetime,
    plant_ids: Sequence[str] | None,
    kind: str | None = None,
) -> list[PlantLeads]:
    """Those with leads that touch the range: by tonnes at stake, and then by their number."""
    rows = await connection.fetch(
        f"""
        SELECT plant_id, count(*), sum(tonnes::numeric)::float8, array_agg(DISTINCT kind),
               max(until)
        FROM leads WHERE until > $1 AND since < $2 AND {of_plants("$3", plant_ids)}
          AND ($4::text IS NULL OR $4 = kind OR $4 = ANY(also))
        GROUP BY plant_id ORDER BY coalesce(sum(tonnes::numeric), 0) DESC, 2 DESC, 1
        """,
        since, until, plant_ids, kind,
    )  # fmt: skip
    return [PlantLeads(*row) for row in rows]


async def load_leads(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> list[Row]:
    """Those that touch the range, in order of their first hour."""
    rows = await connection.fetch(
        "SELECT * FROM leads WHERE plant_id = $1 AND until > $2 AND since < $3 ORDER BY since, id",
        plant_id, since, until,
    )  # fmt: skip
    return [dict(row) | {key: json.loads(row[key]) for key in _JSON_COLUMNS} for row in rows]


async def load_extents(connection: Connection, plant_id: str) -> list[tuple[datetime, datetime]]:
    rows = await connection.fetch("SELECT since, until FROM leads WHERE plant_id = $1", plant_id)
    return [(since, until) for since, until in rows]


async def load_evidence(
    connection: Connection, plant_id: str, span: Span, blank: Numbers
) -> dict[str, Numbers]:
    """Hours x figures, for each outlet that has some. `blank` stands for an hour with no row."""
    since = span.start
    rows = await connection.fetch(
        "SELECT outlet_id, string_agg(timestamptz_send(time) || array_send(figures), '')"
        " FROM evidence_hours WHERE plant_id = $1 AND time >= $2 AND time < $3 GROUP BY 1",
        plant_id, since, since + span.hours * HOUR,
    )  # fmt: skip
    figure = [("length", ">i4"), ("value", ">f8")]
    packing = np.dtype([("time_us", ">i8"), ("header", "V20"), ("figures", figure, len(blank))])
    tables = {}
    for outlet_id, packed in rows:
        stored = np.frombuffer(packed, packing)
        hours = (stored["time_us"] // 10**6 + _EPOCH_2000_S - span.start_s) // HOUR_S
        tables[outlet_id] = np.tile(blank, (span.hours, 1))
        tables[outlet_id][hours] = stored["figures"]["value"]
    return tables


async def load_searched_days(
    connection: Connection, plant_id: str, span: Span
) -> list[SearchedDay]:
    rows = await connection.fetch(
        "SELECT outlet_id, day, curves, signs FROM searched_days"
        " WHERE plant_id = $1 AND day >= $2 AND day < $3",
        plant_id, span.start, span.start + span.hours * HOUR,
    )  # fmt: skip
    return [
        SearchedDay(outlet, (int(day.timestamp()) - span.start_s) // _DAY_S, curves, json.loads(s))
        for outlet, day, curves, s in rows
    ]


async def replace_from(
    connection: Connection, plant_id: str, name: str, since: datetime, table: Table
) -> None:
    """`name` is "searched_days" or "leads"."""
    column = {"searched_days": "day", "leads": "since"}[name]
    await connection.execute(
        f"DELETE FROM {name} WHERE plant_id = $1 AND {column} >= $2", plant_id, since
    )
    await copy_into(connection, name, table)
