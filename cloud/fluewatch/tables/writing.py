"""Writes workbooks and CSV files. Numbers stay numbers, and text never becomes a formula.

    sheet = OutputSheet(
        "Units",
        [Heading("fuel", choices=["煤炭", "天然气"]), Heading("SO2 (kg)", number_format="#,##0.0")],
        rows=[["煤炭", 1234.5], ["天然气", None]],
        title="Emissions in 2025",
    )
    save(path, workbook_bytes([sheet]))  # or csv_bytes(sheet)

A template is a sheet with `choices` and few or no rows.
"""

import codecs
import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain
from pathlib import Path
from typing import Any

OutputValue = str | float | int | bool | datetime | date | None

_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_EXCEL_ROWS = 1_048_576
_LISTS_SHEET = "lists"
_ROWS_WITH_CHOICES = 5000
_WIDTH_RANGE = (8, 60)
_ROWS_MEASURED = 200


@dataclass(frozen=True)
class Heading:
    """`choices` makes a drop-down list. `note` shows while a cell of the column is selected."""

    text: str
    number_format: str = ""
    width: float | None = None  # in characters; else fitted to the first rows
    choices: Sequence[str] = ()
    only_choices: bool = False
    note: str = ""


@dataclass(frozen=True)
class OutputSheet:
    """`title`, `total_rows` (bold) and `footnotes` are optional. None is an empty cell.

    A time is written as its clock shows it, since Excel has no zones: name the zone in its heading.
    """

    name: str
    headings: Sequence[Heading]
    rows: Iterable[Sequence[OutputValue]] = ()
    title: str = ""
    total_rows: Sequence[Sequence[OutputValue]] = ()
    footnotes: Sequence[str] = ()


def csv_bytes(sheet: OutputSheet) -> bytes:
    """Headings, rows and totals, in UTF-8 with the mark that Excel needs to show Chinese."""
    header = [heading.text for heading in sheet.headings]
    return codecs.BOM_UTF8 + csv_lines(chain([header], sheet.rows, sheet.total_rows))


def csv_lines(rows: Iterable[Sequence[OutputValue]]) -> bytes:
    """A part of a CSV file, which should begin with `codecs.BOM_UTF8`."""
    text = io.StringIO()
    csv.writer(text).writerows([_csv_cell(value) for value in row] for row in rows)
    return text.getvalue().encode("utf-8", "replace")


def text_cell(text: str) -> str:
    """A user's cell, copied into a CSV file. A signed number is no formula, and stays as it is."""
    return text if re.fullmatch(r"[+-][0-9.,]*([eE][+-]?[0-9]+)?", text) else _csv_cell(text)


def _csv_cell(value: OutputValue) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA_START.match(value) else value
    if isinstance(value, float):
        return f"{value:.15g}" if math.isfinite(value) else ""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return "" if value is None else str(value)


def workbook_bytes(sheets: Sequence[OutputSheet]) -> bytes:
    import xlsxwriter

    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"constant_memory": True, "remove_timezone": True}) as book:
        writer = _WorkbookWriter(book)
        for sheet in sheets:
            writer.add(sheet)
        writer.add_lists()
    return output.getvalue()


def save(path: Path, data: bytes) -> None:
    """Replaces the file whole or not at all. Raises OSError, as when Excel holds it open."""
    if path.exists() and not path.is_file():
        path.write_bytes(data)
        return
    path = path.resolve()
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        unfinished.write_bytes(data)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


