"""Stations, and what they sent."""

from typing import Any

from aiohttp import web

from fluewatch.reports.readings import reading_json
from fluewatch.store import changes, readings, stations
from fluewatch.web.api import shapes
from fluewatch.web.api.messages import read_json, read_query, reply
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import STATION, Need, Route


async def list_stations(request: web.Request) -> web.Response:
    """List the stations."""
    context = request.app[CONTEXT]
    async with context.pool.acquire() as connection:
        found = await stations.load_stations(connection, context.vault)
    return reply(shapes.StationsReply(stations=[_shown(each) for each in found.values()]))


async def add_station(request: web.Request) -> web.Response:
    """Register a station. Sending the same again changes nothing; a different one is a 409."""
    context = request.app[CONTEXT]
    new = await read_json(request, shapes.NewStation)
    wanted: dict[str, Any] = new.model_dump() | {"name": new.name or new.mn}
    async with context.pool.acquire() as connection, connection.transaction():
        await stations.check_timezone(connection, "timezone", new.timezone)
        await changes.lock_configuration(connection)
        old = (await stations.load_stations(connection, context.vault, [new.mn])).get(new.mn)
        if old is None:
            await stations.add_station(connection, context.vault, **wanted)
        elif differing := [key for key, value in wanted.items() if getattr(old, key) != value]:
            raise web.HTTPConflict(
                text=f"station {new.mn} is registered with another {' and '.join(differing)}; "
                "change it with PATCH or in a site file"
            )
    await context.stations_changed()
    return reply(shapes.StationReply.model_validate(wanted), 200 if old else 201)


async def change_station(request: web.Request) -> web.Response:
    """Change a station's password or name."""
    context, mn = request.app[CONTEXT], request.match_info["mn"]
    change = await read_json(request, shapes.StationChange)
    async with context.pool.acquire() as connection:
        await stations.update_station(connection, context.vault, mn, **change.model_dump())
        station = (await stations.load_stations(connection, context.vault, [mn])).get(mn)
    if station is None:
        raise _no_station(mn)
    await context.stations_changed()
    return reply(_shown(station))


async def list_readings(request: web.Request) -> web.Response:
    """A station's values as sent, with split and repeated records merged."""
    mn, query = request.match_info["mn"], read_query(request, shapes.ReadingsQuery)
    async with request.app[CONTEXT].pool.acquire() as connection:
        station_id = await readings.find_station_id(connection, mn)
        if station_id is None:
            raise _no_station(mn)
        page = await readings.load_page(
            connection,
            station_id,
            query.period,
            query.since,
            query.until,
            first_data_time=query.cursor,
            most_data_times=query.limit,
        )
    next_path = None
    if page.next_data_time:
        next_path = str(request.rel_url.update_query(cursor=f"{page.next_data_time:%Y%m%d%H%M%S}"))
    shown = [
        {"time": each.time, "interval_s": each.interval_s, "st": each.st}
        | reading_json(each.code, each.values)
        for each in page.readings
    ]
    return reply(shapes.ReadingsReply.model_validate({"readings": shown, "next": next_path}))


def _shown(station: stations.Station) -> shapes.StationReply:
    return shapes.StationReply.model_validate(station, from_attributes=True)


def _no_station(mn: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=f"there is no station {mn!r}")


ROUTES = (
    Route("GET", f"{API_PREFIX}/stations", Need.LOGIN, list_stations, shapes.StationsReply),
    Route(
        "POST",
        f"{API_PREFIX}/stations",
        Need.ADMINISTRATOR,
        add_station,
        shapes.StationReply,
        body=shapes.NewStation,
    ),
    Route(
        "PATCH",
        STATION,
        Need.ADMINISTRATOR,
        change_station,
        shapes.StationReply,
        body=shapes.StationChange,
    ),
    Route(
        "GET",
        STATION + "/readings",
        Need.LOGIN,
        list_readings,
        shapes.ReadingsReply,
        shapes.ReadingsQuery,
    ),
)
