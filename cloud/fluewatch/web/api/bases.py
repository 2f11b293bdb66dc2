"""The efficiencies, tests and models that estimates rest on.

Each can excuse an analyser, so only a regulator enters one.
"""

import asyncio
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, model_validator

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.evaluate.predictions import learning_rows
from fluewatch.judge.plausibility.standing import faults_of, standing
from fluewatch.pipeline.inputs import evaluations
from fluewatch.plant import bases
from fluewatch.plant.entries import Signed
from fluewatch.plant.fields import Id, Time, WireText
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.model_file import MOST_INPUTS, Method
from fluewatch.plant.readings import Numbers
from fluewatch.plant.roles import Pollutant
from fluewatch.reports.accuracy import accuracy_report
from fluewatch.reports.baseline_efficiency import Proposal, propose_baseline
from fluewatch.store import bases as stored
from fluewatch.store.database import Connection
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_json, read_query, reply
from fluewatch.web.api.plausibility import bounded
from fluewatch.web.context import CONTEXT
from fluewatch.web.route import OUTLET, PLANT, Need, Route
from fluewatch.web.viewer import viewer_of

LEDGERS: dict[str, Any] = {
    "efficiencies": bases.Efficiency,
    "accuracy-tests": bases.AccuracyTest,
    "model-tests": bases.ModelTest,
    "model-decisions": bases.ModelDecision,
}
_Pair = Annotated[list[WireText], Field(min_length=2, max_length=2)]


class NewModel(Signed):
    outlet: Id
    pollutant: Literal["so2", "nox"]
    inputs: Annotated[list[WireText], Field(min_length=3, max_length=MOST_INPUTS)]
    pairs: list[_Pair] = Field(
        default_factory=list, max_length=MOST_INPUTS, description="Inputs that measure one thing"
    )
    method: Method = "blend"
    since: Time = Field(alias="from")
    until: Time = Field(alias="to")

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        if len(set(self.inputs)) < len(self.inputs):
            raise ValueError('"inputs" should name each signal once')
        if any(len({*pair} & {*self.inputs}) != 2 for pair in self.pairs):
            raise ValueError('each of "pairs" should name two of the inputs')
        return self


class BaselineQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    pollutant: Pollutant
    since: Time = Field(alias="from")
    until: Time = Field(alias="to")


class Added(BaseModel):
    id: int
    result: dict[str, Any] | None


class BasesReply(BaseModel):
    bases: dict[str, list[dict[str, Any]]]


def _check_outlet(outlet_id: str, history: SiteHistory) -> None:
    if outlet_id not in (known := history.ids("outlets")):
        raise InvalidInput([Problem("outlet", f"should be one of {', '.join(sorted(known))}")])


async def list_bases(request: web.Request) -> web.Response:
    """Its efficiencies, tests and decisions, and its models with their states and due dates."""
    async with open_plant(request) as (_, hours):
        found = await stored.load_bases(hours.connection, hours.plant_id)
        models = await stored.load_outlines(hours.connection, hours.plant_id)
    shown = {
        kind: [{"id": n} | body.model_dump(mode="json") for n, body in numbered]
        for kind, numbered in (vars(found) | {"models": models}).items()
    }
    for (number, model), row in zip(models, shown["models"], strict=True):
        row.update(standing(number, model.pollutant, found, datetime.now(UTC))._asdict())
    return reply(BasesReply(bases=shown))


async def show_baseline(request: web.Request) -> web.Response:
    """The efficiency in the outlet's own normal hours. Post it as a baseline to approve it."""
    query = read_query(request, BaselineQuery)
    times = bounded(query.since, query.until)
    async with open_plant(request) as (_, hours):
        which = (hours.plant_id, request.match_info["outlet"], query.pollutant)
        try:
            return reply(await propose_baseline(hours.connection, *which, *times))
        except ValueError as error:
            raise InvalidInput([Problem("from", str(error))]) from None


