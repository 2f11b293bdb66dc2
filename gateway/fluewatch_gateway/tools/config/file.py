"""The configuration as the user keeps it: a TOML file."""

from pathlib import Path
from typing import Any

from pydantic import RootModel

from fluewatch.tables.toml_files import parse_toml, read_toml_file
from fluewatch_gateway.tools.config.reading import FORMAT


def read_document(path: Path) -> dict[str, Any]:
    """Not yet checked. Raises UnreadableFile."""
    return read_toml_file(
        path, lambda text: parse_toml(text, RootModel[dict[str, Any]], FORMAT).root
    )
