"""Estimates, leads, and the tests, efficiencies and models that they rest on."""

import asyncio
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

import numpy as np
from aiohttp import web
from pydantic import BaseModel, Field

from fluewatch.evaluate.evidence import steady_hours
from fluewatch.evaluate.predictions import model_inputs
from fluewatch.judge.plausibility.standing import faults_of, standing
from fluewatch.pipeline.inputs import evaluations
from fluewatch.plant import bases
from fluewatch.plant.entries import Signed
from fluewatch.plant.fields import Id, Time, WireText
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.model_file import MOST_INPUTS, Method
from fluewatch.plant.readings import hour_of
from fluewatch.reports import plausibility
from fluewatch.reports.accuracy import accuracy_report
from fluewatch.reports.leads import LeadsReport, plant_leads
from fluewatch.reports.plausibility import PlausibilityReport
from fluewatch.store import bases as stored
from fluewatch.store import leads
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.web.api import shapes
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_json, read_query, reply
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import OUTLET, PLANT, Need, Route
from fluewatch.web.viewer import visible_plants

LEDGERS: dict[str, Any] = {
    "efficiencies": bases.Efficiency,
    "accuracy-tests": bases.AccuracyTest,
    "model-tests": bases.ModelTest,
    "model-decisions": bases.ModelDecision,
}
_USUAL_RANGE, _LONGEST_RANGE = timedelta(days=7), timedelta(days=93)


class NewModel(Signed):
    outlet: Id
    pollutant: Literal["so2", "nox"]
    inputs: Annotated[list[WireText], Field(min_length=3, max_length=MOST_INPUTS)]
    method: Method = "blend"
    since: Time = Field(alias="from")
    until: Time = Field(alias="to")


class Added(BaseModel):
    id: int
    result: dict[str, Any] | None


class BasesReply(BaseModel):
    bases: dict[str, list[dict[str, Any]]]


class RankedPlant(BaseModel):
    plant: str
    leads: int
    tonnes_at_stake: float | None = Field(description="The sum of those that are known")


class Ranking(BaseModel):
    plants: list[RankedPlant]


def _bounded(since: datetime | None, until: datetime) -> tuple[datetime, datetime]:
    until = hour_of(min(until, datetime.now(UTC)))
    since = hour_of(since) if since else until - _USUAL_RANGE
    if until - since > _LONGEST_RANGE:
        raise InvalidInput([Problem("from", f"should be within {_LONGEST_RANGE.days} days of to")])
    return since, until


def _range(request: web.Request) -> tuple[datetime, datetime]:
    query = read_query(request, shapes.RangeQuery)
    return _bounded(query.since if request.query.get("from") else None, query.until)


def _check_outlet(outlet_id: str, history: SiteHistory) -> None:
    if outlet_id not in (known := history.ids("outlets")):
        raise InvalidInput([Problem("outlet", f"should be one of {', '.join(sorted(known))}")])


async def list_hours(request: web.Request) -> web.Response:
    """Each hour's measured value beside each method's estimate. The last 7 days by default."""
    async with open_plant(request) as (history, hours):
        which = (hours.connection, history, request.match_info["outlet"], *_range(request))
        return reply(await plausibility.outlet_plausibility(*which))


async def list_leads(request: web.Request) -> web.Response:
    """The plant's leads that touch the range. The last 7 days by default."""
    async with open_plant(request) as (history, hours):
        return reply(await plant_leads(hours.connection, history, *_range(request)))


async def rank_plants(request: web.Request) -> web.Response:
    """The plants that have leads, by their tonnes at stake and then by their number."""
    times = _range(request)
    async with request.app[CONTEXT].pool.acquire() as connection:
        found = await leads.rank_plants(
            connection, *times, await visible_plants(request, connection)
        )
    plants = [RankedPlant(plant=e.plant_id, leads=e.leads, tonnes_at_stake=e.tonnes) for e in found]
    return reply(Ranking(plants=plants))


async def list_bases(request: web.Request) -> web.Response:
    """Its efficiencies, tests and decisions, and its models with their states and due dates."""
    async with open_plant(request) as (_, hours):
        found = await stored.load_bases(hours.connection, hours.plant_id)
    shown = {
        kind: [{"id": n} | body.model_dump(mode="json", exclude={"file"}) for n, body in numbered]
        for kind, numbered in vars(found).items()
    }
    for model, row in zip(found.models, shown["models"], strict=True):
        row["inputs"] = [each.model_dump() for each in model.body.file.inputs]
        row.update(standing(model, found, datetime.now(UTC))._asdict())
    return reply(BasesReply(bases=shown))


