"""`fluewatch factors`."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING

import click

from fluewatch.cli.terminal import echo, print_table, printable

if TYPE_CHECKING:
    from fluewatch.accounting.coefficients.catalogue import Factor

_MOST_SHOWN = 60


@click.command()
@click.argument("words", nargs=-1)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["table", "json", "csv"]),
    default="table",
    show_default=True,
)
@click.option("--all", "show_all", is_flag=True, help=f"Show more than {_MOST_SHOWN} in the table.")
def factors(words: tuple[str, ...], file_format: str, show_all: bool) -> None:
    """Search the coefficient tables for the rows that have all the WORDS.

    For example: fluewatch factors 4411 SO2 630MW 煤粉炉
    """
    from fluewatch.accounting.coefficients.search import search
    from fluewatch.reports.coefficient_sheets import factors_sheet
    from fluewatch.tables.writing import csv_bytes

    rows = search(words)
    if file_format == "json":
        found = {"factors": [asdict(row) for row in rows]}
        click.echo(json.dumps(found, ensure_ascii=False, indent=1).encode())
    elif file_format == "csv":
        click.echo(csv_bytes(factors_sheet(rows)), nl=False)
    elif rows:
        _print(rows if show_all else rows[:_MOST_SHOWN])
        if len(rows) > _MOST_SHOWN and not show_all:
            echo(f"{_MOST_SHOWN} of {len(rows):,} rows; add a word, or --all", err=True)
    if not rows:
        unknown = [word for word in words if not search([word])]
        lacking = f"the word {unknown[0]!r}" if unknown else "all of these words"
        raise click.ClickException(printable(f"no row has {lacking}"))


def _print(rows: Sequence["Factor"]) -> None:
    for (manual, table, label), group in groupby(rows, lambda r: (r.manual, r.table, r.label)):
        block = list(group)
        removal = "emission" if any(row.emission for row in block) else "efficiency (%)"
        per = "product" if block[0].per == "product" else "input"
        coefficient = f"coefficient ({block[0].unit} {per})" if block[0].unit else ""
        cells = [
            [
                r.id,
                r.coefficient,
                r.technology.replace(";", ", "),
                r.emission or r.efficiency,
                r.status,
            ]
            for r in block
        ]
        headings = ["id", coefficient, "technology", removal, "status"]
        print_table(headings, cells, title=f"{manual}, table {table}: {label}")
        remarks: dict[str, list[str]] = {}
        for row in block:
            for remark in filter(None, (row.reason, row.warning)):
                remarks.setdefault(remark, []).append(row.id)
        for remark, ids in remarks.items():
            which = ", ".join(ids) if len(ids) < 4 else f"{ids[0]} and {len(ids) - 1} more"
            echo(remark if len(ids) == len(block) else f"{which}: {remark}")
        echo("")
