"""The plants of the viewer's region."""

from datetime import UTC, datetime

from aiohttp import web

from fluewatch.store.sites import load_histories
from fluewatch.web.context import CONTEXT
from fluewatch.web.rendering import render
from fluewatch.web.route import Need, Page


async def _plants_page(request: web.Request) -> web.Response:
    async with request.app[CONTEXT].pool.acquire() as connection:
        histories = await load_histories(connection)
    plants = [history.shown_at(datetime.now(UTC)).plant for history in histories.values()]
    return render(request, "plants.html", plants=plants)


PAGES = (Page("/", Need.LOGIN, _plants_page),)
