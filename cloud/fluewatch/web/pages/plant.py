"""One plant: its latest minute, its curves and its judged hours."""

from collections.abc import Callable
from datetime import UTC, datetime, time
from typing import Any

from aiohttp import web
from pydantic import BaseModel, Field

from fluewatch.evaluate.facilities import standing_reasons
from fluewatch.judge.facility_minutes import OFF_PERCENT_OF_RATED
from fluewatch.plant.fields import Day
from fluewatch.plant.readings import HOUR, MINUTE, hour_of
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.site import Facility, Site
from fluewatch.reports.curves import Curves, load_curves
from fluewatch.reports.hours import worded
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query
from fluewatch.web.rendering import render, translator
from fluewatch.web.route import Need, Page

_LATE_AFTER_MINUTES = 2  # beyond the station's own interval


class _Query(BaseModel):
    hours: int = Field(12, ge=1, le=72)
    day: Day | None = None


async def plant_page(request: web.Request) -> web.Response:
    query, translate, now = read_query(request, _Query), translator(request), datetime.now(UTC)
    async with open_plant(request) as (history, untranslated):
        judged = untranslated._replace(translate=translate)
        hours = 24 if query.day else query.hours
        since = hour_of(now) - (hours - 1) * HOUR
        if query.day:
            since = hour_of(datetime.combine(query.day, time(), judged.zone))
        until = since + hours * HOUR
        site, rules = history.shown_at(until - HOUR), history.rules_at(until - HOUR)
        curves = await load_curves(judged.connection, history, since, hours)
        outlet_hours = {
            each.id: await judged.of_outlet(each.id, since, until) for each in site.outlets
        }
        facility_hours = {
            each.id: {hour.time: hour for hour in await judged.of_facility(each.id, since, until)}
            for each in site.facilities
        }
    shown_minutes = max(0, (min(until, now) - since) // MINUTE)
    latest_minute, is_fresh = None, False
    if latest := curves.latest_record(min(until, now)):
        latest_minute, interval_minutes = latest
        is_fresh = shown_minutes - latest_minute - 1 <= interval_minutes + _LATE_AFTER_MINUTES
        if is_fresh:  # the minutes that are still on their way are not yet a gap
            shown_minutes = latest_minute + 1
    return render(
        request,
        "plant.html",
        site=site,
        rules=rules,
        unapplied={f.id: worded(standing_reasons(site, f), translate) for f in site.facilities},
        query=query,
        curves=curves,
        charts=_charts(site, curves, translate),
        latest_minute=latest_minute,
        shown_minutes=shown_minutes,
        is_fresh=is_fresh,
        time_of=lambda minute: (since + minute * MINUTE).astimezone(judged.zone),
        pollutants=POLLUTANTS,
        outlet_hours=outlet_hours,
        facility_hours=facility_hours,
    )


def _charts(site: Site, curves: Curves, _: Callable[[str], str]) -> dict[str, Any]:
    """What plant.js draws. It holds no user's text, since Plotly reads markup in labels."""

    def off_stretches(facilities: list[Facility]) -> list[tuple[int, int]]:
        return [
            (stretch.first_minute, stretch.minutes)
            for facility in facilities
            for stretch in curves.stretches(facility.id, curves.minutes)
            if stretch.state == "off"
        ]

    charts: dict[str, Any] = {}
    for outlet in site.outlets:
        for pollutant in POLLUTANTS:
            treating = [
                f for f in site.facilities if (f.outlet, f.pollutant) == (outlet.id, pollutant)
            ]
            values = curves.line(outlet.id, pollutant, "corrected")
            charts[f"outlet/{outlet.id}/{pollutant}"] = {
                "lines": [{"name": _("Minute mean"), "values": values}],
                "limit": {"name": _("Limit"), "values": curves.line(outlet.id, pollutant, "limit")},
                "off": off_stretches(treating),
            }
    names = {
        "induced_fans": _("Fan {number}"),
        "circulation_pumps": _("Pump {number}"),
        "lime_flow": _("Lime {number}"),
        "spray_pumps": _("Spray pump {number}"),
        "ammonia_flow": _("Ammonia {number}"),
        "dilution_fans": _("Dilution fan {number}"),
        "urea_flow": _("Urea {number}"),
        "lances": _("Lance {number}"),
        "valve_opening": _("Valve {number}"),
        "fields": _("Field {number}"),
        "pressure_drop": _("Pressure drop {number}"),
    }
    for facility in site.facilities:
        charts[f"facility/{facility.id}"] = {
            "lines": [
                {"name": names[group].format(number=number), "values": values}
                for (owner, group, number), values in curves.lines.items()
                if owner == facility.id and group in names
            ],
            "limit": {"name": _("Off below"), "values": [OFF_PERCENT_OF_RATED] * curves.minutes},
            "off": off_stretches([facility]),
        }
    # Without an offset: the charts show the plant's clock, wherever the reader is.
    return {"since": f"{curves.since.astimezone(site.zone):%Y-%m-%dT%H:%M}", "charts": charts}


PAGES = (Page("/plants/{plant}", Need.LOGIN, plant_page),)
