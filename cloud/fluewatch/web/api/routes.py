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

from fluewatch.plant.readings import hour_of
from fluewatch.plant.site import Site
from fluewatch.store.changes import count_pending_hours
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.web.api import plants, shapes, stations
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
    Route(
        "GET",
        _PLANT + "/outlets/{outlet}/hours",
        plants.list_outlet_hours,
        shapes.OutletHoursReply,
        shapes.RangeQuery,
    ),
    Route(
        "GET",
        _PLANT + "/facilities/{facility}/hours",
        plants.list_facility_hours,
        shapes.FacilityHoursReply,
        shapes.RangeQuery,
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
            "operationId": route.handler.__name__,
            "summary": inspect.getdoc(route.handler),
            "parameters": _parameters(route),
            "security": [{"token": []}] if route.path.startswith(API_PREFIX) else [],
            "responses": {
                "2XX": response("Success", route.reply),
                "4XX": response("The cause, and the keys that are at fault", shapes.ErrorReply),
            },
        }
        if route.body:
            media_type = "application/toml" if route.body is Site else "application/json"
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


def _parameters(route: Route) -> list[dict[str, Any]]:
    in_query = route.query.model_json_schema()["properties"] if route.query else {}
    return [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"{(\w+)}", route.path)
    ] + [{"name": name, "in": "query", "schema": schema} for name, schema in in_query.items()]
