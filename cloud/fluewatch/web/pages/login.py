"""Logging in and out."""

import re

from aiohttp import web

from fluewatch.web import access
from fluewatch.web.context import CONTEXT
from fluewatch.web.rendering import render
from fluewatch.web.route import Need, Page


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


PAGES = (
    Page("/login", Need.NOTHING, _login_page),
    Page("/login", Need.NOTHING, _log_in, "POST"),
    Page("/logout", Need.LOGIN, _log_out, "POST"),
)
