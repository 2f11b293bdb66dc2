"""What an evidence bundle is made from, as it is stored."""

from datetime import date, datetime

from asyncpg import Record

from fluewatch.plant.site import Part
from fluewatch.store.database import Connection
from fluewatch.store.readings import BOTH_TABLES
from fluewatch.store.results import Row, decoded
from fluewatch.store.seals import RECEIVED_COLUMNS

_OF_HOURS = "WHERE plant_id = $1 AND time >= $2 AND time < $3"


async def load_days_of_frames(
    connection: Connection,
    station_id: int,
    first_day: date,
    last_day: date,
    most: int,
    *,
    with_realtime: bool,
) -> list[Record]:
    """By the day of their DataTime, in order of arrival."""
    frames = (
        f"{BOTH_TABLES} WHERE" if with_realtime else "frames WHERE cn NOT IN ('2011', '2021') AND"
    )
    return await connection.fetch(
        f"SELECT {RECEIVED_COLUMNS} FROM {frames} station_id = $1"
        " AND data_time >= $2::date AND data_time < $3::date + 1 ORDER BY id LIMIT $4",
        station_id, first_day, last_day, most,
    )  # fmt: skip


async def load_first_pass(
    connection: Connection, part: Part, plant_id: str, since: datetime, until: datetime
) -> list[Row]:
    query = f"SELECT * FROM {part}_hours {_OF_HOURS}"
    return decoded(await connection.fetch(query, plant_id, since, until))


async def load_substitutions(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> list[Row]:
    query = (
        "SELECT time, outlet_id AS id, pollutant, mass_kg, method, reason"
        f" FROM substitutions {_OF_HOURS} ORDER BY 1, 2, 3"
    )
    return decoded(await connection.fetch(query, plant_id, since, until))


async def load_sustained_departures(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> list[Row]:
    query = (
        "SELECT time, facility_id AS id, quantity, reason"
        f" FROM departures {_OF_HOURS} AND sustained ORDER BY 1, 2, 3"
    )
    return decoded(await connection.fetch(query, plant_id, since, until))