class _WorkbookWriter:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[tuple[str, bool], Any] = {}
        self._names = {_LISTS_SHEET}
        self._lists: list[Sequence[str]] = []
        self._title = book.add_format({"bold": True, "font_size": 14})
        self._heading = book.add_format(
            {"bold": True, "bg_color": "#DDE6F0", "bottom": 1, "text_wrap": True, "valign": "top"}
        )

    def add(self, sheet: OutputSheet) -> None:
        page = self._book.add_worksheet(free_sheet_name(sheet.name, self._names))
        header_row = 1 if sheet.title else 0
        if sheet.title:
            write_text(page, 0, 0, sheet.title, self._title)
        for column, heading in enumerate(sheet.headings):
            write_text(page, header_row, column, heading.text, self._heading)
            self._offer_choices(page, header_row + 1, column, heading)
        widths = [width_of(heading.text) + 2 for heading in sheet.headings]
        row = header_row
        for rows, is_bold in ((sheet.rows, False), (sheet.total_rows, True)):
            for values in rows:
                row += 1
                if row >= _EXCEL_ROWS:
                    raise ValueError(f"a sheet holds at most {_EXCEL_ROWS:,} rows; use CSV")
                for column, (value, heading) in enumerate(
                    zip(values, sheet.headings, strict=False)
                ):
                    self._write(page, row, column, value, heading.number_format, is_bold)
                    if row <= _ROWS_MEASURED or is_bold:
                        widths[column] = max(widths[column], width_of(value))
            if not is_bold and row > header_row:
                page.autofilter(header_row, 0, row, len(widths) - 1)
        for offset, footnote in enumerate(sheet.footnotes, 2):
            write_text(page, row + offset, 0, footnote)
        for column, (heading, width) in enumerate(zip(sheet.headings, widths, strict=True)):
            fitted = min(max(width + 1, _WIDTH_RANGE[0]), _WIDTH_RANGE[1])
            style = self._format(heading.number_format, is_bold=False)
            page.set_column(column, column, heading.width or fitted, style)
        page.freeze_panes(header_row + 1, 0)
        page.repeat_rows(header_row)
        page.set_landscape()
        page.fit_to_pages(1, 0)

    def add_lists(self) -> None:
        """On a hidden sheet, since a list inside its rule may have only 255 characters."""
        if self._lists:
            page = self._book.add_worksheet(_LISTS_SHEET)
            for row in range(max(map(len, self._lists))):
                for column, choices in enumerate(self._lists):
                    if row < len(choices):
                        write_text(page, row, column, choices[row])
            page.hide()

    def _offer_choices(self, page: Any, first_row: int, column: int, heading: Heading) -> None:
        from xlsxwriter.utility import xl_range_abs

        rule: dict[str, Any] = {"validate": "any", "input_message": heading.note[:255]}
        if heading.choices:
            at = len(self._lists)
            self._lists.append(heading.choices)
            source = f"={_LISTS_SHEET}!{xl_range_abs(0, at, len(heading.choices) - 1, at)}"
            rule |= {"validate": "list", "source": source, "show_error": heading.only_choices}
        if heading.choices or heading.note:
            page.data_validation(first_row, column, first_row + _ROWS_WITH_CHOICES, column, rule)

    def _write(
        self, page: Any, row: int, column: int, value: OutputValue, code: str, is_bold: bool
    ) -> None:
        if isinstance(value, str):
            if value:
                write_text(page, row, column, value, self._format(code, is_bold))
        elif isinstance(value, bool):
            page.write_boolean(row, column, value, self._format("", is_bold))
        elif isinstance(value, date):
            usual = "yyyy-mm-dd hh:mm" if isinstance(value, datetime) else "yyyy-mm-dd"
            page.write_datetime(row, column, value, self._format(code or usual, is_bold))
        elif value is not None and math.isfinite(value):
            page.write_number(row, column, value, self._format(code, is_bold))

    def _format(self, code: str, is_bold: bool) -> Any:
        if (code, is_bold) not in self._formats:
            properties = {"num_format": code or "General", "bold": is_bold}
            self._formats[code, is_bold] = self._book.add_format(properties)
        return self._formats[code, is_bold]


def write_text(page: Any, row: int, column: int, text: str, style: Any = None) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "  # XlsxWriter would take it for its own rich-text XML
    page.write_string(row, column, text, style)


def free_sheet_name(wanted: str, taken: set[str]) -> str:
    """Excel allows 31 characters, none of []:*?/\\, and no name twice. Adds it to `taken`."""
    name = base = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted)[:31].strip("' ") or "Sheet"
    count = 1
    while name.casefold() in taken or name.casefold() == "history":  # which Excel reserves
        count += 1
        name = f"{base[:25]} ({count})"
    taken.add(name.casefold())
    return name


def width_of(value: OutputValue) -> int:
    if isinstance(value, str):
        return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in value[:100])
    if isinstance(value, date):
        return 17
    return 0 if value is None else len(f"{value:,.3f}")
