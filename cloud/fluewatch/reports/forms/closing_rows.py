"""The mean, maximum, minimum and count at the foot of a table (HJ 75 Appendix D)."""

from collections.abc import Iterable, Sequence
from statistics import fmean

from fluewatch.reports.forms.form import Cell, Column, Mark, Row, figure
from fluewatch.reports.hours import Translate

_LEFT_OUT: set[Mark] = {"invalid", "stopped"}
_PASSED_TO_A_MEAN: set[Mark] = {"substituted", "manual", "untreated", "incomplete", "provisional"}


def counted(cells: Iterable[Cell]) -> list[tuple[float, Cell]]:
    return [
        (cell.value, cell)
        for cell in cells
        if isinstance(cell.value, int | float) and _LEFT_OUT.isdisjoint(cell.marks)
    ]


def mean_of(cells: Iterable[Cell]) -> float | None:
    values = [value for value, _cell in counted(cells)]
    return round(fmean(values), 6) if values else None


def statistics_rows(columns: Sequence[Column], rows: Sequence[Row], _: Translate) -> list[Row]:
    mean, highest, lowest, count = (
        Row(key="mean", label=_("Mean value")),
        Row(key="max", label=_("Maximum value")),
        Row(key="min", label=_("Minimum value")),
        Row(key="count", label=_("Sample count")),
    )
    for key in (column.key for column in columns):
        cells = [row.cells[key] for row in rows if key in row.cells]
        samples = counted(cells)
        count.cells[key] = Cell(value=len(samples), unit="", decimals=0)
        if samples:
            marks = {mark for _value, cell in samples for mark in cell.marks}
            mean.cells[key] = figure(mean_of(cells), *marks & _PASSED_TO_A_MEAN)
            highest.cells[key] = max(samples, key=lambda sample: sample[0])[1]
            lowest.cells[key] = min(samples, key=lambda sample: sample[0])[1]
    return [mean, highest, lowest, count]
