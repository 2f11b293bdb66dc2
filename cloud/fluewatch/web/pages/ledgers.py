"""A plant's ledgers, with what is overdue, and the regulator's decisions on them."""

from datetime import UTC, datetime, time, timedelta
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel

from fluewatch.plant.fields import Day
from fluewatch.plant.periods import bounds
from fluewatch.reports.duties import analysers_of, load_duties
from fluewatch.reports.entries import show_entry
from fluewatch.reports.episodes import list_episodes
from fluewatch.store.entries import list_entries
from fluewatch.web.api.entries import LEDGERS
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query
from fluewatch.web.api.shapes import DEFAULT_EPISODE_STATES
from fluewatch.web.names import part_name, role_name
from fluewatch.web.rendering import render, translator
from fluewatch.web.route import Need, Page

_RECENT_DAYS = 45
_MOST_ROWS = 500


class _Query(BaseModel):
    ledger: Literal[
        "marks", "episodes", "calibrations", "inspections", "maintenance", "assays", "measurements"
    ] = "marks"
    month: Day | None = None  # any day of it


async def _ledgers_page(request: web.Request) -> web.Response:
    query, translate, now = read_query(request, _Query), translator(request), datetime.now(UTC)
    rows: list[Any] = []
    async with open_plant(request) as (history, hours):
        site = history.shown_at(now)
        # Planned work may be marked ahead.
        since, until = now - timedelta(days=_RECENT_DAYS), now + timedelta(days=366)
        if query.month:
            since, until = bounds(
                "month", datetime.combine(query.month, time(), site.zone), site.zone
            )
        if query.ledger == "episodes":
            selection = (since, until, DEFAULT_EPISODE_STATES, _MOST_ROWS + 1)
            for facility in site.facilities:
                found = await list_episodes(
                    hours._replace(translate=translate), facility.id, *selection
                )
                rows += [(episode.start, facility, episode) for episode in found]
        else:
            entries = await list_entries(
                hours.connection, hours.plant_id, LEDGERS[query.ledger], since, until,
                most=_MOST_ROWS + 1,
            )  # fmt: skip
            for entry in entries:
                shown = await show_entry(hours.connection, history, entry, translate)
                rows.append((getattr(entry.body, "time", None) or entry.body.since, None, shown))
        duties = await load_duties(hours.connection, history, now)
    month_start, month_end = bounds("month", since if query.month else now, site.zone)
    parameters = {name for outlet in site.outlets for name in analysers_of(outlet)}
    local_now = now.astimezone(site.zone)
    return render(
        request,
        "ledgers.html",
        site=site,
        query=query,
        rows=sorted(rows, key=lambda row: row[0], reverse=True),
        is_cut_short=len(rows) > _MOST_ROWS,
        duties=duties.duties,
        recent_days=_RECENT_DAYS,
        months=((month_start - timedelta(days=1)).date(), month_start, month_end.date()),
        now=f"{local_now:%Y-%m-%dT%H:%M}",
        offset=local_now.isoformat()[-6:],
        name_of=lambda part: part_name(part, translate),
        units={each.id: part_name(each, translate) for each in site.units},
        outlets={each.id: part_name(each, translate) for each in site.outlets},
        parameters={name: role_name(name, translate) for name in sorted(parameters, reverse=True)},
    )


PAGES = (Page("/plants/{plant}/ledgers", Need.LOGIN, _ledgers_page),)
