"""A form as a CSV file or as a workbook."""

import codecs
import io
import math
from collections.abc import Sequence
from typing import Any

from fluewatch.reports.forms import display
from fluewatch.reports.forms.form import Cell, Column, Form, Row, Table
from fluewatch.reports.hours import Translate
from fluewatch.tables.writing import OutputValue, csv_lines, free_sheet_name, width_of, write_text

_A4 = 9  # Excel's number for it
_LINE_POINTS = 14
_WIDTH_RANGE = (9, 46)
_GRID = {"border": 1, "valign": "vcenter", "font_size": 10}
_HEADER = _GRID | {"bold": True, "align": "center", "text_wrap": True, "bg_color": "#DDE6F0"}


def form_csv(form: Form, _: Translate) -> bytes:
    """Numbers stand alone and unrounded, so their marks are spelt out in the remarks."""
    words = display.mark_words(_)
    lines: list[Sequence[OutputValue]] = [[form.title], *form.heading]
    lines += [[warning] for warning in form.warnings]
    for table in form.tables:
        lines += [[], [table.title]] if table.title else [[]]
        lines.append([table.label, *map(display.full_title, table.columns), _("Remarks")])
        for row in (*table.rows, *table.closing_rows):
            units = dict.fromkeys(cell.unit for cell in row.cells.values() if cell.unit)
            label = f"{row.label} ({'; '.join(units)})" if units else row.label
            remarks = "; ".join([*row.remarks, *display.marks_spelt_out(table, row, words)])
            lines.append([label, *(cell.value for cell in row.cells.values()), remarks])
    lines += [[], *([note] for note in display.footnotes(form, _))]
    lines.append([cell for each in display.signatures(_) for cell in (each, None)])
    return codecs.BOM_UTF8 + csv_lines(lines)


def form_workbook(form: Form, _: Translate) -> bytes:
    """A sheet for each table. A mark is part of its number's format, so the cell stays a number."""
    import xlsxwriter

    output, names = io.BytesIO(), set[str]()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        for table in form.tables:
            page = book.add_worksheet(free_sheet_name(table.title or form.heading[-1][1], names))
            _Sheet(book, page, table, _).write(form)
    return output.getvalue()


class _Sheet:
    def __init__(self, book: Any, page: Any, table: Table, translate: Translate) -> None:
        self._book, self._page, self._table, self._translate = book, page, table, translate
        self._words = display.mark_words(translate)
        self._styles: dict[tuple[tuple[str, object], ...], Any] = {}
        self._widths = self._fitted_widths()
        self._at = 0  # the next row

    def write(self, form: Form) -> None:
        page, table, _ = self._page, self._table, self._translate
        title = f"{form.title}: {table.title}" if table.title else form.title
        self._line(title, bold=True, font_size=14, align="center")
        page.set_row(0, 2 * _LINE_POINTS)
        self._line("      ".join(f"{name}: {text}" for name, text in form.heading))
        for warning in form.warnings:
            self._line(warning, bold=True)
        self._header()
        for rows, is_bold in ((table.rows, False), (table.closing_rows, True)):
            for row in rows:
                self._row(row, is_bold)
        for note in display.footnotes(form, _):
            self._line(note, font_size=9)
        self._at += 1
        self._line("      ".join(f"{each}: {'_' * 14}" for each in display.signatures(_)))
        for column, width in enumerate(self._widths):
            page.set_column(column, column, width)
        page.set_paper(_A4)
        page.set_landscape()
        page.set_margins(0.4, 0.4, 0.4, 0.5)
        page.fit_to_pages(1, 1 if table.key == "emissions" else 0)
        page.set_footer("&C&P / &N", {"margin": 0.2})

    def _header(self) -> None:
        top, column = self._at, 1
        self._merged(top, 0, top + 1, 0, self._table.label, **_HEADER)
        for group, columns in display.column_groups(self._table):
            if group:
                self._merged(top, column, top, column + len(columns) - 1, group, **_HEADER)
            for each in columns:
                title = f"{each.title}\n{each.unit}".strip()
                self._merged(top + bool(group), column, top + 1, column, title, **_HEADER)
                column += 1
        self._merged(top, column, top + 1, column, self._translate("Remarks"), **_HEADER)
        self._page.set_row(top + 1, 3 * _LINE_POINTS)
        self._page.repeat_rows(top, top + 1)
        self._at += 2
        self._page.freeze_panes(self._at, 1)

    def _row(self, row: Row, is_bold: bool) -> None:
        texts = {0: row.label, len(self._widths) - 1: display.remarks_text(row, self._words)}
        for at, column in enumerate(self._table.columns, 1):
            cell = row.cells[column.key]
            signs = display.signs(cell, self._words)
            if isinstance(cell.value, str):
                texts[at] = cell.value
            elif cell.value is None:
                style = self._style(**_GRID, align="right")
                write_text(self._page, self._at, at, f"{display.UNKNOWN} {signs}".strip(), style)
            else:
                code = _number_format(cell, column, signs)
                style = self._style(
                    **_GRID, num_format=code, bold=is_bold or "exceeds" in cell.marks
                )
                self._page.write_number(self._at, at, cell.value, style)
        for at, text in texts.items():
            style = self._style(**_GRID, text_wrap=True, bold=is_bold and not at)
            write_text(self._page, self._at, at, text, style)
        self._at += 1

    def _line(self, text: str, **style: object) -> None:
        """Excel does not fit a merged cell's height to its text."""
        style = {"text_wrap": True, "valign": "vcenter", "font_size": 10} | style
        self._merged(self._at, 0, self._at, len(self._widths) - 1, text, **style)
        width = sum(width_of(text[at : at + 100]) for at in range(0, len(text), 100))
        self._page.set_row(self._at, _LINE_POINTS * math.ceil(1.05 * width / sum(self._widths)))
        self._at += 1

    def _merged(
        self, top: int, left: int, bottom: int, right: int, text: str, **style: object
    ) -> None:
        if (top, left) != (bottom, right):  # given the text, it would take "=..." for a formula
            self._page.merge_range(top, left, bottom, right, "", self._style(**style))
        write_text(self._page, top, left, text, self._style(**style))

    def _style(self, **properties: object) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._styles:
            self._styles[key] = self._book.add_format(properties)
        return self._styles[key]

    def _fitted_widths(self) -> list[int]:
        """Wide enough for every number with its signs, which would otherwise show as ####."""
        table, words = self._table, self._words
        rows = (*table.rows, *table.closing_rows)
        texts = [[row.label for row in rows]]
        for column in table.columns:
            cells = [row.cells[column.key] for row in rows]
            texts.append([column.unit, *column.title.split()])
            texts[-1] += [
                f"{display.value_text(cell, column)} {_suffix(cell, display.signs(cell, words))}"
                for cell in cells
            ]
        texts.append([display.remarks_text(row, words) for row in rows])
        least, most = _WIDTH_RANGE
        return [min(max([least, *(width_of(text) + 2 for text in each)]), most) for each in texts]


def _suffix(cell: Cell, signs: str) -> str:
    return f"{cell.unit or ''} {signs}".strip()


def _number_format(cell: Cell, column: Column, signs: str) -> str:
    code = f"#,##0.{'0' * display.decimals_shown(cell, column)}".rstrip(".")
    suffix = _suffix(cell, signs)
    return f'{code}" {suffix}"' if suffix else code
