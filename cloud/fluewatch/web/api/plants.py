"""Site files, and a plant's judged hours."""

import asyncio
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from aiohttp import web

from fluewatch.plant.readings import hour_of
from fluewatch.plant.site import POLLUTANTS
from fluewatch.plant.site_file import parse_site, without_secrets
from fluewatch.reports import hours
from fluewatch.store import results, sites
from fluewatch.store.database import Connection
from fluewatch.web.api import shapes
from fluewatch.web.api.messages import read_query, read_text, reply
from fluewatch.web.context import CONTEXT


async def add_site(request: web.Request) -> web.Response:
    """Add a version of a plant's site file, and register its stations."""
    context = request.app[CONTEXT]
    text = await read_text(request)
    site = await asyncio.to_thread(parse_site, text)
    file = await asyncio.to_thread(without_secrets, text)
    async with context.pool.acquire() as connection:
        this_hour = hour_of(datetime.now(UTC))
        version = await sites.add_site(connection, context.vault, site, file, this_hour)
    await context.stations_changed()
    stored = shapes.SiteReply(
        plant=site.plant.id,
        version=version,
        effective_from=site.applies_from,
        stations=[station.mn for station in site.stations],
    )
    return reply(stored, 201)


async def list_outlet_hours(request: web.Request) -> web.Response:
    """An outlet's finished hours: validity, means, exceedance and mass."""
    rows, zone, next_path = await _page(request, "outlet", len(POLLUTANTS))
    return reply(shapes.OutletHoursReply(hours=hours.outlet_hours(rows, zone), next=next_path))


async def list_facility_hours(request: web.Request) -> web.Response:
    """A treatment facility's finished hours: its state and its removal efficiency."""
    rows, zone, next_path = await _page(request, "facility", 1)
    return reply(shapes.FacilityHoursReply(hours=hours.facility_hours(rows, zone), next=next_path))


async def find_history(connection: Connection, plant_id: str) -> sites.SiteHistory:
    if history := (await sites.load_histories(connection, plant_id)).get(plant_id):
        return history
    raise web.HTTPNotFound(text=f"there is no plant {plant_id!r}")


async def _page(
    request: web.Request, part: results.Part, rows_an_hour: int
) -> tuple[list[results.Row], ZoneInfo, str | None]:
    plant_id, part_id = request.match_info["plant"], request.match_info[part]
    query = read_query(request, shapes.RangeQuery)
    page_rows = query.limit * rows_an_hour
    async with request.app[CONTEXT].pool.acquire() as connection:
        history = await find_history(connection, plant_id)
        known_ids = {
            each.id
            for _, site in history.versions
            for each in (site.outlets if part == "outlet" else site.facilities)
        }
        if part_id not in known_ids:
            raise web.HTTPNotFound(text=f"plant {plant_id!r} has no {part} {part_id!r}")
        rows = await results.load_hours(
            connection, part, plant_id, part_id, query.since, query.until, page_rows + 1
        )
    next_path = None
    if len(rows) > page_rows:
        next_path = str(request.rel_url.update_query({"from": rows[-1]["time"].isoformat()}))
    return rows[:page_rows], history.shown_at(datetime.now(UTC)).zone, next_path
