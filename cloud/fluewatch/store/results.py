"""Judged hours. They are derived, so a later judgement replaces an earlier one."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

from fluewatch.store.database import Connection

Row = dict[str, Any]  # by column; "reasons" is a list of [kind, values]
Part = Literal["outlet", "facility"]


async def replace_hours(
    connection: Connection,
    plant_id: str,
    since: datetime,
    until: datetime,
    rows_by_part: Mapping[Part, Sequence[Row]],
) -> None:
    for part in ("outlet", "facility"):
        await connection.execute(
            f"DELETE FROM {part}_hours WHERE plant_id = $1 AND time >= $2 AND time < $3",
            plant_id, since, until,
        )  # fmt: skip
    for part, rows in rows_by_part.items():
        if rows:
            await connection.copy_records_to_table(
                f"{part}_hours",
                columns=["plant_id", *rows[0]],
                records=[
                    (plant_id, *(row | {"reasons": json.dumps(row["reasons"])}).values())
                    for row in rows
                ],
            )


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
    rows = await connection.fetch(
        f"SELECT * FROM {part}_hours WHERE plant_id = $1 AND {part}_id = $2"
        " AND time >= $3 AND time < $4 ORDER BY time LIMIT $5",
        plant_id, part_id, since, until, most_rows,
    )  # fmt: skip
    return [dict(row.items()) | {"reasons": json.loads(row["reasons"])} for row in rows]