async def add_basis(request: web.Request) -> web.Response:
    """Enter one. It holds from its `from` until the next of its kind."""
    body = await read_json(request, LEDGERS[request.rel_url.parts[-1]])
    async with open_plant(request) as (history, hours):
        if hasattr(body, "outlet"):
            _check_outlet(body.outlet, history)
        try:
            result = _result(body, await stored.load_bases(hours.connection, hours.plant_id))
        except ValueError as error:
            raise InvalidInput([Problem("", str(error))]) from None
        basis_id = await stored.add_basis(hours.connection, hours.plant_id, body)
    return reply(Added(id=basis_id, result=result), 201)


def _result(body: BaseModel, found: bases.Bases) -> dict[str, Any] | None:
    """Raises ValueError for what must not be kept."""
    if isinstance(body, bases.AccuracyTest):
        return accuracy_report(body.runs)
    if not isinstance(body, bases.ModelTest | bases.ModelDecision):
        return None
    model = next((each for each in found.models if each.id == body.model), None)
    if model is None:
        raise ValueError(f"this plant has no model {body.model}")
    if body.since < model.body.fitted_until:
        raise ValueError('"from" should not be before the end of the hours that it learnt from')
    if isinstance(body, bases.ModelTest):
        faults = faults_of(body, model.body)
        return {"passed": not faults, "faults": faults}
    if body.state == "approved" and not standing(model, found, body.since).is_audited(body.since):
        raise ValueError("a model can be approved only after it has passed its certification")
    return None


async def fit_model(request: web.Request) -> web.Response:
    """Fit a draft to the plant's own hours. A refit is another draft, to be approved anew."""
    from fluewatch.judge.plausibility import fitting  # scikit-learn is slow to load

    body = await read_json(request, NewModel)
    since, until = _bounded(body.since, body.until)
    rows = np.zeros((0, len(body.inputs) + 1))
    async with open_plant(request) as (history, hours):
        _check_outlet(body.outlet, history)
        async for found, own in evaluations(hours.connection, history, since, until):
            for outlet in (each for each in found.site.outlets if each.id == body.outlet):
                target = found.instruments.stream(outlet.point, body.pollutant).mg_m3.mean
                target = np.where(steady_hours(found, outlet), target, np.nan)
                rows = np.vstack([rows, np.c_[model_inputs(found, body.inputs), target][own]])
        for code, values in zip(body.inputs, rows.T, strict=False):
            if np.isnan(values).all():
                problem = f"{code} should be a unit's or facility's signal with data in the range"
                raise InvalidInput([Problem("inputs", problem)])
        try:
            names, method = body.inputs, body.method
            file = await asyncio.to_thread(fitting.fit, rows, names, body.pollutant, method)
            validation = await asyncio.to_thread(fitting.validate, rows, names, method)
        except ValueError as error:
            raise InvalidInput([Problem("from", str(error))]) from None
        about = body.model_dump(include={"author", "outlet", "pollutant"})
        model = bases.FittedModel(**about, fitted_until=until, file=file)
        model_id = await stored.add_basis(hours.connection, hours.plant_id, model)
    return reply(Added(id=model_id, result=validation._asdict() if validation else None), 201)


ROUTES = (
    Route(
        "GET",
        f"{OUTLET}/plausibility",
        Need.LOGIN,
        list_hours,
        PlausibilityReport,
        shapes.RangeQuery,
    ),
    Route("GET", f"{PLANT}/leads", Need.LOGIN, list_leads, LeadsReport, shapes.RangeQuery),
    Route(
        "GET",
        f"{API_PREFIX}/leads",
        Need.LOGIN,
        rank_plants,
        Ranking,
        shapes.RangeQuery,
    ),
    Route("GET", f"{PLANT}/bases", Need.LOGIN, list_bases, BasesReply),
    Route(
        "POST",
        f"{PLANT}/models",
        Need.ADMINISTRATOR,
        fit_model,
        Added,
        body=NewModel,
    ),
    *(
        Route("POST", f"{PLANT}/{ledger}", Need.ADMINISTRATOR, add_basis, Added, body=shape)
        for ledger, shape in LEDGERS.items()
    ),
)
