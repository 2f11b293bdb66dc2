"""The CSV files that ship in this package."""

import csv
import io
from importlib.resources import files


def records(name: str) -> list[dict[str, str]]:
    text = (files(__package__) / "data" / name).read_text(encoding="utf-8")
    return list(csv.DictReader(io.StringIO(text, newline="")))


def listed(cell: str) -> list[str]:
    """A cell that holds several names parts them with semicolons."""
    return cell.split(";") if cell else []
