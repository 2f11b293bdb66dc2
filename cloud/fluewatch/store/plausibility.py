"""Each hour's estimates and verdict. They are derived, and replaced with the hour."""

import json
from datetime import datetime

from fluewatch.store.database import Connection
from fluewatch.store.results import Row, Table, copy_into


async def replace_estimates(
    connection: Connection,
    plant_id: str,
    since: datetime,
    until: datetime,
    plausibility: Table,
    evidence: Table,
) -> None:
    for name, table in (("plausibility_hours", plausibility), ("evidence_hours", evidence)):
        await connection.execute(
            f"DELETE FROM {name} WHERE plant_id = $1 AND time >= $2 AND time < $3",
            plant_id, since, until,
        )  # fmt: skip
        await copy_into(connection, name, table)


async def load_estimates(
    connection: Connection,
    plant_id: str,
    outlet_id: str,
    since: datetime,
    until: datetime,
    pollutant: str | None = None,
) -> list[Row]:
    """For each judged hour and pollutant, in time order. `methods` is None with no figure."""
    rows = await connection.fetch(
        """
        SELECT time, pollutant, site_version, stopped, refit_gap_mg_m3, methods
        FROM outlet_hours AS h LEFT JOIN LATERAL (  -- by its key, whatever the statistics say
            SELECT refit_gap_mg_m3, methods FROM plausibility_hours
            WHERE (plant_id, time, outlet_id, pollutant)
                = (h.plant_id, h.time, h.outlet_id, h.pollutant) LIMIT 1
        ) AS p ON true
        WHERE plant_id = $1 AND outlet_id = $2 AND time >= $3 AND time < $4
          AND pollutant = coalesce($5, pollutant)
        ORDER BY time, pollutant DESC
        """,
        plant_id, outlet_id, since, until, pollutant,
    )  # fmt: skip
    return [dict(row) | {"methods": row["methods"] and json.loads(row["methods"])} for row in rows]
