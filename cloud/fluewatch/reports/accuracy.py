"""Reads the runs of a test against the reference method, and lays out its results."""

from pathlib import Path
from typing import Any

from fluewatch.judge.plausibility.accuracy import Accuracy, relative_accuracy
from fluewatch.judge.plausibility.curve import Curve, build_curve, pairs_of
from fluewatch.judge.series import known
from fluewatch.plant.bases import MOST_RUNS, Level, Run
from fluewatch.tables.cells import Cell, Column
from fluewatch.tables.names import name_key, unit_key
from fluewatch.tables.reading import Row, naming_file, read_table
from fluewatch.tables.text import UnreadableFile

_COLUMNS = [
    Column("level", ("load level", "水平", "负荷水平"), required=True),
    Column("reference", ("rm", "reference method", "参比方法", "参比值", "参比"), required=True),
    Column("measured", ("cems", "pems", "predicted", "测定值", "实测值", "预测值"), required=True),
    Column("estimated", ("balance", "衡算法", "衡算值", "估算值")),
    Column("load_percent", ("load", "负荷", "负荷率")),
    Column("discarded", ("discard", "舍去", "剔除")),
]
_LEVELS: dict[Level, str] = {
    "low": "low l 1 低 低水平 低负荷",
    "mid": "mid middle medium m 2 中 中水平 中负荷",
    "high": "high h 3 高 高水平 高负荷",
}
_HIGHEST = 1e12


def read_runs(path: Path) -> tuple[list[Run], list[str]]:
    """The runs, and the headings that were not used. Raises UnreadableFile."""
    table = read_table(path, _COLUMNS)
    with naming_file(path):
        if not 2 <= len(table.rows) <= MOST_RUNS:
            raise UnreadableFile(f"a test has 2 to {MOST_RUNS} runs; this has {len(table.rows)}")
        units = {unit_key(table.unit(key)) for key in ("reference", "measured", "estimated")} - {""}
        if len(units) > 1:
            raise UnreadableFile(
                f"the results should share a unit; found {', '.join(sorted(units))}"
            )
        has_balance = any(not row["estimated"].is_empty for row in table.rows)
        return [_run(row, has_balance) for row in table.rows], table.unknown_headings


def _run(row: Row, has_balance: bool) -> Run:
    word = name_key(row["level"].text)
    level = next((level for level, words in _LEVELS.items() if word in words.split()), None)
    if level is None:
        raise row["level"].error("should be low, mid or high (低, 中 or 高)")
    load_percent = row["load_percent"].percent()
    if load_percent is not None and not 0 <= load_percent <= 150:
        raise row["load_percent"].error("should be a percentage of full load")
    return Run(
        level=level,
        reference=_result(row["reference"]),
        measured=_result(row["measured"]),
        estimated=_result(row["estimated"]) if has_balance else None,
        load_percent=load_percent,
        discarded=bool(row["discarded"].boolean()),
    )


def _result(cell: Cell) -> float:
    number = cell.number()
    if number is None or not 0 <= number <= _HIGHEST:
        raise cell.error("should be a number, and not under 0")
    return number


def rounded(figures: dict[str, Any]) -> dict[str, Any]:
    return {key: known(v) if isinstance(v, float) else v for key, v in figures.items()}


def accuracy_figures(accuracy: Accuracy) -> dict[str, Any]:
    return rounded(accuracy._asdict()) | {"passed": accuracy.passed}


def _curve_figures(curve: Curve) -> dict[str, Any]:
    figures = rounded(curve._asdict()) | {"balance": accuracy_figures(curve.balance)}
    del figures["analyser"]
    return figures | {"usable": not curve.faults}


def accuracy_report(runs: list[Run]) -> dict[str, Any]:
    """Every run is listed, the discarded ones too (C.2.1.1.2 c). Raises ValueError."""
    curve = _curve_figures(build_curve(runs)) if runs[0].estimated is not None else None
    figures = accuracy_figures(relative_accuracy(pairs_of(runs)))
    return figures | {"curve": curve, "runs": [run.model_dump() for run in runs]}
