"""Users' TOML files, read into a model."""

import re
import tomllib
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from fluewatch.tables.problems import InvalidInput, Problem, invalid_input
from fluewatch.tables.text import UnreadableFile, decode_text

MAX_TOML_BYTES = 256 * 1024
_Model = TypeVar("_Model", bound=BaseModel)
_Parsed = TypeVar("_Parsed")


def parse_toml(text: str, model: type[_Model], newest_format: int) -> _Model:
    """Raises InvalidInput with every problem that was found."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        message = f"this is not valid TOML: {error}{_odd_character(text, str(error))}"
        raise InvalidInput([Problem("", message)]) from None
    written_format = document.get("format")
    if isinstance(written_format, int) and written_format > newest_format:
        message = f"should be {newest_format}; format {written_format} needs a newer Fluewatch"
        raise InvalidInput([Problem("format", message)])
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise invalid_input(error) from None


def read_toml_file(
    path: Path, parse: Callable[[str], _Parsed], most_bytes: int = MAX_TOML_BYTES
) -> _Parsed:
    """Raises UnreadableFile, which names the file."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
        if len(data) > most_bytes:
            raise UnreadableFile(f"it is over the limit of {most_bytes // 1024} KiB")
        return parse(decode_text(data))
    except (UnreadableFile, InvalidInput) as error:
        raise UnreadableFile(f"{path}: {error}") from None
    except OSError as error:
        raise UnreadableFile(f"{path}: {error.strerror}") from None


def _odd_character(text: str, error: str) -> str:
    """A Chinese keyboard or a web page leaves quotes and spaces that look like the right ones."""
    if place := re.search(r"line (\d+), column (\d+)", error):
        line, column = map(int, place.groups())
        found = text.split("\n")[line - 1][column - 1 : column]
        if not found.isascii() and not found.isalnum():
            return f". That is a {unicodedata.name(found, 'special character')}; type it in ASCII"
    return ""
