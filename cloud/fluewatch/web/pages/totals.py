"""A plant's tonnes and tax for a quarter, and its closed quarters."""

from datetime import UTC, datetime, time, timedelta

from aiohttp import web
from pydantic import BaseModel

from fluewatch.plant.concerns import NEAR_PERMIT_PERCENT
from fluewatch.plant.fields import Day
from fluewatch.plant.periods import bounds, quarter_name
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.reports.review import undecided_in
from fluewatch.reports.tax import tax_report
from fluewatch.reports.totals import Scope, load_tallies, totals_report
from fluewatch.store.summaries import load_details
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query
from fluewatch.web.api.totals import closings_of
from fluewatch.web.charts import Chart, chart_time
from fluewatch.web.names import part_name, role_name
from fluewatch.web.rendering import render, translator
from fluewatch.web.route import Need, Page


class _Query(BaseModel):
    date: Day | None = None  # any day of the quarter


async def _totals_page(request: web.Request) -> web.Response:
    query, translate, now = read_query(request, _Query), translator(request), datetime.now(UTC)
    async with open_plant(request) as (history, hours):
        connection, zone = hours.connection, hours.zone
        moment = datetime.combine(query.date, time(), zone) if query.date else now
        since, until = bounds("quarter", moment, zone)
        scope = Scope({hours.plant_id: history})
        totals = await totals_report(connection, scope, since, until, "month")
        by_day = await load_tallies(connection, scope, since, until, "day")
        tax = await tax_report(connection, history, moment, translate)
        closings = await closings_of(hours)
        undecided = await undecided_in(connection, hours.plant_id, since, until)
        details = await load_details(connection, hours.plant_id)
    site = history.shown_at(min(now, until))
    days = [since + timedelta(days=n) for n in range((until.date() - since.date()).days)]
    chart: Chart = {
        "times": [chart_time(day, zone) for day in days],
        "series": [
            {
                "name": role_name(pollutant, translate),
                "values": [by_day.of(pollutant, day).known_kg for day in days],
                "style": "bars",
            }
            for pollutant in POLLUTANTS
        ],
        "unit": "kg",
        "links": [f"{request.rel_url.parent.raw_path}?day={day.date()}" for day in days],
    }
    return render(
        request,
        "totals.html",
        site=site,
        since=since,
        until=until,
        quarter=quarter_name(since),
        neighbours=((since - timedelta(days=1)).date(), until.date()),
        has_ended=until <= now,
        totals=totals,
        chart=chart,
        tax=tax,
        closings=[each for each in closings if each.quarter == quarter_name(since)],
        undecided=undecided,
        permits=details.permits if details else [],
        near_permit_percent=NEAR_PERMIT_PERCENT,
        pollutants=POLLUTANTS,
        outlets={each.id: part_name(each, translate) for each in site.outlets},
        units={each.id: part_name(each, translate) for each in site.units},
    )


PAGES = (Page("/plants/{plant}/totals", Need.LOGIN, _totals_page),)