async def add_basis(request: web.Request) -> web.Response:
    """Enter one. It holds from its `from` until the next of its kind."""
    body = await read_json(request, LEDGERS[request.rel_url.parts[-1]])
    if getattr(body, "approved_by", None) and viewer_of(request).user:
        body = body.model_copy(update={"approved_by": body.author})  # nobody signs for another
    async with open_plant(request) as (history, hours):
        if hasattr(body, "outlet"):
            _check_outlet(body.outlet, history)
        try:
            result = await _result(hours.connection, hours.plant_id, body)
        except ValueError as error:
            raise InvalidInput([Problem("", str(error))]) from None
        basis_id = await stored.add_basis(hours.connection, hours.plant_id, body)
    return reply(Added(id=basis_id, result=result), 201)


async def _result(connection: Connection, plant_id: str, body: BaseModel) -> dict[str, Any] | None:
    """Raises ValueError for what must not be kept."""
    if isinstance(body, bases.AccuracyTest):
        return accuracy_report(body.runs)
    if not isinstance(body, bases.ModelTest | bases.ModelDecision):
        return None
    model = dict(await stored.load_outlines(connection, plant_id)).get(body.model)
    if model is None:
        raise ValueError(f"this plant has no model {body.model}")
    if body.since < model.fitted_until:
        raise ValueError('"from" should not be before the end of the hours that it learnt from')
    if isinstance(body, bases.ModelTest):
        faults = faults_of(body, model.pollutant)
        return {"passed": not faults, "faults": faults}
    then = standing(
        body.model, model.pollutant, await stored.load_bases(connection, plant_id), body.since
    )
    if body.state == "approved" and not then.is_audited(body.since):
        raise ValueError("a model can be approved only after it has passed its certification")
    return None


async def fit_model(request: web.Request) -> web.Response:
    """Fit a draft to the plant's own normal hours. A refit is another, to be approved anew."""
    body = await read_json(request, NewModel)
    since, until = bounded(body.since, body.until)
    rows = np.zeros((0, len(body.inputs) + 1))
    async with open_plant(request) as (history, hours):
        _check_outlet(body.outlet, history)
        async for evaluation, own in evaluations(hours.connection, history, since, until):
            rows = np.vstack([rows, (await asyncio.to_thread(_rows, evaluation, body))[own]])
    for code, values in zip(body.inputs, rows.T, strict=False):
        if np.isnan(values).all():
            problem = f"{code} should be a unit's or facility's signal with data in the range"
            raise InvalidInput([Problem("inputs", problem)])
    try:
        model = await asyncio.to_thread(_fitted, rows, body, until)
    except ValueError as error:
        raise InvalidInput([Problem("from", str(error))]) from None
    async with request.app[CONTEXT].pool.acquire() as connection:
        model_id = await stored.add_basis(connection, hours.plant_id, model)
    return reply(Added(id=model_id, result=model.validation), 201)


def _rows(evaluation: Evaluation, body: NewModel) -> Numbers:
    return learning_rows(evaluation, body.outlet, body.pollutant, body.inputs)


def _fitted(rows: Numbers, body: NewModel, until: datetime) -> bases.FittedModel:
    from fluewatch.judge.plausibility import fitting  # scikit-learn is slow to load

    file = fitting.fit(rows, body.inputs, body.pollutant, body.method)
    validation = fitting.validate(rows, body.inputs, body.method)
    return bases.FittedModel(
        **body.model_dump(include={"author", "outlet", "pollutant"}),
        fitted_until=until,
        validation=validation._asdict() if validation else None,
        file=fitting.with_pairs(file, body.pairs),
    )


ROUTES = (
    Route("GET", f"{PLANT}/bases", Need.LOGIN, list_bases, BasesReply),
    Route(
        "GET",
        f"{OUTLET}/baseline-efficiency",
        Need.REGULATOR,
        show_baseline,
        Proposal,
        BaselineQuery,
    ),
    Route("POST", f"{PLANT}/models", Need.REGULATOR, fit_model, Added, body=NewModel),
    *(
        Route("POST", f"{PLANT}/{ledger}", Need.REGULATOR, add_basis, Added, body=shape)
        for ledger, shape in LEDGERS.items()
    ),
)
