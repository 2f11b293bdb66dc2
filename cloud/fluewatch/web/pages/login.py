"""The routes of the pages."""

import re
from datetime import UTC, datetime

from aiohttp import web

from fluewatch.store.sites import load_histories
from fluewatch.web import access
from fluewatch.web.context import CONTEXT
from fluewatch.web.plant_page import plant_page
from fluewatch.web.reconciliation_page import reconciliation_page
from fluewatch.web.rendering import render


async def _plants_page(request: web.Request) -> web.Response:
    async with request.app[CONTEXT].pool.acquire() as connection:
        histories = await load_histories(connection)
    plants = [history.shown_at(datetime.now(UTC)).plant for history in histories.values()]
    return render(request, "plants.html", plants=plants)


async def _login_page(request: web.Request) -> web.Response:
    return render(request, "login.html", refused=False)


async def _log_in(request: web.Request) -> web.Response:
    try:
        token = (await request.post()).get("token")
    except (ValueError, LookupError):  # not a form, or not in its stated character set
        token = None
    if not isinstance(token, str) or not access.is_admin_token(request.app[CONTEXT], token):
        return render(request, "login.html", 401, refused=True)
    wanted = request.query.get("next", "")
    is_our_page = re.fullmatch(r"/(plants/[!-~]+|\?[!-~]*)?", wanted)
    response = _redirect(wanted if is_our_page else "/")
    access.log_in(request, response)
    return response


async def _log_out(_request: web.Request) -> web.Response:
    response = _redirect("/login")
    access.log_out(response)
    return response


def _redirect(path: str) -> web.Response:
    return web.Response(status=303, headers={"Location": path})


def error_page(request: web.Request, status: int, message: str) -> web.Response:
    return render(request, "error.html", status, code=status, message=message)


ROUTES = (
    web.get("/", _plants_page),
    web.get("/plants/{plant}", plant_page),
    web.get("/plants/{plant}/units/{unit}/reconciliation", reconciliation_page),
    web.get("/login", _login_page),
    web.post("/login", _log_in),
    web.post("/logout", _log_out),
)
