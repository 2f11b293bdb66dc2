"""The gate that every request passes: who it is, what the route needs, and whose plant it names."""

from functools import partial
from urllib.parse import urlencode

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from fluewatch.store.database import replica_allowed
from fluewatch.web import clients, sessions
from fluewatch.web.api.messages import validated
from fluewatch.web.api.shapes import InRegion
from fluewatch.web.auditing import audited
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import Need
from fluewatch.web.viewer import VIEWER, Viewer, require, sees_plant, sees_station, viewer_of

NEEDS = web.AppKey("needs", dict[tuple[web.AbstractResource | None, str], Need])
FORM_LIMITS = web.AppKey("form_limits", dict[web.AbstractResource | None, int])
_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")


@web.middleware
async def require_access(request: web.Request, handler: Handler) -> web.StreamResponse:
    need, only_reads = _need_of(request), request.method in ("GET", "HEAD")
    if not only_reads and clients.is_from_another_site(request):
        raise web.HTTPForbidden(text="a page of another site cannot change anything here")
    if need is Need.NOTHING:
        return await handler(request)
    viewer = await sessions.identify(request)
    if viewer is None:
        if request.path.startswith(API_PREFIX):
            raise _unauthorized("send a valid token as Authorization: Bearer TOKEN")
        query = "?" + urlencode({"next": request.raw_path}) if only_reads else ""
        raise web.HTTPSeeOther("/login" + query)
    request[VIEWER] = viewer
    if only_reads or request.match_info.http_exception:
        return await _if_allowed(need, handler, request)
    most_bytes = request.app[FORM_LIMITS].get(request.match_info.route.resource)
    if most_bytes and viewer.may(need):
        request = request.clone(client_max_size=most_bytes)
    # Whoever could forge a logout gains nothing by it.
    if request.path != "/logout" and not await _has_csrf_token(request, viewer):
        raise _unauthorized("a login must send its page's X-CSRF-Token; load the page again")
    return await audited(request, partial(_if_allowed, need, handler))


def _need_of(request: web.Request) -> Need:
    """A route that declared none is the administrator's, so that none is open by mistake."""
    if request.match_info.http_exception:
        return Need.LOGIN
    method = "GET" if request.method == "HEAD" else request.method
    return request.app[NEEDS].get((request.match_info.route.resource, method), Need.ADMINISTRATOR)


def _unauthorized(text: str) -> web.HTTPUnauthorized:
    return web.HTTPUnauthorized(text=text, headers={hdrs.WWW_AUTHENTICATE: "Bearer"})


async def _has_csrf_token(request: web.Request, viewer: Viewer) -> bool:
    if not viewer.is_in_browser:  # a browser never adds a bearer token by itself
        return True
    offered: object = request.headers.get("X-CSRF-Token")
    if offered is None and request.content_type in _FORMS:
        try:
            offered = (await request.post()).get("csrf")
        except (ValueError, LookupError):  # not a form, or not in its stated character set
            return False
    return isinstance(offered, str) and sessions.same_secret(offered, viewer.csrf_token)


async def _if_allowed(need: Need, handler: Handler, request: web.Request) -> web.StreamResponse:
    require(request, need)
    if viewer_of(request).role != "administrator":
        await _check_reach(request)
    # Scripts and the pages of users and settings must read what was just written.
    is_exact = request.path.startswith((API_PREFIX, "/admin/")) or request.path == "/account"
    if request.method == "GET" and not is_exact:
        with replica_allowed():
            return await handler(request)
    return await handler(request)


async def _check_reach(request: web.Request) -> None:
    """What is another's gets the very reply of what does not exist."""
    named, user = request.match_info, viewer_of(request).user
    if (code := named.get("region")) is not None:
        prefix = validated({"region": code}, InRegion).region
        if user is None or user.region is None or not prefix.startswith(user.region):
            raise web.HTTPNotFound(text=f"no plant is in the region {code!r}")
    if "plant" in named or "mn" in named:
        async with request.app[CONTEXT].pool.acquire() as connection:
            if "plant" in named and not await sees_plant(request, connection, named["plant"]):
                raise web.HTTPNotFound(text=f"there is no plant {named['plant']!r}")
            if "mn" in named and not await sees_station(request, connection, named["mn"]):
                raise web.HTTPNotFound(text=f"there is no station {named['mn']!r}")
