"""Stations, their passwords, and the dated settings by which their DataTimes are read."""

from dataclasses import dataclass, field
from datetime import datetime

from fluewatch.store.database import Connection
from fluewatch.store.vault import Vault
from fluewatch.tables.problems import InvalidInput, Problem

_FOREVER = datetime.max  # asyncpg writes min and max as -infinity and infinity


@dataclass(frozen=True)
class Station:
    """With its latest settings."""

    id: int
    mn: str
    name: str
    timezone: str
    minute_interval: int
    password: str = field(repr=False)


async def load_stations(
    connection: Connection, vault: Vault, mns: list[str] | None = None
) -> dict[str, Station]:
    rows = await connection.fetch(
        """
        SELECT id, mn, name, timezone, minute_interval, sealed_password
        FROM stations JOIN station_settings ON station_id = id AND until = 'infinity'
        WHERE $1::text[] IS NULL OR mn = ANY($1) ORDER BY mn
        """,
        mns,
    )
    return {
        mn: Station(id_, mn, name, timezone, minute_interval, vault.open(sealed, mn))
        for id_, mn, name, timezone, minute_interval, sealed in rows
    }


async def check_timezone(connection: Connection, key: str, timezone: str) -> None:
    """The database converts DataTimes, and its list of zones may be older than ours."""
    if not await connection.fetchval("SELECT 1 FROM pg_timezone_names WHERE name = $1", timezone):
        raise InvalidInput([Problem(key, f"should be a zone that the database knows ({timezone})")])


async def add_station(
    connection: Connection,
    vault: Vault,
    *,
    mn: str,
    password: str,
    name: str,
    timezone: str,
    minute_interval: int,
) -> int:
    station_id: int = await connection.fetchval(
        "INSERT INTO stations (mn, name, sealed_password) VALUES ($1, $2, $3) RETURNING id",
        mn, name, vault.seal(password, mn),
    )  # fmt: skip
    await connection.execute(
        "INSERT INTO station_settings VALUES ($1, '-infinity', 'infinity', $2, $3)",
        station_id, timezone, minute_interval,
    )  # fmt: skip
    return station_id


async def update_station(
    connection: Connection, vault: Vault, mn: str, *, password: str | None, name: str | None
) -> None:
    """None leaves a value as it is."""
    await connection.execute(
        "UPDATE stations SET name = coalesce($2, name),"
        " sealed_password = coalesce($3, sealed_password) WHERE mn = $1",
        mn, name, vault.seal(password, mn) if password else None,
    )  # fmt: skip


async def change_settings(
    connection: Connection,
    station_id: int,
    since: datetime,
    until: datetime | None,
    *,
    timezone: str | None,
    minute_interval: int | None,
) -> bool:
    """Applies to the DataTimes in [since, until), and returns whether anything changed."""
    for edge in filter(None, (since, until)):
        await connection.execute(
            """
            WITH old AS (SELECT * FROM station_settings
                         WHERE station_id = $1 AND since < $2 AND $2 < until),
            cut AS (UPDATE station_settings AS s SET until = $2 FROM old
                    WHERE s.station_id = $1 AND s.since = old.since)
            INSERT INTO station_settings
            SELECT station_id, $2, until, timezone, minute_interval FROM old
            """,
            station_id, edge,
        )  # fmt: skip
    changed = await connection.fetch(
        """
        UPDATE station_settings
        SET timezone = coalesce($4, timezone), minute_interval = coalesce($5, minute_interval)
        WHERE station_id = $1 AND since >= $2 AND until <= $3
          AND (timezone <> $4 OR minute_interval <> $5)
        RETURNING 1
        """,
        station_id, since, until or _FOREVER, timezone, minute_interval,
    )  # fmt: skip
    return bool(changed)
