"""Turns a failed validation into messages that name the key and what it should be."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_SECRET_KEYS = ("password", "key", "PW")
_MOST_SHOWN = 50
_WORDING = {
    "missing": "is required",
    "extra_forbidden": "is not a known key",
    "string_type": "should be text in quotes",
    "float_type": "should be a number, without quotes or a unit",
    "int_type": "should be a whole number, without quotes",
    "model_type": "should be a table of keys and values",
    "list_type": "should be a list",
    "too_short": "should not be empty",
}


class Problem(NamedTuple):
    key: str
    message: str


class InvalidInput(ValueError):
    """What a user gave is refused whole."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)[:_MOST_SHOWN]
        super().__init__(
            "; ".join(f"{key}: {text}" if key else text for key, text in self.problems)
        )


def invalid_input(error: ValidationError) -> InvalidInput:
    return InvalidInput(map(_problem, error.errors()))


def _problem(details: ErrorDetails) -> Problem:
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in details["loc"]).lstrip(".")
    message = _WORDING.get(details["type"]) or re.sub(
        r"^(Value error, |Input |List )", "", details["msg"]
    )
    given = details["input"]
    # An unknown key may be a misspelt "password", so its value is withheld too.
    may_be_secret = key.endswith(_SECRET_KEYS) or details["type"] == "extra_forbidden"
    if isinstance(given, str | int | float) and key and not may_be_secret:
        message += f" (found {repr(given)[:60]})"
    return Problem(key, message)
