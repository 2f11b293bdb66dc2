"""Reading a request into a model, and writing a model as a reply."""

import json
from datetime import datetime
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

from fluewatch.tables.problems import InvalidInput, Problem, invalid_input
from fluewatch.tables.text import UnreadableFile, decode_text

_Model = TypeVar("_Model", bound=BaseModel)


def reply(model: BaseModel, status: int = 200) -> web.Response:
    return web.json_response(text=model.model_dump_json(), status=status)


def next_path(request: web.Request, since: datetime) -> str:
    return str(request.rel_url.update_query({"from": since.isoformat()}))


def read_query(request: web.Request, shape: type[_Model]) -> _Model:
    return validated({key: value for key, value in request.query.items() if value}, shape)


async def read_text(request: web.Request) -> str:
    try:
        return decode_text(await request.read())
    except UnreadableFile as error:
        raise InvalidInput([Problem("", str(error))]) from None


async def read_json(request: web.Request, shape: type[_Model]) -> _Model:
    text = await read_text(request)
    try:
        body = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidInput([Problem("", f"the body is not valid JSON: {error}")]) from None
    return validated(body, shape)


def validated(given: object, shape: type[_Model]) -> _Model:
    try:
        return shape.model_validate(given)
    except ValidationError as error:
        raise invalid_input(error) from None
