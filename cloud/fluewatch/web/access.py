"""Who may come in: the administrator's bearer token, or a login made with it."""

import hmac
import time
from urllib.parse import urlencode

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from fluewatch.web.context import API_PREFIX, CONTEXT, Context

_COOKIE = "fluewatch_login"
_LOGIN_LASTS_S = 12 * 3600
_OPEN_ROUTES = ("/healthz", "/login", "/static", "/static/plotly.min.js")


def is_admin_token(context: Context, offered: str) -> bool:
    return _same(offered.strip(), context.admin_token)


def log_in(request: web.Request, response: web.StreamResponse) -> None:
    expires_s = str(int(time.time()) + _LOGIN_LASTS_S)
    response.set_cookie(
        _COOKIE,
        _login(request.app[CONTEXT], expires_s),
        max_age=_LOGIN_LASTS_S,
        httponly=True,
        samesite="Lax",
        secure=request.secure or request.headers.get("X-Forwarded-Proto") == "https",
    )


def log_out(response: web.StreamResponse) -> None:
    response.del_cookie(_COOKIE)


@web.middleware
async def require_access(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Closed unless listed as open, so that a new route cannot be left open by mistake."""
    resource = request.match_info.route.resource
    if (resource and resource.canonical in _OPEN_ROUTES) or _has_access(request):
        return await handler(request)
    if request.path.startswith(API_PREFIX):
        raise web.HTTPUnauthorized(
            text="send a valid token as Authorization: Bearer TOKEN",
            headers={hdrs.WWW_AUTHENTICATE: "Bearer"},
        )
    raise web.HTTPSeeOther("/login?" + urlencode({"next": request.raw_path}))


def _has_access(request: web.Request) -> bool:
    context = request.app[CONTEXT]
    scheme, _, token = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    if scheme.lower() == "bearer":
        return is_admin_token(context, token)
    # A login only reads. Another site could make a browser post with its cookie.
    if request.method not in ("GET", "HEAD") and request.path != "/logout":
        return False
    cookie = request.cookies.get(_COOKIE, "")
    expires_s = cookie.partition(".")[0]
    return _same(cookie, _login(context, expires_s)) and int(expires_s) > time.time()


def _login(context: Context, expires_s: str) -> str:
    """Bound to the token, so that changing the token ends every login."""
    signed = _bytes(f"login {expires_s} {context.admin_token}")
    return f"{expires_s}.{hmac.digest(context.secret.encode(), signed, 'sha256').hex()}"


def _same(offered: str, expected: str) -> bool:
    return hmac.compare_digest(_bytes(offered), _bytes(expected))


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")
