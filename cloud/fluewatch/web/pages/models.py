"""A plant's models, efficiencies and accuracy tests, and the forms that add to them."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from aiohttp import web
from pydantic import BaseModel, Field

from fluewatch.evaluate.predictions import possible_inputs
from fluewatch.judge.phrases import worded
from fluewatch.judge.plausibility.verdicts import REASONS
from fluewatch.plant.fields import Day, Id
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.plant.roles import Pollutant
from fluewatch.reports.accuracy import accuracy_report
from fluewatch.reports.baseline_efficiency import propose_baseline
from fluewatch.reports.hours import Hours
from fluewatch.reports.model_review import Gap, review_models
from fluewatch.store.bases import load_bases, load_outlines
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query
from fluewatch.web.api.plausibility import LONGEST_RANGE
from fluewatch.web.charts import Chart, chart_time
from fluewatch.web.rendering import render, translator
from fluewatch.web.route import Need, Page
from fluewatch.web.viewer import require

_LATELY = timedelta(days=30)


class _Query(BaseModel):
    """Asks for a baseline to be proposed."""

    outlet: Id | None = None
    pollutant: Pollutant = "so2"
    days: int = Field(_LATELY.days, ge=1, le=LONGEST_RANGE.days)
    last_day: Day | None = None


async def _baseline(hours: Hours, outlet_id: str, query: _Query, now: datetime) -> dict[str, Any]:
    until = now
    if query.last_day:
        midnight = datetime.combine(query.last_day + timedelta(1), datetime.min.time(), now.tzinfo)
        until = min(midnight, now)
    since = until - timedelta(days=query.days)
    found: dict[str, Any] = {"since": since, "until": until, "proposal": None, "problem": None}
    try:
        which = (hours.plant_id, outlet_id, query.pollutant, since, until)
        found["proposal"] = (await propose_baseline(hours.connection, *which)).model_dump()
    except ValueError as error:
        found["problem"] = error.args[0]
    return found


def _gap_chart(gap: Gap, name: str, zone: tzinfo) -> Chart:
    times = [chart_time(time, zone) for time in gap.times]
    return {"times": times, "unit": "mg/m3", "series": [{"name": name, "values": gap.mg_m3}]}


async def _page(request: web.Request) -> web.Response:
    query, now, _ = read_query(request, _Query), datetime.now(UTC), translator(request)
    async with open_plant(request) as (history, hours):
        site, where = history.shown_at(now), (hours.connection, hours.plant_id)
        this_hour, baseline = hour_of(now).astimezone(site.zone), None
        bases, outlines = await load_bases(*where), await load_outlines(*where)
        models, gaps = await review_models(*where, outlines, bases, this_hour - _LATELY, now)
        if query.outlet:
            require(request, Need.REGULATOR)  # it tells of the hours that are in leads
            baseline = await _baseline(hours, query.outlet, query, this_hour)
    efficiencies, tests = bases.efficiencies, bases.accuracy_tests
    return render(
        request,
        "plausibility/models.html",
        site=site,
        models=models,
        gaps=[(gap, _gap_chart(gap, _("Newest less frozen"), site.zone)) for gap in gaps],
        efficiencies=sorted(efficiencies, key=lambda each: (each.body.since, each.id))[::-1],
        accuracy_tests=[
            (body, accuracy_report(body.runs))
            for _id, body in sorted(tests, key=lambda each: (each.body.since, each.id))[::-1]
        ],
        inputs={code: role for code, (role, _signal) in possible_inputs(site).items()},
        baseline=baseline,
        query=query,
        now=now,
        this_hour=this_hour,
        month_ago=this_hour - _LATELY,
        due_soon=now + 14 * 24 * HOUR,
        reasons=REASONS,
        worded=lambda text: worded(text, _),
    )


PAGES = (Page("/plants/{plant}/models", Need.LOGIN, _page),)
