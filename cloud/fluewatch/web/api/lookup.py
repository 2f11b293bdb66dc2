"""Finds the plant and the part that a request's path names."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from aiohttp import web

from fluewatch.plant.history import SiteHistory
from fluewatch.plant.site import SECTIONS
from fluewatch.reports.hours import Hours
from fluewatch.store.sites import load_histories
from fluewatch.web.context import CONTEXT
from fluewatch.web.viewer import withheld_stations


@asynccontextmanager
async def open_plant(request: web.Request) -> AsyncIterator[tuple[SiteHistory, Hours]]:
    """Raises HTTPNotFound. The connection lasts as long as the block."""
    plant_id = request.match_info["plant"]
    async with request.app[CONTEXT].pool.acquire() as connection:
        history = (await load_histories(connection, plant_id)).get(plant_id)
        if history is None:
            raise web.HTTPNotFound(text=f"there is no plant {plant_id!r}")
        for part, section in SECTIONS.items():
            if (part_id := request.match_info.get(part)) and part_id not in history.ids(section):
                raise web.HTTPNotFound(text=f"plant {plant_id!r} has no {part} {part_id!r}")
        zone = history.shown_at(datetime.now(UTC)).zone
        withheld = await withheld_stations(request, connection, plant_id)
        yield history, Hours(connection, plant_id, zone, withheld_stations=withheld)
