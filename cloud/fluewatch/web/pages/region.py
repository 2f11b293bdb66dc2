"""The viewer's plants, ranked by their need of attention."""

from datetime import UTC, datetime
from functools import partial
from typing import Literal

from aiohttp import web
from pydantic import BaseModel, Field

from fluewatch.accounting.monitored.tallies import ratio
from fluewatch.plant import concerns
from fluewatch.plant.concerns import CONCERNS, Concern
from fluewatch.plant.conditions import CONDITIONS
from fluewatch.reports.attention import count_plants, load_standings
from fluewatch.store.standings import Choice, Order
from fluewatch.web.api.messages import read_query
from fluewatch.web.context import CONTEXT
from fluewatch.web.paging import ROWS_A_PAGE, PageNumber, Paging
from fluewatch.web.rendering import render
from fluewatch.web.route import Need, Page
from fluewatch.web.viewer import viewer_of, visible_plants

_View = Literal["attention", "exceeding", "off", "offline", "leads", "transmission", "permit"]
_VIEWS: dict[_View, tuple[Concern, ...]] = {
    "attention": CONCERNS,
    "exceeding": ("exceeding-now", "exceeded"),
    "off": ("off-now", "was-off"),
    "offline": ("offline", "unjudged"),
    "leads": ("leads",),
    "transmission": ("transmission",),
    "permit": ("over-permit", "near-permit"),
}


class _Query(BaseModel):
    q: str = Field("", max_length=200)
    region: str = Field("", max_length=6, pattern=r"^[^\x00]*$")
    show: _View | None = None
    sort: Order | None = None
    page: PageNumber = 1


async def _region_page(request: web.Request) -> web.Response:
    query, now = read_query(request, _Query), datetime.now(UTC)
    shown = _VIEWS[query.show] if query.show else ()
    async with request.app[CONTEXT].pool.acquire() as connection:
        load = partial(
            load_standings,
            connection,
            await visible_plants(request, connection),
            query.q,
            now=now,
            with_leads=viewer_of(request).may(Need.REGULATOR),
        )
        skipped = (query.page - 1) * ROWS_A_PAGE
        choice = Choice(query.region, None, shown, query.sort, skipped, ROWS_A_PAGE)
        found = await load(choice)
        plants = sum(each.plants for each in found.groups)
        paging = Paging.of(query.page, count_plants(found.groups, *shown) if shown else plants)
        if paging.page != query.page:
            found = await load(choice._replace(skipped=paging.skipped))
    return render(
        request,
        "region.html",
        query=query,
        has_plants=bool(found.visible_plants),
        is_simulated=found.is_simulated,
        regions=sorted({code[:digits] for code in found.visible_regions for digits in (2, 4)}),
        plants=plants,
        counts={view: count_plants(found.groups, *each) for view, each in _VIEWS.items()},
        concerns={each: count_plants(found.groups, each) for each in CONCERNS},
        transmission_percent=ratio(
            sum(each.valid_hours for each in found.groups),
            sum(each.due_hours for each in found.groups),
            100,
        ),
        undecided_items=sum(each.undecided_items for each in found.groups),
        standings=found.listed,
        paging=paging,
        ratio=ratio,
        conditions=CONDITIONS,
        thresholds=concerns,
    )


PAGES = (Page("/", Need.LOGIN, _region_page),)
