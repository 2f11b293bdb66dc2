"""What `fluewatch account` prints or saves."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence

from fluewatch.accounting.coefficients.totals import Total
from fluewatch.cli.progress import Track
from fluewatch.cli.terminal import echo, print_table, printable
from fluewatch.reports import coefficient_sheets as sheets
from fluewatch.reports.coefficient_report import Outcome, Report, json_parts, shown_amount
from fluewatch.tables.writing import csv_bytes, workbook_bytes

MOST_ROWS_SHOWN = 200


def file_bytes(
    report: Report, file_format: str, only_totals: bool, source: str, track: Track
) -> bytes:
    if file_format == "json":
        output = io.BytesIO()
        output.writelines(_json_pieces(report, only_totals, track))
        return output.getvalue()
    outcomes = track(report.outcomes, len(report.outcomes), "Writing")
    if file_format == "xlsx":
        return workbook_bytes(sheets.workbook_sheets(report, outcomes, source)[only_totals:])
    by_plant = sheets.totals_sheet("Totals", report.by_plant, ["plant"])
    return csv_bytes(by_plant if only_totals else sheets.results_sheet(outcomes))


def _json_pieces(report: Report, only_totals: bool, track: Track) -> Iterator[bytes]:
    """A line for each row, so that the rows are never all in memory as dictionaries."""
    parts = json_parts(report)
    parts["rows"] = track(parts["rows"], len(report.outcomes), "Writing")
    if only_totals:
        del parts["rows"]
    for index, (key, value) in enumerate(parts.items()):
        yield f'{"," if index else "{"}\n"{key}": '.encode()
        if isinstance(value, Iterable):
            yield b"["
            for position, item in enumerate(value):
                text = json.dumps(item, ensure_ascii=False)
                yield f"{',' if position else ''}\n  {text}".encode(errors="replace")
            yield b"\n]"
        else:
            yield json.dumps(value).encode()
    yield b"\n}\n"


def print_report(report: Report, only_totals: bool) -> None:
    shown = [] if only_totals else report.outcomes[:MOST_ROWS_SHOWN]
    for outcome in shown:
        if outcome.account:
            echo(printable(", ".join(filter(None, (outcome.place, outcome.plant, outcome.name)))))
            working = outcome.account.working
            for line in (*working.steps, *(f"! {warning}" for warning in working.warnings)):
                echo(f"  {printable(line)}")
            echo("")
    has_reuse = any(total.amounts["reused"] for total in report.by_plant)
    amounts = ["generated", "removed", *["reused"] * has_reuse, "emitted"]
    if shown:
        headings = ["row", "name", "pollutant", *amounts, "unit", ""]
        rows = [_row(outcome, amounts) for outcome in shown]
        print_table(headings, rows, right_aligned={0, *range(3, 3 + len(amounts))})
        _say_what_is_cut(len(report.outcomes))
    if any(total.rows > 1 and total.group[1] for total in report.by_source):
        _print_totals("Totals by source", ["plant", "name"], report.by_source, amounts)
    _print_totals("Totals by plant", ["plant"], report.by_plant, amounts)


def _row(outcome: Outcome, amounts: Sequence[str]) -> list[str]:
    about = [f"{outcome.sheet} {outcome.row}".strip(), outcome.name, outcome.pollutant]
    account = outcome.account
    if account is None:
        return [*about, *["-"] * len(amounts), "", "error"]
    figures = [shown_amount(getattr(account, name)) for name in amounts]
    return [*about, *figures, account.unit, "!" if account.working.warnings else ""]


def _print_totals(
    title: str, groups: list[str], totals: Sequence[Total], amounts: Sequence[str]
) -> None:
    first = 0 if any(total.group[0] for total in totals) else 1  # no column for unnamed plants
    rows = [
        [
            *total.group[first:],
            total.pollutant,
            *(shown_amount(total.amounts[name], bool(total.rows_failed)) for name in amounts),
            total.unit or "",
            f"{total.rows_failed} failed" if total.rows_failed else "",
        ]
        for total in totals[:MOST_ROWS_SHOWN]
    ]
    headings = [*groups[first:], "pollutant", *amounts, "unit", ""]
    figures = range(len(groups) - first + 1, len(headings) - 2)
    print_table(headings, rows, right_aligned=figures, title=title)
    _say_what_is_cut(len(totals))


def _say_what_is_cut(count: int) -> None:
    if count > MOST_ROWS_SHOWN:
        echo(f"... and {count - MOST_ROWS_SHOWN:,} more; --output FILE.xlsx saves them all")
    echo("")


def print_problems(report: Report, with_row_warnings: bool) -> None:
    """To standard error."""
    lines = [f"Warning: {warning}" for warning in report.warnings]
    lines += [f"Error: {outcome.error}" for outcome in report.failed]
    lines += [
        f"Warning: {outcome.place}: {warning}"
        for outcome in report.outcomes[0 if with_row_warnings else MOST_ROWS_SHOWN :]
        if outcome.account
        for warning in outcome.account.working.warnings
    ]
    for line in lines[:MOST_ROWS_SHOWN]:
        echo(printable(line), err=True)
    if len(lines) > MOST_ROWS_SHOWN:
        echo(f"... and {len(lines) - MOST_ROWS_SHOWN:,} more", err=True)
    if report.failed:
        echo(
            f"{len(report.failed):,} of {len(report.outcomes):,} rows were not computed.", err=True
        )
