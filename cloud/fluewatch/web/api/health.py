"""Whether the service is well."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import NamedTuple

from aiohttp import hdrs, web

from fluewatch.plant.readings import hour_of
from fluewatch.store.changes import count_pending_hours
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.web.api import shapes
from fluewatch.web.api.messages import reply
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import Need, Route

_HEALTH_TIMEOUT_S = 5


class Probes(NamedTuple):
    """Into the parts of the process that lie above the web."""

    scrape: Callable[[], Awaitable[bytes]]
    count_unstored_batches: Callable[[], Awaitable[int]] | None = None


PROBES = web.AppKey("probes", Probes)


async def health(request: web.Request) -> web.Response:
    """Whether the database answers, and how many hours wait to be judged. Needs no token."""
    probes = request.app.get(PROBES)
    count_unstored = probes.count_unstored_batches if probes else None
    try:
        async with asyncio.timeout(_HEALTH_TIMEOUT_S):
            # A batch in NATS counts as an hour, so that 0 still means that all is judged. It is
            # counted first, or it could slip from one count to the other unseen.
            pending = await count_unstored() if count_unstored else 0
            async with request.app[CONTEXT].pool.acquire() as connection:
                pending += await count_pending_hours(connection, hour_of(datetime.now(UTC)))
    except UNAVAILABLE:
        return reply(shapes.HealthReply(status="unavailable", pending=None), 503)
    return reply(shapes.HealthReply(status="ok", pending=pending))


async def metrics(request: web.Request) -> web.Response:
    """This process's metrics, in Prometheus's text format."""
    headers = {hdrs.CONTENT_TYPE: "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=await request.app[PROBES].scrape(), headers=headers)


ROUTES = (
    Route("GET", "/healthz", Need.NOTHING, health, shapes.HealthReply),
    Route("GET", f"{API_PREFIX}/metrics", Need.ADMINISTRATOR, metrics, None),
)
