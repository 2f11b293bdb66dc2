"""What the signed formats share: a name and a version, and how a check says what differs."""

import json
from typing import Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from fluewatch.tables.problems import invalid_input

VERSION = 1  # the first of every format
_Shape = TypeVar("_Shape", bound=BaseModel)

Kind = Literal[
    "signature", "member", "result", "chain", "head", "deleted", "inserted", "edited", "values"
]  # fmt: skip


class Difference(NamedTuple):
    kind: Kind
    place: str
    text: str


class Unreadable(ValueError):
    """Not this format at all, or a newer version of it."""


def parse_versioned(
    data: bytes | str, name: str, shape: type[_Shape], newest: int = VERSION
) -> _Shape:
    """Raises Unreadable."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise Unreadable("is not JSON") from None
    if not isinstance(document, dict) or document.get("format") != name:
        raise Unreadable(f"is not in the format {name}")
    if type(version := document.get("version")) is not int or version < VERSION:
        raise Unreadable(f'is damaged: "version" should be {newest}')
    if version > newest:
        raise Unreadable(f"has version {version} of {name}; it needs a newer Fluewatch")
    try:
        return shape.model_validate(document)
    except ValidationError as error:
        raise Unreadable(f"is damaged: {invalid_input(error)}") from None
