"""The API's description of itself."""

import inspect
import re
from functools import cache
from importlib.metadata import version
from typing import Any

from aiohttp import web
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.site import Site
from fluewatch.web import api
from fluewatch.web.api import shapes
from fluewatch.web.context import API_PREFIX
from fluewatch.web.route import Need, Route, declared_in


async def describe(_request: web.Request) -> web.Response:
    """This description."""
    return web.json_response(_openapi())


@cache
def _openapi() -> dict[str, Any]:
    routes: list[Route] = declared_in(api, "ROUTES")
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [(shapes.ErrorReply, "serialization")]
    models += [(route.reply, "serialization") for route in routes if route.reply]
    models += [(route.body, "validation") for route in routes if route.body]
    references, schemas = models_json_schema(models, ref_template="#/components/schemas/{model}")

    def response(description: str, model: type[BaseModel] | None) -> dict[str, Any]:
        schema = references[model, "serialization"] if model else {"type": "object"}
        return {"description": description, "content": {"application/json": {"schema": schema}}}

    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        operation: dict[str, Any] = {
            "operationId": _operation_id(route),
            "summary": inspect.getdoc(route.handler),
            "parameters": _parameters(route),
            "security": [{"token": []}] if route.need is not Need.NOTHING else [],
            "x-needs": route.need.value,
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


ROUTES = (Route("GET", f"{API_PREFIX}/openapi.json", Need.LOGIN, describe, None),)
