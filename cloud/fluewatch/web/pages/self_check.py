"""A station's self-check report, to read and to print."""

from aiohttp import web

from fluewatch.reports.self_check.page import report_body
from fluewatch.web.api.messages import read_query
from fluewatch.web.api.self_check import MonthQuery, load_report
from fluewatch.web.rendering import language_of, render
from fluewatch.web.route import Need, Page


async def self_check(request: web.Request) -> web.Response:
    report = await load_report(request, read_query(request, MonthQuery))
    body = report_body(report, [language_of(request)])
    return render(request, "self_check/report.html", report=report, body=body)


PAGES = (Page("/stations/{mn}/self-check", Need.LOGIN, self_check),)
