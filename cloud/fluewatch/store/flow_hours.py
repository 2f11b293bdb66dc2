"""Each stack's flows under a working fire, from which its usual flow follows."""

from datetime import datetime

from asyncpg import Record

from fluewatch.store.database import Connection


async def working_flows_before(
    connection: Connection, plant_id: str, outlet_id: str, until: datetime, most: int
) -> list[tuple[int, float]]:
    """The latest, in time order: each hour's Unix time, and its flow in m3/h."""
    rows = await connection.fetch(
        "SELECT date_part('epoch', time)::bigint, working_m3_per_h FROM flow_hours"
        " WHERE plant_id = $1 AND outlet_id = $2 AND time < $3 AND working_m3_per_h IS NOT NULL"
        " ORDER BY time DESC LIMIT $4",
        plant_id, outlet_id, until, most,
    )  # fmt: skip
    return [(row[0], row[1]) for row in reversed(rows)]


async def flow_hours_from(
    connection: Connection, plant_id: str, outlet_id: str, since: datetime
) -> list[Record]:
    """The time of each, its working flow, and the usual one by which it was judged."""
    return await connection.fetch(
        "SELECT time, coalesce(working_m3_per_h, 'NaN'), coalesce(usual_m3_per_h, 'NaN')"
        " FROM flow_hours WHERE plant_id = $1 AND outlet_id = $2 AND time >= $3 ORDER BY time",
        plant_id, outlet_id, since,
    )  # fmt: skip
