"""The one table of routes. The router and the OpenAPI description are both made from it."""

import asyncio
import inspect
import re
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from fluewatch.plant.entries import Decision, EpisodeVerdict
from fluewatch.plant.readings import hour_of
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.site import Site
from fluewatch.reports.entries import AssayShown, CalibrationShown, MarkShown, MeasurementShown
from fluewatch.reports.episodes import Episode
from fluewatch.reports.explanations import HourExplanation, TotalsExplanation
from fluewatch.reports.leads import LeadsReport
from fluewatch.reports.operation import OperationReport
from fluewatch.reports.plausibility import PlausibilityReport
from fluewatch.reports.reconciliation import Reconciliation
from fluewatch.reports.tax import TaxReport
from fluewatch.reports.totals import TotalsReport
from fluewatch.reports.warnings import WarningsReport
from fluewatch.store.changes import count_pending_hours
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.web.api import (
    accounts,
    entries,
    hours,
    plants,
    plausibility,
    shapes,
    stations,
    totals,
)
from fluewatch.web.api.messages import reply
from fluewatch.web.context import API_PREFIX, CONTEXT

_HEALTH_TIMEOUT_S = 5


class Route(NamedTuple):
    method: str
    path: str
    handler: Handler
    reply: type[BaseModel] | None
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None


async def health(request: web.Request) -> web.Response:
    """Whether the database answers, and how many hours wait to be judged. Needs no token."""
    try:
        async with asyncio.timeout(_HEALTH_TIMEOUT_S), request.app[CONTEXT].pool.acquire() as db:
            pending = await count_pending_hours(db, hour_of(datetime.now(UTC)))
    except UNAVAILABLE:
        return reply(shapes.HealthReply(status="unavailable", pending=None), 503)
    return reply(shapes.HealthReply(status="ok", pending=pending))


async def describe(_request: web.Request) -> web.Response:
    """This description."""
    return web.json_response(_openapi())


_STATIONS = f"{API_PREFIX}/stations"
_PLANT = f"{API_PREFIX}/plants/{{plant}}"
_OUTLET, _FACILITY = _PLANT + "/outlets/{outlet}", _PLANT + "/facilities/{facility}"
_UNIT, _REGION = _PLANT + "/units/{unit}", API_PREFIX + "/regions/{region}"
_RULE_SETS = f"{API_PREFIX}/rule-sets"


def _totals_routes(scope: str) -> tuple[Route, ...]:
    path = f"{scope}/totals"
    return (
        Route("GET", path, totals.show_totals, TotalsReport, shapes.TotalsQuery),
        Route("GET", f"{path}/explanation", totals.explain, TotalsExplanation, shapes.RangeQuery),
    )


def _ledger_routes(ledger: str, shown: type[BaseModel]) -> tuple[Route, ...]:
    path = f"{_PLANT}/{ledger}"
    return (
        Route(
            "GET", path, entries.list_entries, shapes.LEDGER_REPLIES[ledger], shapes.EntriesQuery
        ),
        Route("POST", path, entries.add_entry, shown, body=entries.LEDGERS[ledger]),
        Route("POST", path + "/{id}/decisions", entries.decide_entry, shown, body=Decision),
    )


