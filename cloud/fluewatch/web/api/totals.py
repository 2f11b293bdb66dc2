"""Totals, tax, warnings and the closing of quarters."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime, time

from aiohttp import web
from pydantic import TypeAdapter

from fluewatch.pipeline.summary import summarise
from fluewatch.plant.periods import bounds, hours_between, quarter_name
from fluewatch.plant.readings import hour_of
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.reports.explanations import explain_totals
from fluewatch.reports.hours import Hours
from fluewatch.reports.operation import operation_report
from fluewatch.reports.review import ItemFigures, undecided_in
from fluewatch.reports.tax import tax_report
from fluewatch.reports.totals import Scope, totals_report
from fluewatch.reports.warnings import warnings_report
from fluewatch.store import changes, review, totals
from fluewatch.store.database import Connection
from fluewatch.store.sites import load_histories
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.web.api import shapes
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_json, read_query, reply, validated
from fluewatch.web.context import API_PREFIX, CONTEXT

_MOST_PERIODS = 9000  # a year of hours
_ITEMS = TypeAdapter(list[ItemFigures])


@asynccontextmanager
async def _open_scope(request: web.Request) -> AsyncIterator[tuple[Connection, Scope]]:
    if "plant" in request.match_info:
        async with open_plant(request) as (history, hours):
            yield (
                hours.connection,
                Scope({hours.plant_id: history}, request.match_info.get("outlet")),
            )
        return
    code, now = request.match_info["region"], datetime.now(UTC)
    prefix = validated({"region": code}, shapes.InRegion).region
    async with request.app[CONTEXT].pool.acquire() as connection:
        histories = {
            plant_id: history
            for plant_id, history in (await load_histories(connection)).items()
            if (history.shown_at(now).plant.region or "").startswith(prefix)
        }
        if not histories:
            raise web.HTTPNotFound(text=f"no plant is in the region {code!r}")
        yield connection, Scope(histories)


def _check_count(query: shapes.TotalsQuery, scope: Scope) -> None:
    first = min(history.versions[0].site.applies_from for history in scope.histories.values())
    hours = hours_between(max(query.since, first), min(query.until, datetime.now(UTC)))
    if hours / {"hour": 1, "day": 24}.get(query.by or "", float("inf")) > _MOST_PERIODS:
        message = f"gives over {_MOST_PERIODS} periods; narrow the range with from and to"
        raise InvalidInput([Problem("by", message)])


async def show_totals(request: web.Request) -> web.Response:
    """Mass, capture and transmission over the range, and for each period in it with `by`."""
    query = read_query(request, shapes.TotalsQuery)
    async with _open_scope(request) as (connection, scope):
        _check_count(query, scope)
        return reply(await totals_report(connection, scope, query.since, query.until, query.by))


async def explain(request: web.Request) -> web.Response:
    """A total's formulas and inputs, and the versions, hours and frames that it rests on."""
    query = read_query(request, shapes.RangeQuery)
    async with _open_scope(request) as (connection, scope):
        return reply(await explain_totals(connection, scope, query.since, query.until, API_PREFIX))


async def show_operation(request: web.Request) -> web.Response:
    """A facility's commissioning rate and overall removal efficiency."""
    query, facility_id = read_query(request, shapes.TotalsQuery), request.match_info["facility"]
    async with open_plant(request) as (history, hours):
        _check_count(query, Scope({hours.plant_id: history}))
        site, selection = history.shown_at(datetime.now(UTC)), (query.since, query.until, query.by)
        return reply(await operation_report(hours.connection, site, facility_id, *selection))


async def show_tax(request: web.Request) -> web.Response:
    """Environmental protection tax for the quarter that holds `date`."""
    date = read_query(request, shapes.DateQuery).date
    async with open_plant(request) as (history, hours):
        moment = datetime.combine(date, time(), hours.zone) if date else datetime.now(UTC)
        return reply(await tax_report(hours.connection, history, moment))


async def show_warnings(request: web.Request) -> web.Response:
    """The room that is left in this hour, in this quarter's capture and in this year's permit."""
    moment = read_query(request, shapes.AtQuery).at or datetime.now(UTC)
    async with open_plant(request) as (history, hours):
        return reply(await warnings_report(hours.connection, history, moment))


async def list_closings(request: web.Request) -> web.Response:
    """Each closing of a quarter, with the masses that it fixed and what was undecided."""
    async with open_plant(request) as (_, hours):
        return reply(shapes.ClosingsReply(closings=await closings_of(hours)))


async def close_quarter(request: web.Request) -> web.Response:
    """Fix a finished quarter's totals. Closing it again, with a reason, adopts its restatement."""
    closing = await read_json(request, shapes.NewClosing)
    async with open_plant(request) as (history, hours), hours.connection.transaction():
        connection, plant_id, now = hours.connection, hours.plant_id, datetime.now(UTC)
        year, number = map(int, closing.quarter.split("-Q"))
        since, until = bounds("quarter", datetime(year, 3 * number, 1, tzinfo=UTC), hours.zone)
        noted_until = await changes.lock_plant(connection, plant_id)
        if until > now or until <= history.versions[0].site.applies_from:
            when = "has not ended" if until > now else "ended before the plant's first site file"
            raise web.HTTPConflict(text=f"{closing.quarter} {when}")
        if await changes.count_pending_hours(connection, min(until, hour_of(now)), [plant_id]):
            raise web.HTTPConflict(text="some of its hours wait to be judged; try again shortly")
        if not closing.reason and closing.quarter in [c.quarter for c in await closings_of(hours)]:
            raise web.HTTPConflict(
                text=f'{closing.quarter} is closed; to restate it, give a "reason"'
            )
        await totals.close_quarter(
            connection, plant_id, since, until, closing.author, closing.reason
        )
        undecided = list(await undecided_in(connection, plant_id, since, until))
        await review.keep_with_closing(connection, plant_id, _ITEMS.dump_json(undecided).decode())
        await summarise(connection, history, noted_until)
        return reply((await closings_of(hours))[-1], 201)


async def closings_of(hours: Hours) -> list[shapes.ClosingReply]:
    return [
        shapes.ClosingReply(
            quarter=quarter_name(row["since"].astimezone(hours.zone)),
            author=row["author"],
            reason=row["why"],
            closed_at=row["closed_at"].astimezone(hours.zone),
            mass_kg={pollutant: row[pollutant] for pollutant in POLLUTANTS},
            undecided=row["undecided"] and _ITEMS.validate_json(row["undecided"]),
        )
        for row in await totals.load_closings(hours.connection, hours.plant_id)
    ]
