"""One plant: its latest minute, its curves and its judged hours."""

from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from aiohttp import web
from pydantic import BaseModel, Field

from fluewatch.evaluate.facilities import standing_reasons
from fluewatch.plant.alarms import POLICIES
from fluewatch.plant.concerns import NEAR_PERMIT_PERCENT
from fluewatch.plant.conditions import CONDITIONS
from fluewatch.plant.fields import Day
from fluewatch.plant.readings import HOUR, MINUTE, hour_of
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.site import Site
from fluewatch.reports.alarm_wording import TITLES
from fluewatch.reports.curves import Curves, load_curves, stretches_of
from fluewatch.reports.hours import worded
from fluewatch.reports.warnings import hour_warning
from fluewatch.store.alarms import count_open_alarms
from fluewatch.store.summaries import load_details
from fluewatch.web.api.alarms import visible_kinds
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query
from fluewatch.web.diagram import trains_of
from fluewatch.web.names import part_name
from fluewatch.web.plant_charts import PlantCharts
from fluewatch.web.rendering import render, translator
from fluewatch.web.route import Need, Page

_LATE_AFTER_MINUTES = 2  # beyond the station's own interval
_EFFICIENCY_HOURS = 168


class _Query(BaseModel):
    hours: int = Field(12, ge=1, le=72)
    day: Day | None = None


class _Freshness(NamedTuple):
    shown_minutes: int
    latest_minute: int | None
    is_fresh: bool


async def _plant_page(request: web.Request) -> web.Response:
    query, translate, now = read_query(request, _Query), translator(request), datetime.now(UTC)
    async with open_plant(request) as (history, untranslated):
        judged = untranslated._replace(translate=translate)
        hours = 24 if query.day else query.hours
        since = hour_of(now) - (hours - 1) * HOUR
        if query.day:
            since = hour_of(datetime.combine(query.day, time(), judged.zone))
        until = since + hours * HOUR
        week_start = until - _EFFICIENCY_HOURS * HOUR
        site, rules = history.shown_at(until - HOUR), history.rules_at(until - HOUR)
        curves = await load_curves(judged.connection, history, since, hours)
        outlet_hours = {
            each.id: await judged.of_outlet(each.id, since, until) for each in site.outlets
        }
        facility_hours = {
            each.id: await judged.of_facility(
                each.id, week_start if site.efficiency_formulas(each) else since, until
            )
            for each in site.facilities
        }
        alarms = await count_open_alarms(judged.connection, now, [judged.plant_id])
        details = await load_details(judged.connection, judged.plant_id)

    shown_minutes, latest_minute, is_fresh = _freshness(curves, min(until, now))
    charts = PlantCharts(site, curves, translate)
    days = []
    if details:
        last_day = (details.judged_until - HOUR).astimezone(site.zone).date()
        days = [(last_day - timedelta(n), CONDITIONS[c]) for n, c in enumerate(details.days[::-1])]
    return render(
        request,
        "plant.html",
        site=site,
        rules=rules,
        query=query,
        is_live=until > now,
        name_of=lambda part: part_name(part, translate),
        time_of=lambda minute: (since + minute * MINUTE).astimezone(judged.zone),
        minutes=curves.minutes,
        latest_minute=latest_minute,
        is_fresh=is_fresh,
        alarms=[
            (TITLES[kind], kind, [a for a in alarms if a.kind == kind])
            for kind in visible_kinds(request)
        ],
        policies=POLICIES,
        trains=trains_of(site, rules, curves, latest_minute if is_fresh else None, translate),
        warnings=_warnings(site, curves, now) if until == hour_of(now) + HOUR else None,
        permits=details.permits if details else [],
        near_permit_percent=NEAR_PERMIT_PERCENT,
        days=days[::-1],
        unit_stretches={
            each.id: stretches_of(curves.unit_state_by_minute(each.id)[:shown_minutes])
            for each in site.units
        },
        stretches={each.id: curves.stretches(each.id, shown_minutes) for each in site.facilities},
        unapplied={f.id: worded(standing_reasons(site, f), translate) for f in site.facilities},
        charts=charts,
        week=(week_start, until),
        pollutants=POLLUTANTS,
        outlet_hours=outlet_hours,
        facility_weeks=facility_hours,
        facility_hours={f: {h.time: h for h in found} for f, found in facility_hours.items()},
    )


def _freshness(curves: Curves, until: datetime) -> _Freshness:
    shown_minutes = max(0, (until - curves.since) // MINUTE)
    if (latest := curves.latest_record(until)) is None:
        return _Freshness(shown_minutes, None, False)
    latest_minute, interval_minutes = latest
    if shown_minutes - latest_minute - 1 > interval_minutes + _LATE_AFTER_MINUTES:
        return _Freshness(shown_minutes, latest_minute, False)
    # The minutes that are still on their way are not yet a gap.
    return _Freshness(latest_minute + 1, latest_minute, True)


def _warnings(site: Site, curves: Curves, now: datetime) -> list[tuple[object, ...]]:
    if curves.last is None:
        return []
    (evaluation, hour), elapsed_minutes = curves.last, (now - hour_of(now)) // MINUTE
    return [
        (outlet, pollutant, warning)
        for outlet in site.outlets
        for pollutant in filter(outlet.point.analyser, POLLUTANTS)
        if (warning := hour_warning(evaluation, outlet, pollutant, hour, elapsed_minutes))
    ]


PAGES = (Page("/plants/{plant}", Need.LOGIN, _plant_page),)