ROUTES = (
    Route("GET", "/healthz", health, shapes.HealthReply),
    Route("GET", f"{API_PREFIX}/openapi.json", describe, None),
    Route("GET", _STATIONS, stations.list_stations, shapes.StationsReply),
    Route("POST", _STATIONS, stations.add_station, shapes.StationReply, body=shapes.NewStation),
    Route(
        "PATCH",
        _STATIONS + "/{mn}",
        stations.change_station,
        shapes.StationReply,
        body=shapes.StationChange,
    ),
    Route(
        "GET",
        _STATIONS + "/{mn}/readings",
        stations.list_readings,
        shapes.ReadingsReply,
        shapes.ReadingsQuery,
    ),
    Route("POST", f"{API_PREFIX}/sites", plants.add_site, shapes.SiteReply, body=Site),
    Route("GET", _PLANT + "/site-versions/{version}", plants.show_site, shapes.FileReply),
    Route("GET", _RULE_SETS, plants.list_rule_sets, shapes.RuleSetsReply),
    Route("POST", _RULE_SETS, plants.add_rule_set, shapes.RuleSetReply, body=RuleSet),
    Route("GET", _RULE_SETS + "/{name}", plants.show_rule_set, shapes.FileReply),
    *(
        Route("GET", path, handler, answer, query)
        for path, handler, answer, query in (
            (
                f"{_OUTLET}/hours",
                hours.list_outlet_hours,
                shapes.OutletHoursReply,
                shapes.PageQuery,
            ),
            (f"{_UNIT}/hours", hours.list_unit_hours, shapes.UnitHoursReply, shapes.PageQuery),
            (
                f"{_FACILITY}/hours",
                hours.list_facility_hours,
                shapes.FacilityHoursReply,
                shapes.PageQuery,
            ),
            (
                f"{_FACILITY}/minutes",
                hours.list_facility_minutes,
                shapes.MinutesReply,
                shapes.PageQuery,
            ),
            (
                f"{_FACILITY}/episodes",
                hours.list_facility_episodes,
                shapes.EpisodesReply,
                shapes.EpisodesQuery,
            ),
            (f"{_FACILITY}/totals", totals.show_operation, OperationReport, shapes.TotalsQuery),
            (f"{_PLANT}/frames", hours.list_frames, shapes.FramesReply, shapes.RangeQuery),
            (f"{_PLANT}/tax", totals.show_tax, TaxReport, shapes.DateQuery),
            (f"{_PLANT}/warnings", totals.show_warnings, WarningsReport, shapes.AtQuery),
            (f"{_PLANT}/closings", totals.list_closings, shapes.ClosingsReply, None),
        )
    ),
    Route(
        "POST",
        f"{_PLANT}/closings",
        totals.close_quarter,
        shapes.ClosingReply,
        body=shapes.NewClosing,
    ),
    Route(
        "POST",
        _FACILITY + "/episodes/{start}/decisions",
        entries.decide_episode,
        Episode,
        body=EpisodeVerdict,
    ),
    *(
        Route("GET", part + "/hours/{time}/explanation", hours.explain, HourExplanation)
        for part in (_OUTLET, _FACILITY, _UNIT)
    ),
    *(route for scope in (_OUTLET, _PLANT, _REGION) for route in _totals_routes(scope)),
    *_ledger_routes("marks", MarkShown),
    *_ledger_routes("calibrations", CalibrationShown),
    *_ledger_routes("measurements", MeasurementShown),
    *_ledger_routes("assays", AssayShown),
    Route(
        "GET",
        f"{_OUTLET}/plausibility",
        plausibility.list_hours,
        PlausibilityReport,
        shapes.RangeQuery,
    ),
    Route("GET", f"{_PLANT}/leads", plausibility.list_leads, LeadsReport, shapes.RangeQuery),
    Route(
        "GET",
        f"{API_PREFIX}/leads",
        plausibility.rank_plants,
        plausibility.Ranking,
        shapes.RangeQuery,
    ),
    Route("GET", f"{_PLANT}/bases", plausibility.list_bases, plausibility.BasesReply),
    Route(
        "POST",
        f"{_PLANT}/models",
        plausibility.fit_model,
        plausibility.Added,
        body=plausibility.NewModel,
    ),
    *(
        Route("POST", f"{_PLANT}/{ledger}", plausibility.add_basis, plausibility.Added, body=shape)
        for ledger, shape in plausibility.LEDGERS.items()
    ),
    Route(
        "GET",
        f"{_UNIT}/reconciliation",
        accounts.show_reconciliation,
        Reconciliation,
        shapes.ReconciliationQuery,
    ),
    Route(
        "POST",
        f"{API_PREFIX}/reduction/account",
        accounts.account_for_reduction,
        None,
        shapes.AccountQuery,
    ),
)


def _openapi() -> dict[str, Any]:
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [(shapes.ErrorReply, "serialization")]
    models += [(route.reply, "serialization") for route in ROUTES if route.reply]
    models += [(route.body, "validation") for route in ROUTES if route.body]
    references, schemas = models_json_schema(models, ref_template="#/components/schemas/{model}")

    def response(description: str, model: type[BaseModel] | None) -> dict[str, Any]:
        schema = references[model, "serialization"] if model else {"type": "object"}
        return {"description": description, "content": {"application/json": {"schema": schema}}}

    paths: dict[str, dict[str, Any]] = {}
    for route in ROUTES:
        operation: dict[str, Any] = {
            "operationId": _operation_id(route),
            "summary": inspect.getdoc(route.handler),
            "parameters": _parameters(route),
            "security": [{"token": []}] if route.path.startswith(API_PREFIX) else [],
            "responses": {
                "2XX": response("Success", route.reply),
                "4XX": response("The cause, and the keys that are at fault", shapes.ErrorReply),
            },
        }
        if route.body:
            media_type = "application/toml" if route.body in (Site, RuleSet) else "application/json"
            content = {media_type: {"schema": references[route.body, "validation"]}}
            operation["requestBody"] = {"required": True, "content": content}
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Fluewatch", "version": version("fluewatch")},
        "paths": paths,
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation_id(route: Route) -> str:
    words = re.findall(r"[a-z]+", route.path.removeprefix(API_PREFIX))
    return "_".join([route.method.lower(), *words])


def _parameters(route: Route) -> list[dict[str, Any]]:
    in_query = route.query.model_json_schema()["properties"] if route.query else {}
    return [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"{(\w+)}", route.path)
    ] + [{"name": name, "in": "query", "schema": schema} for name, schema in in_query.items()]
