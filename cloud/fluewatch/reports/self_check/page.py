"""A self-check as HTML: for the service's page, or as one file that needs no script or network."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from fluewatch.reports.self_check.items import Text
from fluewatch.reports.self_check.report import SelfCheck, Verdict

VERDICT_WORDS: dict[Verdict, Text] = {
    "passed": Text("Passed", "通过"),
    "failed": Text("Failed", "不通过"),
    "refused": Text("Refused", "拒绝执行"),
    "not-tested": Text("Not tested", "未测试"),
}


@cache
def _environment() -> Environment:
    directory = files("fluewatch.reports.self_check")
    return Environment(
        loader=FunctionLoader(lambda name: (directory / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def report_body(report: SelfCheck, languages: Sequence[str]) -> Markup:
    """It uses the class names of the service's style sheet."""
    streams = list(dict.fromkeys((each.st, each.cn) for each in report.days))
    body = _environment().get_template("body.html")
    return Markup(
        body.render(report=report, languages=languages, words=VERDICT_WORDS, streams=streams)
    )


def report_file(report: SelfCheck) -> str:
    """In Chinese and English."""
    page = _environment().get_template("file.html")
    return page.render(report=report, body=report_body(report, ("zh", "en")))
