"""The viewer's plants, ranked by their need of attention."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from fluewatch.accounting.monitored.tallies import ratio
from fluewatch.plant.conditions import CONDITIONS
from fluewatch.reports import attention
from fluewatch.reports.attention import CONCERNS, Concern, Standing
from fluewatch.web.api.messages import read_query
from fluewatch.web.context import CONTEXT
from fluewatch.web.rendering import render
from fluewatch.web.route import Need, Page
from fluewatch.web.viewer import viewer_of, visible_plants

_PLANTS_A_PAGE = 25
_View = Literal["attention", "exceeding", "off", "offline", "leads", "transmission", "permit"]
_VIEWS: dict[_View, set[Concern]] = {
    "attention": set(CONCERNS),
    "exceeding": {"exceeding-now", "exceeded"},
    "off": {"off-now", "was-off"},
    "offline": {"offline", "unjudged"},
    "leads": {"leads"},
    "transmission": {"transmission"},
    "permit": {"over-permit", "near-permit"},
}
_Order = Literal["name", "transmission", "so2", "nox", "dust", "permit"]
_ORDERS: dict[_Order, Callable[[Standing], Any]] = {
    "name": lambda each: each.summary.name,
    "transmission": lambda each: each.transmission_percent or -1,
    "so2": lambda each: -(each.summary.year_kg[0] or 0),
    "nox": lambda each: -(each.summary.year_kg[1] or 0),
    "dust": lambda each: -(each.summary.year_kg[2] or 0),
    "permit": lambda each: -(each.summary.permit_percent or 0),
}


class _Query(BaseModel):
    q: str = Field("", max_length=200)
    region: str = Field("", max_length=6)
    show: _View | None = None
    sort: _Order | None = None
    page: int = Field(1, ge=1, le=100_000)


async def _region_page(request: web.Request) -> web.Response:
    query, now = read_query(request, _Query), datetime.now(UTC)
    with_leads = viewer_of(request).may(Need.REGULATOR)
    async with request.app[CONTEXT].pool.acquire() as connection:
        plant_ids = await visible_plants(request, connection)
        everyone = await attention.load_standings(connection, plant_ids, now, with_leads=with_leads)
    words = query.q.casefold().split()
    found = [
        each
        for each in everyone
        if (each.summary.region or "").startswith(query.region)
        and all(w in f"{each.summary.name} {each.summary.plant_id}".casefold() for w in words)
    ]
    views = {
        view: [each for each in found if not concerns.isdisjoint(each.concerns)]
        for view, concerns in _VIEWS.items()
    }
    listed = views[query.show] if query.show else found
    if query.sort:
        listed = sorted(listed, key=_ORDERS[query.sort])
    pages = max(1, math.ceil(len(listed) / _PLANTS_A_PAGE))
    page = min(query.page, pages)
    codes = {each.summary.region for each in everyone}
    return render(
        request,
        "region.html",
        query=query,
        has_plants=bool(everyone),
        is_simulated=any(each.summary.simulated for each in everyone),
        regions=sorted({code[:digits] for code in codes if code for digits in (2, 4)}),
        plants=len(found),
        counts={view: len(members) for view, members in views.items()},
        concerns=attention.count_concerns(found),
        transmission_percent=ratio(
            sum(each.summary.valid_hours for each in found),
            sum(each.summary.due_hours for each in found),
            100,
        ),
        standings=listed[(page - 1) * _PLANTS_A_PAGE : page * _PLANTS_A_PAGE],
        page=page,
        pages=pages,
        conditions=CONDITIONS,
        thresholds=attention,
    )


PAGES = (Page("/", Need.LOGIN, _region_page),)
