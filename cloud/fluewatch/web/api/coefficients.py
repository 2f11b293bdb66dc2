"""Coefficient accounting of an uploaded table."""

import asyncio
import tempfile
from pathlib import Path
from typing import Literal

from aiohttp import web
from pydantic import BaseModel, ConfigDict

from fluewatch.reports import coefficient_sheets as sheets
from fluewatch.reports.coefficient_input import read_file
from fluewatch.reports.coefficient_report import Report, account_for, as_json
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.tables.writing import csv_bytes, workbook_bytes
from fluewatch.web.api.accounts import download
from fluewatch.web.api.messages import read_query
from fluewatch.web.context import API_PREFIX
from fluewatch.web.route import Need, Route

# The service shares its processor with the stations. `fluewatch account` takes larger tables.
_MOST_BYTES = 2 * 1024 * 1024
_MOST_ROWS = 10_000
_SOURCE = "the table"


class CoefficientsQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["json", "csv", "xlsx"] = "json"


async def posted_report(request: web.Request) -> Report:
    """Raises InvalidInput."""
    data = await request.clone(client_max_size=_MOST_BYTES).read()
    return await asyncio.to_thread(_account, data)


def _account(data: bytes) -> Report:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / _SOURCE
        path.write_bytes(data)
        try:
            found = read_file(path)
        except ValueError as error:
            raise InvalidInput([Problem("", str(error).replace(f"{directory}/", ""))]) from None
    if len(found.rows) > _MOST_ROWS:
        message = f"{_SOURCE} has over {_MOST_ROWS} rows; divide it, or use `fluewatch account`"
        raise InvalidInput([Problem("", message)])
    return account_for(found.rows, found.warnings)


async def account_by_coefficients(request: web.Request) -> web.Response:
    """Post a CSV or Excel table, for what `fluewatch account` makes of it."""
    query, report = read_query(request, CoefficientsQuery), await posted_report(request)
    if query.format == "json":
        return web.json_response(await asyncio.to_thread(as_json, report))
    if query.format == "csv":
        data = await asyncio.to_thread(csv_bytes, sheets.results_sheet(report.outcomes))
    else:
        workbook = sheets.workbook_sheets(report, report.outcomes, _SOURCE)
        data = await asyncio.to_thread(workbook_bytes, workbook)
    return download(data, "accounting", query.format)


ROUTES = (
    Route(
        "POST",
        f"{API_PREFIX}/coefficients/account",
        Need.LOGIN,
        account_by_coefficients,
        None,
        CoefficientsQuery,
    ),
)
