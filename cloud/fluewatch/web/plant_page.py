"""One plant: its latest minute, its curves and its judged hours."""

import asyncio
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Any

from aiohttp import web
from pydantic import BaseModel, Field

from fluewatch.plant.readings import HOUR, PlantReadings, hour_of
from fluewatch.plant.site import POLLUTANTS, Facility, Site
from fluewatch.reports import hours as judged
from fluewatch.reports.curves import MINUTE, Curves, build_curves
from fluewatch.store.readings import load_plant_readings
from fluewatch.store.results import load_hours
from fluewatch.web.api.messages import read_query
from fluewatch.web.api.plants import find_history
from fluewatch.web.context import CONTEXT
from fluewatch.web.rendering import render, translator

_LATE_AFTER_S = 120  # beyond the station's own interval


class _Query(BaseModel):
    hours: int = Field(12, ge=1, le=72)
    day: date | None = Field(None, ge=date(2000, 1, 1), le=date(2099, 12, 31))


async def plant_page(request: web.Request) -> web.Response:
    plant_id, query = request.match_info["plant"], read_query(request, _Query)
    translate, now = translator(request), datetime.now(UTC)
    async with request.app[CONTEXT].pool.acquire() as db:
        history = await find_history(db, plant_id)
        zone = history.shown_at(now).zone
        hours = 24 if query.day else query.hours
        since = hour_of(now) - (hours - 1) * HOUR
        if query.day:
            since = hour_of(datetime.combine(query.day, time(), zone))
        until = since + hours * HOUR
        site = history.shown_at(until - HOUR)
        sources = {source for _, version in history.versions for source in version.sources()}
        readings = await load_plant_readings(db, sources, since, until)
        outlet_hours = {
            outlet.id: judged.outlet_hours(
                await load_hours(db, "outlet", plant_id, outlet.id, since, until), zone, translate
            )
            for outlet in site.outlets
        }
        facility_hours = {}
        for facility in site.facilities:
            rows = await load_hours(db, "facility", plant_id, facility.id, since, until)
            facility_hours[facility.id] = {
                hour.time: hour for hour in judged.facility_hours(rows, zone, translate)
            }
    curves = await asyncio.to_thread(build_curves, history, readings, since, hours)
    latest_minute, is_fresh = _latest_minute(readings, since, min(until, now))
    # The minutes that are still on their way are not yet a gap.
    shown_minutes = max(0, (min(until, now) - since) // MINUTE)
    if is_fresh and latest_minute is not None:
        shown_minutes = latest_minute + 1
    return render(
        request,
        "plant.html",
        site=site,
        query=query,
        curves=curves,
        charts=_charts(site, curves, translate),
        latest_minute=latest_minute,
        shown_minutes=shown_minutes,
        is_fresh=is_fresh,
        time_of=lambda minute: (since + minute * MINUTE).astimezone(zone),
        pollutants=POLLUTANTS,
        outlet_hours=outlet_hours,
        facility_hours=facility_hours,
    )


def _latest_minute(
    readings: PlantReadings, since: datetime, until: datetime
) -> tuple[int | None, bool]:
    """The last minute that a record covers, counted from `since`, and whether it is recent."""
    since_s, until_s = int(since.timestamp()), int(until.timestamp())
    end_s, interval_s = max(
        (
            (min(average.start_s + average.interval_s, until_s), average.interval_s)
            for averages in readings.minutes.values()
            for average in averages
            if average.start_s < until_s
        ),
        default=(since_s, 0),
    )
    minute = (end_s - since_s) // 60 - 1
    return (minute, until_s - end_s <= interval_s + _LATE_AFTER_S) if minute >= 0 else (None, False)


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
        scrubbers = [facility for facility in site.facilities if facility.outlet == outlet.id]
        for pollutant in POLLUTANTS:
            values = curves.line(outlet.id, pollutant, "corrected")
            charts[f"outlet/{outlet.id}/{pollutant}"] = {
                "lines": [{"name": _("Minute mean"), "values": values}],
                "limit": {"name": _("Limit"), "values": curves.line(outlet.id, pollutant, "limit")},
                "off": off_stretches(scrubbers) if pollutant == "so2" else [],
            }
    names = {"fans": _("Fan {number}"), "pumps": _("Pump {number}")}
    for facility in site.facilities:
        charts[f"facility/{facility.id}"] = {
            "lines": [
                {"name": names[group].format(number=number), "values": values}
                for (owner, group, number), values in curves.lines.items()
                if owner == facility.id and group in names
            ],
            "limit": {"name": _("Off below"), "values": [curves.off_percent] * curves.minutes},
            "off": off_stretches([facility]),
        }
    # Without an offset: the charts show the plant's clock, wherever the reader is.
    return {"since": f"{curves.since.astimezone(site.zone):%Y-%m-%dT%H:%M}", "charts": charts}
