"""Stations, their settings, and what they sent."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

from aiohttp import web

from fluewatch.ingest.taking_in import take_in_waiting
from fluewatch.plant.fields import DEFAULT_TIMEZONE
from fluewatch.plant.station_settings import AUTO
from fluewatch.reports.readings import reading_json
from fluewatch.store import changes, links, readings, registration, sites, stations
from fluewatch.store.database import Connection
from fluewatch.web.api import shapes
from fluewatch.web.api.messages import read_json, read_query, reply
from fluewatch.web.api.station_shapes import (
    LinkReply,
    LinksReply,
    NewStation,
    PeriodReply,
    StationChange,
    StationDetail,
    StationReply,
    StationsReply,
)
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import STATION, Need, Route
from fluewatch.web.viewer import visible_stations


@asynccontextmanager
async def open_station(request: web.Request) -> AsyncIterator[tuple[Connection, stations.Station]]:
    """The station that the path names. Raises HTTPNotFound."""
    context, mn = request.app[CONTEXT], request.match_info["mn"]
    async with context.pool.acquire() as connection:
        station = (await stations.load_stations(connection, context.vault, [mn])).get(mn)
        if station is None:
            raise _no_station(mn)
        yield connection, station


async def list_stations(request: web.Request) -> web.Response:
    """List the stations."""
    context = request.app[CONTEXT]
    async with context.pool.acquire() as connection:
        visible = await visible_stations(request, connection)
        found = await stations.load_stations(connection, context.vault, visible)
    return reply(StationsReply(stations=list(map(StationReply.model_validate, found.values()))))


async def list_links(request: web.Request) -> web.Response:
    """Each station's link state and clock offset."""
    async with request.app[CONTEXT].pool.acquire() as connection:
        found = await links.load_links(connection, mns=await visible_stations(request, connection))
    return reply(LinksReply(links=list(map(LinkReply.model_validate, found))))


async def add_station(request: web.Request) -> web.Response:
    """Register a station. Sending the same again changes nothing; a different one is a 409."""
    context = request.app[CONTEXT]
    new = await read_json(request, NewStation)
    wanted = with_defaults(new.mn, new.given())
    async with context.pool.acquire() as connection, connection.transaction():
        await changes.lock_configuration(connection)
        old = (await stations.load_stations(connection, context.vault, [new.mn])).get(new.mn)
        if old is None:
            await registration.register(connection, context.vault, new.mn, wanted)
        elif differing := await registration.differences(connection, context.vault, old, wanted):
            raise web.HTTPConflict(
                text=f"station {new.mn} is registered with another {' and '.join(differing)}; "
                "change it with PATCH or in a site file"
            )
    await context.stations_changed()
    async with context.pool.acquire() as connection:
        await take_in_waiting(connection, context.vault, new.mn)
    return reply(StationReply.model_validate({"mn": new.mn} | wanted), 200 if old else 201)


def with_defaults(mn: str, given: dict[str, object]) -> dict[str, object]:
    return {"name": mn, "timezone": DEFAULT_TIMEZONE, "minute_interval": 1} | given


async def show_station(request: web.Request) -> web.Response:
    """A station's settings and the state of its link."""
    async with open_station(request) as (connection, station):
        return reply(await detail_of(connection, station))


async def change_station(request: web.Request) -> web.Response:
    """Change a station's settings. This sends nothing to the station."""
    context = request.app[CONTEXT]
    change = await read_json(request, StationChange)
    async with open_station(request) as (connection, station), connection.transaction():
        await changes.lock_configuration(connection)
        now = datetime.now(ZoneInfo(station.timezone))
        since = change.effective_from or datetime(*now.timetuple()[:4])
        dates = (since, change.effective_until)
        await registration.change(connection, context.vault, station, change.given(), dates)
        await sites.check_units(connection, station.mn, "units")
    await context.stations_changed()
    return await show_station(request)


async def detail_of(connection: Connection, station: stations.Station) -> StationDetail:
    [link] = await links.load_links(connection, mns=[station.mn])
    periods = [
        PeriodReply.model_validate(
            each._asdict()
            | {"edition": each.edition or AUTO, "effective_from": each.since if index else None}
        )
        for index, each in enumerate(await stations.load_periods(connection, station.id))
    ]
    offered = {"password": station.next_password, "key": station.next_key}
    return StationDetail(
        **StationReply.model_validate(station).model_dump(),
        plants=await stations.plants_of(connection, station.id),
        serial=station.serial,
        checksum=station.checksum,
        st=station.st or AUTO,
        correct_clock=station.correct_clock,
        fill_gaps=station.fill_gaps,
        has_key=station.key is not None,
        renewing=[secret for secret, value in offered.items() if value],
        periods=periods,
        link=LinkReply.model_validate(link),
    )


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
        | {name: text for name in ("read_as", "unit") if (text := getattr(each, name))}
        for each in page.readings
    ]
    return reply(shapes.ReadingsReply.model_validate({"readings": shown, "next": next_path}))


def _no_station(mn: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=f"there is no station {mn!r}")


_STATIONS = f"{API_PREFIX}/stations"
ROUTES = (
    Route("GET", _STATIONS, Need.LOGIN, list_stations, StationsReply),
    Route("POST", _STATIONS, Need.ADMINISTRATOR, add_station, StationReply, body=NewStation),
    Route("GET", f"{API_PREFIX}/links", Need.LOGIN, list_links, LinksReply),
    Route("GET", STATION, Need.LOGIN, show_station, StationDetail),
    Route("PATCH", STATION, Need.ADMINISTRATOR, change_station, StationDetail, body=StationChange),
    Route(
        "GET",
        STATION + "/readings",
        Need.LOGIN,
        list_readings,
        shapes.ReadingsReply,
        shapes.ReadingsQuery,
    ),
)
