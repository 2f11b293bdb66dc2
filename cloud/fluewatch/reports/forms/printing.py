"""A form as HTML: a part of a page, or a document of its own that prints on A4."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup

from fluewatch.reports.forms import display
from fluewatch.reports.forms.form import Form, Row, Table
from fluewatch.reports.hours import Translate

Link = Callable[[Table, Row], str | None]

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("fluewatch.reports.forms", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def form_html(form: Form, translate: Translate, link: Link | None = None) -> Markup:
    """`link` gives the address that a row's figures open to."""
    html = _templates.get_template("form.html").render(
        form=form,
        _=translate,
        display=display,
        words=display.mark_words(translate),
        link=link or (lambda _table, _row: None),
        style=_style(),
    )
    return Markup(html)


def form_document(form: Form, translate: Translate, language: str) -> str:
    """With no script and nothing to fetch, so that a saved copy stays whole."""
    template = _templates.get_template("document.html")
    return template.render(form=form, language=language, body=form_html(form, translate))


@cache
def _style() -> Markup:
    return Markup((files("fluewatch.reports.forms") / "form.css").read_text(encoding="utf-8"))
