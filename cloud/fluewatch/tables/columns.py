"""Reads a column of numbers from a CSV file."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from fluewatch.tables.text import UnreadableFile, decode_text

MAX_FILE_BYTES = 100_000_000
_SEPARATORS = ",;\t|"
_MOST_TITLE_ROWS = 20
_NO_VALUE = {"", "-", "--", "—", "/", "na", "n/a", "#n/a", "nan", "null", "none"}
_TOTAL_LABELS = {"total", "sum", "average", "mean", "合计", "总计", "平均值"}
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+")


def read_number_column(path: Path, name: str) -> list[float | None]:
    """One value for each row under the header, with None for an empty cell.

    Title rows, blank rows, repeated headers and total rows are passed over.
    """
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise UnreadableFile(f"it is over the limit of {MAX_FILE_BYTES // 10**6} MB")
        data = path.read_bytes()
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise UnreadableFile("this is a workbook; save the sheet as CSV")
        cells = list(_cells(decode_text(data), name))
        if not cells:
            raise UnreadableFile(f"there are no rows under the column {name!r}")
        return _numbers(cells, name)
    except (UnreadableFile, csv.Error) as error:
        raise UnreadableFile(f"{path}: {error}") from None
    except OSError as error:
        raise UnreadableFile(f"{path}: {error.strerror}") from None


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip()


def _key(cell: str) -> str:
    return _clean(cell).casefold()


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _find_header(text: str, name: str) -> tuple[str, int, list[str]]:
    """The separator, line and cells of the first row that holds the name."""
    widest: list[str] = []
    for separator in _SEPARATORS:
        for line, row in islice(_rows(text, separator), _MOST_TITLE_ROWS):
            if _key(name) in map(_key, row):
                return separator, line, row
            widest = max(widest, row, key=len)
    found = ", ".join(repr(cell[:30]) for cell in widest[:40]) or "nothing"
    raise UnreadableFile(f"there is no column {name!r}; found {found}")


def _cells(text: str, name: str) -> Iterator[tuple[int, str]]:
    separator, header_line, header = _find_header(text, name)
    keys = list(map(_key, header))
    if keys.count(_key(name)) > 1:
        raise UnreadableFile(f"line {header_line}: two columns are named {name!r}")
    column = keys.index(_key(name))
    if len(header) == 1:
        separator = "\t"  # so that a comma stays inside its number
        text = text.rstrip()
    for line, row in _rows(text, separator):
        cells = list(map(_key, row))
        # In a table of one column a blank line is an empty cell, and keeps its place in time.
        is_blank = not any(cells) and len(header) > 1
        if line <= header_line or is_blank or cells == keys or _TOTAL_LABELS & set(cells[:1]):
            continue
        if any(cells[len(header) :]) or 0 < len(row) <= column:
            raise UnreadableFile(f"line {line} has {len(row)} cells; the header has {len(header)}")
        yield line, _clean(row[column]) if row else ""


def _numbers(cells: list[tuple[int, str]], name: str) -> list[float | None]:
    """A comma means what the rest of the column shows it to mean, and is never guessed."""
    texts = [text for _, text in cells]
    has_point = any("." in text for text in texts)
    has_decimal_comma = any(
        _DECIMAL_COMMA.fullmatch(text) and not _GROUPED.fullmatch(text) for text in texts
    )

    def number(line: int, text: str) -> float | None:
        if text.casefold() in _NO_VALUE:
            return None
        if _PLAIN.fullmatch(text):
            return float(text)
        if _GROUPED.fullmatch(text) and has_point and not has_decimal_comma:
            return float(text.replace(",", ""))
        if _DECIMAL_COMMA.fullmatch(text) and has_decimal_comma and not has_point:
            return float(text.replace(",", "."))
        raise UnreadableFile(
            f"line {line}, column {name!r}: {text[:30]!r} should be a number such as 1234.5"
        )

    return [number(line, text) for line, text in cells]
