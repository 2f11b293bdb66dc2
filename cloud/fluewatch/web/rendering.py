"""Templates, in the reader's language."""

from collections.abc import Callable
from contextvars import ContextVar
from datetime import datetime, tzinfo
from functools import cache
from urllib.parse import quote

import jinja2
from aiohttp import web

from fluewatch.judge.reasons import beside_limit
from fluewatch.reports.language import translator_for
from fluewatch.web.route import Need
from fluewatch.web.viewer import Viewer, viewer_if_any

_LANGUAGES = ("zh", "en")  # the first is the default
_COOKIE = "fluewatch_language"
_YEAR_S = 365 * 86400
_UNKNOWN = "—"
# For the shared macros, which are compiled once and so cannot see a page's own values.
_viewer: ContextVar[Viewer | None] = ContextVar("viewer")


def _figure(value: float | None, decimals: int = 1, limit: float | None = None) -> str:
    return _UNKNOWN if value is None else beside_limit(value, limit, decimals)


def _clock(time: datetime | None, zone: tzinfo | None = None, form: str = "%m-%d %H:%M") -> str:
    return _UNKNOWN if time is None else time.astimezone(zone or time.tzinfo).strftime(form)


def path_of(*segments: object) -> str:
    """A URL's path, with each segment escaped."""
    texts = (each.isoformat() if isinstance(each, datetime) else str(each) for each in segments)
    return "".join("/" + quote(text, safe=":") for text in texts)


@cache
def templates(language: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fluewatch.web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(figure=_figure, clock=_clock)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(_=translator_for(language), language=language, Need=Need)
    environment.globals.update(path=path_of, current_viewer=_viewer.get)
    environment.globals["ui"] = environment.get_template("parts.html").module
    return environment


def language_of(request: web.Request) -> str:
    asked = (request.query.get("lang"), request.cookies.get(_COOKIE))
    return next((str(each) for each in asked if each in _LANGUAGES), _LANGUAGES[0])


def translator(request: web.Request) -> Callable[[str], str]:
    return translator_for(language_of(request))


def render(
    request: web.Request, template: str, status: int = 200, **values: object
) -> web.Response:
    language = language_of(request)

    def with_query(**changes: object) -> str:
        """This page's query with some keys changed. None takes a key out."""
        pairs = [(key, value) for key, value in request.query.items() if key not in changes]
        pairs += [(key, str(value)) for key, value in changes.items() if value is not None]
        return "?" + request.rel_url.with_query(pairs).raw_query_string

    _viewer.set(viewer_if_any(request))
    shared = {"viewer": _viewer.get(), "here": request.path, "with_query": with_query}
    html = templates(language).get_template(template).render(shared | values)
    response = web.Response(text=html, status=status, content_type="text/html")
    if "lang" in request.query:
        response.set_cookie(_COOKIE, language, max_age=_YEAR_S, samesite="Lax")
    return response


def error_page(request: web.Request, status: int, message: str) -> web.Response:
    return render(request, "error.html", status, code=status, message=message)
