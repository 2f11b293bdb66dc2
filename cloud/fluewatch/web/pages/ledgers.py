"""A plant's ledgers, with what is overdue, and the regulator's decisions on them."""

from datetime import UTC, datetime, time, timedelta
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel

from fluewatch.plant.fields import Day
from fluewatch.plant.periods import bounds
from fluewatch.plant.site import SECTIONS, Site
from fluewatch.reports.duties import analysers_of, load_duties
from fluewatch.reports.entries import show_entry
from fluewatch.reports.episodes import list_episodes
from fluewatch.reports.review import list_items
from fluewatch.store.entries import list_entries
from fluewatch.store.review import Selection
from fluewatch.web.api.entries import LEDGERS
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query
from fluewatch.web.api.shapes import DEFAULT_EPISODE_STATES
from fluewatch.web.names import Translate, part_name, role_name
from fluewatch.web.rendering import render, translator
from fluewatch.web.route import Need, Page

_RECENT_DAYS = 45
_MOST_ROWS = 500
_LONG_AGO = datetime(1900, 1, 1, tzinfo=UTC)


class _Query(BaseModel):
    ledger: Literal[
        "marks", "episodes", "calibrations", "inspections", "maintenance", "assays", "measurements",
        "thresholds",
    ] = "marks"  # fmt: skip
    month: Day | None = None  # any day of it


def names_in(site: Site, translate: Translate) -> dict[str, dict[str, str]]:
    """Of what an entry can be about, by section and id."""
    parameters = sorted({name for each in site.outlets for name in analysers_of(each)})[::-1]
    return {
        section: {each.id: part_name(each, translate) for each in getattr(site, section)}
        for section in SECTIONS.values()
    } | {"parameters": {name: role_name(name, translate) for name in parameters}}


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
        elif query.ledger == "thresholds":  # an old one may still hold
            since = _LONG_AGO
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
        entry_ids = [shown.id for _, facility, shown in rows if not facility]
        items = await list_items(hours.connection, Selection([hours.plant_id], entry_ids=entry_ids))
        duties = await load_duties(hours.connection, history, now)
    month_start, month_end = bounds("month", since if query.month else now, site.zone)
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
        names=names_in(site, translate),
        review_items=items,
    )


PAGES = (Page("/plants/{plant}/ledgers", Need.LOGIN, _ledgers_page),)
