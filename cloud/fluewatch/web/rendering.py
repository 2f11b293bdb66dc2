"""Templates, in the reader's language."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files

import jinja2
from aiohttp import web
from babel.messages.pofile import read_po

from fluewatch.judge.reasons import beside_limit

_LANGUAGES = ("zh", "en")  # the first is the default
_COOKIE = "fluewatch_language"
_YEAR_S = 365 * 86400

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("fluewatch.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _figure(value: float | None, decimals: int = 1, limit: float | None = None) -> str:
    return "—" if value is None else beside_limit(value, limit, decimals)


_templates.filters["figure"] = _figure


@cache
def chinese() -> dict[str, str]:
    texts: dict[str, str] = {}
    for path in sorted((files("fluewatch.web") / "locale" / "zh").iterdir(), key=str):
        with path.open("rb") as catalogue:
            texts |= {str(each.id): str(each.string) for each in read_po(catalogue) if each.id}
    return texts


def language_of(request: web.Request) -> str:
    asked = (request.query.get("lang"), request.cookies.get(_COOKIE))
    return next((str(each) for each in asked if each in _LANGUAGES), _LANGUAGES[0])


def translator(request: web.Request) -> Callable[[str], str]:
    return translator_for(language_of(request))


def translator_for(language: str) -> Callable[[str], str]:
    catalogue = chinese() if language == "zh" else {}
    return lambda text: catalogue.get(text, text)


def render(
    request: web.Request, template: str, status: int = 200, **values: object
) -> web.Response:
    language = language_of(request)
    html = _templates.get_template(template).render(
        values,
        _=translator(request),
        language=language,
        other_language_query=request.rel_url.update_query(
            lang="en" if language == "zh" else "zh"
        ).raw_query_string,
    )
    response = web.Response(text=html, status=status, content_type="text/html")
    if "lang" in request.query:
        response.set_cookie(_COOKIE, language, max_age=_YEAR_S, samesite="Lax")
    return response


def error_page(request: web.Request, status: int, message: str) -> web.Response:
    return render(request, "error.html", status, code=status, message=message)
