"""Dated versions of each plant's site file."""

from datetime import datetime
from functools import lru_cache

from fluewatch.plant.history import SiteHistory, SiteVersion
from fluewatch.plant.readings import HOUR
from fluewatch.plant.site import Site, Station
from fluewatch.plant.site_file import parse_site
from fluewatch.store import changes, stations
from fluewatch.store.database import Connection
from fluewatch.store.rule_sets import load_rule_sets
from fluewatch.store.vault import Vault
from fluewatch.tables.problems import InvalidInput, Problem

_parse_stored = lru_cache(maxsize=1024)(parse_site)


async def load_histories(
    connection: Connection, plant_id: str | None = None
) -> dict[str, SiteHistory]:
    rows = await connection.fetch(
        "SELECT plant_id, version, file FROM site_versions WHERE $1::text IS NULL OR plant_id = $1"
        " ORDER BY plant_id, effective_from, version",
        plant_id,
    )
    histories: dict[str, SiteHistory] = {}
    rule_sets = await load_rule_sets(connection)
    for row in rows:
        history = histories.setdefault(row["plant_id"], SiteHistory([], rule_sets))
        history.versions.append(SiteVersion(row["version"], _parse_stored(row["file"])))
    return histories


async def load_file(connection: Connection, plant_id: str, version: int) -> str:
    file: str = await connection.fetchval(
        "SELECT file FROM site_versions WHERE plant_id = $1 AND version = $2", plant_id, version
    )
    return file


async def add_site(
    connection: Connection, vault: Vault, site: Site, file: str, this_hour: datetime
) -> int:
    """Store a version, register its stations and note its hours, all or nothing.

    `file` is the text without secrets. Sending the same file again keeps its version number.
    """
    plant_id = site.plant.id
    async with connection.transaction():
        await changes.lock_configuration(connection)
        await connection.execute(
            "INSERT INTO plants VALUES ($1, $2) ON CONFLICT DO NOTHING", plant_id, this_hour
        )
        noted_until = await changes.lock_plant(connection, plant_id)
        await _register_stations(connection, vault, site)
        same_date = await connection.fetchrow(
            "SELECT version, file FROM site_versions WHERE plant_id = $1 AND effective_from = $2"
            " ORDER BY version DESC LIMIT 1",
            plant_id, site.applies_from,
        )  # fmt: skip
        if same_date and same_date["file"] == file:
            return int(same_date["version"])
        version: int = await connection.fetchval(
            "INSERT INTO site_versions SELECT $1, coalesce(max(version), 0) + 1, $2, $3"
            " FROM site_versions WHERE plant_id = $1 RETURNING version",
            plant_id, site.applies_from, file,
        )  # fmt: skip
        await changes.note_hours(connection, plant_id, site.applies_from, noted_until)
        return version


async def _register_stations(connection: Connection, vault: Vault, site: Site) -> None:
    await stations.check_timezone(connection, "plant.timezone", site.plant.timezone)
    known = await stations.load_stations(connection, vault, [each.mn for each in site.stations])
    for index, listed in enumerate(site.stations):
        key = f"stations[{index}]"
        if listed.timezone:
            await stations.check_timezone(connection, f"{key}.timezone", listed.timezone)
        if station := known.get(listed.mn):
            station_id = station.id
            await _update_station(connection, vault, site, key, listed, station)
        elif listed.password:
            station_id = await stations.add_station(
                connection,
                vault,
                mn=listed.mn,
                password=listed.password,
                name=listed.name or site.plant.name,
                timezone=listed.timezone or site.plant.timezone,
                minute_interval=listed.minute_interval or 1,
            )
        else:
            raise InvalidInput([Problem(f"{key}.password", "is required for a new station")])
        await connection.execute(
            "INSERT INTO plant_stations VALUES ($1, $2) ON CONFLICT DO NOTHING",
            station_id, site.plant.id,
        )  # fmt: skip


async def _update_station(
    connection: Connection,
    vault: Vault,
    site: Site,
    key: str,
    listed: Station,
    station: stations.Station,
) -> None:
    plants = await _plants_of(connection, station.id)
    if plants and site.plant.id not in plants:
        # A mistyped MN must not lock another plant's station out, or move its readings.
        for name in ("password", "timezone", "minute_interval"):
            if getattr(listed, name) not in (None, getattr(station, name)):
                message = f"should be left out or be the same as in plant {plants[0]!r}"
                raise InvalidInput([Problem(f"{key}.{name}", message + ", which has this MN")])

    next_version_from = await connection.fetchval(
        "SELECT min(effective_from) AT TIME ZONE $3 FROM site_versions"
        " WHERE plant_id = $1 AND effective_from > $2",
        site.plant.id, site.applies_from, site.plant.timezone,
    )  # fmt: skip
    if next_version_from is None:  # correcting an old version brings back no old password
        await stations.update_station(
            connection, vault, listed.mn, password=listed.password, name=listed.name
        )
    if await stations.change_settings(
        connection, station.id, site.effective_from, next_version_from,
        timezone=listed.timezone, minute_interval=listed.minute_interval,
    ):  # fmt: skip
        await _note_moved_frames(connection, plants, site.applies_from)


async def _plants_of(connection: Connection, station_id: int) -> list[str]:
    rows = await connection.fetch(
        "SELECT plant_id FROM plant_stations WHERE station_id = $1 ORDER BY 1", station_id
    )
    return [row["plant_id"] for row in rows]


async def _note_moved_frames(connection: Connection, plants: list[str], since: datetime) -> None:
    widest_shift = 26 * HOUR  # between any two zones
    for plant_id in plants:
        noted_until = await changes.lock_plant(connection, plant_id)
        await changes.note_hours(connection, plant_id, since - widest_shift, noted_until)
