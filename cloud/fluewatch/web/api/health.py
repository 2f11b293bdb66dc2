"""Whether the service is well."""

import asyncio
from datetime import UTC, datetime

from aiohttp import web

from fluewatch.plant.readings import hour_of
from fluewatch.store.changes import count_pending_hours
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.web.api import shapes
from fluewatch.web.api.messages import reply
from fluewatch.web.context import CONTEXT
from fluewatch.web.route import Need, Route

_HEALTH_TIMEOUT_S = 5


async def health(request: web.Request) -> web.Response:
    """Whether the database answers, and how many hours wait to be judged. Needs no token."""
    try:
        async with asyncio.timeout(_HEALTH_TIMEOUT_S), request.app[CONTEXT].pool.acquire() as db:
            pending = await count_pending_hours(db, hour_of(datetime.now(UTC)))
    except UNAVAILABLE:
        return reply(shapes.HealthReply(status="unavailable", pending=None), 503)
    return reply(shapes.HealthReply(status="ok", pending=pending))


ROUTES = (Route("GET", "/healthz", Need.NOTHING, health, shapes.HealthReply),)
