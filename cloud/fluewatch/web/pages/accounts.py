"""Coefficient and reduction accounts: a template, an upload, its result, and a download."""

import asyncio
from typing import Literal

from aiohttp import web

from fluewatch.reports.coefficient_report import shown_amount
from fluewatch.reports.coefficient_sheets import template_sheet
from fluewatch.reports.reduction_tables import AccountTables
from fluewatch.reports.reduction_template import template_sheets
from fluewatch.tables.writing import workbook_bytes
from fluewatch.web.api.accounts import download, posted_account
from fluewatch.web.api.coefficients import posted_report
from fluewatch.web.rendering import language_of, render
from fluewatch.web.route import Need, Page

_MOST_ROWS_SHOWN = 200


def _language(request: web.Request) -> Literal["en", "zh"]:
    return "en" if language_of(request) == "en" else "zh"


async def _accounts_page(request: web.Request) -> web.Response:
    return render(request, "accounts/upload.html")


async def _coefficients_template(_request: web.Request) -> web.Response:
    data = await asyncio.to_thread(lambda: workbook_bytes([template_sheet()]))
    return download(data, "accounting-template", "xlsx")


async def _reduction_template(request: web.Request) -> web.Response:
    data = await asyncio.to_thread(workbook_bytes, template_sheets(_language(request)))
    return download(data, "reduction-template", "xlsx")


async def _coefficients_result(request: web.Request) -> web.Response:
    report = await posted_report(request)
    return render(
        request,
        "accounts/coefficients.html",
        report=report,
        amount=shown_amount,
        most_rows=_MOST_ROWS_SHOWN,
    )


async def _reduction_result(request: web.Request) -> web.Response:
    account, warnings = await posted_account(request)
    return render(
        request,
        "accounts/reduction.html",
        sheets=AccountTables(account, _language(request)).for_workbook(),
        warnings=warnings,
        most_rows=_MOST_ROWS_SHOWN,
    )


PAGES = (
    Page("/accounts", Need.LOGIN, _accounts_page),
    Page("/accounts/coefficients.xlsx", Need.LOGIN, _coefficients_template),
    Page("/accounts/reduction.xlsx", Need.LOGIN, _reduction_template),
    Page("/accounts/coefficients", Need.LOGIN, _coefficients_result, "POST"),
    Page("/accounts/reduction", Need.REGULATOR, _reduction_result, "POST"),
)
