"""Where the monitored hours meet the manuals and the reduction rules."""

import asyncio
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from aiohttp import hdrs, web

from fluewatch.accounting import reduction
from fluewatch.accounting.reduction.ledger.reading import MAX_LEDGER_BYTES
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import hours_between
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.reports.hours import Hours
from fluewatch.reports.language import translator_for
from fluewatch.reports.monitored_ledger import fill_from_store
from fluewatch.reports.reconciliation import Reconciliation, reconcile
from fluewatch.reports.reconciliation_table import reconciliation_sheet
from fluewatch.reports.reduction_json import account_json
from fluewatch.reports.reduction_tables import AccountTables
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.tables.writing import csv_bytes, workbook_bytes
from fluewatch.web.api import shapes
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query, reply
from fluewatch.web.context import CONTEXT
from fluewatch.web.viewer import visible_plants

_MOST_HOURS = 5 * 366 * 24
_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def download(data: bytes, name: str, ending: str) -> web.Response:
    headers = {hdrs.CONTENT_DISPOSITION: f'attachment; filename="{name}.{ending}"'}
    return web.Response(body=data, content_type=_MEDIA_TYPES[ending], headers=headers)


async def reconcile_range(
    hours: Hours, history: SiteHistory, unit_id: str, since: datetime, until: datetime
) -> Reconciliation:
    """Over the finished hours of the range that the plant was monitored for."""
    since = hour_of(max(since, history.versions[0].site.monitored_from))
    until = max(hour_of(min(until, datetime.now(UTC))), since)
    if hours_between(since, until) > _MOST_HOURS:
        raise InvalidInput([Problem("from", "should be no more than five years before to")])
    sites = [history.shown_at(until - HOUR), *(site for _, site in reversed(history.versions))]
    site = next(each for each in sites if unit_id in [unit.id for unit in each.units])
    return await reconcile(hours, site, site.unit(unit_id), since, until)


async def show_reconciliation(request: web.Request) -> web.Response:
    """A unit's monitored, balance and coefficient totals, and why they differ."""
    query = read_query(request, shapes.ReconciliationQuery)
    translate = translator_for(query.lang) if query.format != "json" else str
    async with open_plant(request) as (history, hours):
        selection = (request.match_info["unit"], query.since, query.until)
        found = await reconcile_range(hours._replace(translate=translate), history, *selection)
    if query.format == "json":
        return reply(found)
    sheet = reconciliation_sheet(found, history.shown_at(found.until).plant.name, translate)
    data = csv_bytes(sheet) if query.format == "csv" else workbook_bytes([sheet])
    return download(data, "reconciliation", query.format)


async def account_for_reduction(request: web.Request) -> web.Response:
    """Post a ledger, as a workbook or TOML, for its account with monitored units filled in."""
    query = read_query(request, shapes.AccountQuery)
    account, warnings = await posted_account(request)
    if query.format == "json":
        return web.json_response(account_json(account, query.lang) | {"warnings": warnings})
    sheets = AccountTables(account, query.lang).for_workbook()
    return download(await asyncio.to_thread(workbook_bytes, sheets), "reduction", "xlsx")


async def posted_account(request: web.Request) -> tuple[reduction.Account, list[str]]:
    """Of the ledger in the body, with its warnings."""
    data = await request.clone(client_max_size=MAX_LEDGER_BYTES).read()
    try:
        ledger = await asyncio.to_thread(_read_ledger, data)
        async with request.app[CONTEXT].pool.acquire() as connection:
            plant_ids = await visible_plants(request, connection)
            ledger = await fill_from_store(connection, ledger, plant_ids)
    except ValueError as error:
        raise InvalidInput([Problem("", str(error))]) from None
    return await asyncio.to_thread(reduction.account, ledger), list(ledger.warnings)


def _read_ledger(data: bytes) -> reduction.Ledger:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "the ledger"
        path.write_bytes(data)
        try:
            return reduction.read_ledger(path)
        except ValueError as error:
            raise ValueError(str(error).replace(f"{directory}/", "")) from None
