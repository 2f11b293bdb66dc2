"""Puts the web application together."""

import logging
from importlib.util import find_spec
from pathlib import Path

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from fluewatch.store.errors import UNAVAILABLE
from fluewatch.tables.problems import InvalidInput
from fluewatch.web import api, pages
from fluewatch.web.access import FORM_LIMITS, NEEDS, require_access
from fluewatch.web.api.messages import reply
from fluewatch.web.api.shapes import ErrorReply, ProblemReply
from fluewatch.web.clients import trusted_proxies
from fluewatch.web.context import API_PREFIX, CONTEXT, Context
from fluewatch.web.refusals import worded_input, worded_refusal
from fluewatch.web.rendering import error_page, language_of
from fluewatch.web.route import Need, Page, declared_in
from fluewatch.web.sessions import TOKEN_GUESSES, TokenGuesses

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 256 * 1024
_HEADERS = {
    # Plotly writes its own style elements; scripts come from this server alone.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; object-src 'none'; frame-ancestors 'none'; form-action 'self'; "
    "base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
_ERROR_HEADERS = (hdrs.ALLOW, hdrs.RETRY_AFTER, hdrs.WWW_AUTHENTICATE)
_NO_DATABASE = "the database is not available; try again shortly"


def make_app(context: Context) -> web.Application:
    trusted_proxies()  # a mistake in them should stop the start, not each request
    app = web.Application(
        middlewares=[_explain_errors, require_access], client_max_size=MAX_BODY_BYTES
    )
    app[CONTEXT] = context
    app[TOKEN_GUESSES] = TokenGuesses()
    app.on_response_prepare.append(_add_headers)
    routes = declared_in(api, "ROUTES") + declared_in(pages, "PAGES")
    needs = app[NEEDS] = {}
    form_limits = app[FORM_LIMITS] = {}
    for route in routes:
        (added,) = app.add_routes([web.route(route.method, route.path, route.handler)])
        needs[added.resource, route.method] = route.need
        if isinstance(route, Page) and route.most_form_bytes:
            form_limits[added.resource] = route.most_form_bytes
    needs[app.router.add_get("/static/plotly.min.js", _plotly).resource, "GET"] = Need.NOTHING
    needs[app.router.add_static("/static", Path(__file__).with_name("static")), "GET"] = (
        Need.NOTHING
    )
    return app


async def _plotly(_request: web.Request) -> web.FileResponse:
    package = find_spec("plotly")  # found, not imported: only its script is needed
    if not package or not package.origin:
        raise web.HTTPNotFound(text="the plotly package is not installed")
    return web.FileResponse(Path(package.origin).with_name("package_data") / "plotly.min.js")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    # Nothing of a plant's may stay in a shared computer's cache after a logout.
    is_static = request.path.startswith("/static/")
    response.headers[hdrs.CACHE_CONTROL] = "no-cache" if is_static else "no-store"


@web.middleware
async def _explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    is_api = request.path.startswith(API_PREFIX)
    # A script is answered in English. A page's form says which language its reader has.
    language = request.headers.get("X-Page-Language", "en") if is_api else language_of(request)
    problems = []
    headers = {}
    try:
        if "\x00" in request.path:  # no id can hold one, and PostgreSQL would refuse to look
            raise web.HTTPNotFound
        return await handler(request)
    except InvalidInput as error:
        worded = worded_input(error, language)
        status, message = 400, str(worded)
        problems = [ProblemReply(key=key, message=text) for key, text in worded.problems]
    except web.HTTPError as error:
        status, message = error.status, worded_refusal(error.text or error.reason, language)
        headers = {key: error.headers[key] for key in _ERROR_HEADERS if key in error.headers}
    except UNAVAILABLE as error:
        log.warning("%s %s waits for the database: %s", request.method, request.raw_path, error)
        status, message = 503, worded_refusal(_NO_DATABASE, language)
    if is_api:
        response = reply(ErrorReply(error=message, problems=problems), status)
    else:
        response = error_page(request, status, message)
    response.headers.update(headers)
    return response
