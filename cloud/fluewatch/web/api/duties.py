"""What is due in a plant's ledgers."""

from datetime import UTC, datetime

from aiohttp import web

from fluewatch.reports.duties import Duties, load_duties
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import reply
from fluewatch.web.route import PLANT, Need, Route


async def list_duties(request: web.Request) -> web.Response:
    """When each calibration, patrol, assay and maintenance was last done, and is next due."""
    async with open_plant(request) as (history, hours):
        return reply(await load_duties(hours.connection, history, datetime.now(UTC)))


ROUTES = (Route("GET", PLANT + "/duties", Need.LOGIN, list_duties, Duties),)
