"""`fluewatch account`."""

import sys
from pathlib import Path

import click

from fluewatch.cli.terminal import echo, printable

_FILE_FORMATS = ("json", "csv", "xlsx")
_LONG_FROM_BYTES = 200_000
_TEMPLATE_NAME = "accounting.xlsx"


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path), required=False)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["table", *_FILE_FORMATS]),
    help="[default: by the ending of --output, or else table]",
)
@click.option(
    "--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="Save to this file."
)
@click.option("--sheet", help="Read only this sheet.  [default: all that have the columns]")
@click.option("--totals", "only_totals", is_flag=True, help="Leave out the single rows.")
@click.option(
    "--template",
    is_flag=True,
    help=f"Write an empty workbook with drop-down lists to FILE, or to {_TEMPLATE_NAME}.",
)
def account(
    file: Path | None,
    file_format: str | None,
    output: Path | None,
    sheet: str | None,
    only_totals: bool,
    template: bool,
) -> None:
    """Work out emissions from a CSV or Excel table, by the manuals' coefficients.

    Exits with 1 if any row cannot be computed; the other rows still are.
    """
    if template:
        _write_template(output or file or Path(_TEMPLATE_NAME))
        return
    if file is None:
        raise click.UsageError("give a FILE to account for, or --template for an empty one")
    file_format = _format(file_format, file, output)

    from fluewatch.cli import coefficient_output
    from fluewatch.cli.progress import progress
    from fluewatch.reports.coefficient_input import read_file
    from fluewatch.reports.coefficient_report import account_for
    from fluewatch.tables.text import UnreadableFile

    data = b""
    with progress(file.is_file() and file.stat().st_size > _LONG_FROM_BYTES, "Reading") as track:
        try:
            found = read_file(file, sheet)
        except UnreadableFile as error:
            raise click.ClickException(printable(str(error))) from None
        report = account_for(track(found.rows, len(found.rows), "Accounting"), found.warnings)
        if file_format != "table":
            data = coefficient_output.file_bytes(report, file_format, only_totals, file.name, track)
    if file_format == "table":
        coefficient_output.print_report(report, only_totals)
    elif output:
        _save(output, data)
    else:
        click.echo(data, nl=False)
    coefficient_output.print_problems(report, only_totals or file_format != "table")
    if report.failed:
        sys.exit(1)


def _format(chosen: str | None, file: Path, output: Path | None) -> str:
    if output is None:
        if chosen == "xlsx":
            raise click.UsageError("a workbook needs --output FILE.xlsx")
        return chosen or "table"
    if output.exists() and file.exists() and output.samefile(file):
        raise click.UsageError("--output would replace the table that is being read")
    chosen = chosen or output.suffix[1:].lower()
    if chosen not in _FILE_FORMATS:
        raise click.UsageError("--output takes a .xlsx, .csv or .json file")
    return chosen


def _write_template(path: Path) -> None:
    from fluewatch.reports.coefficient_sheets import template_sheet
    from fluewatch.tables.writing import csv_bytes, workbook_bytes

    if path.is_file() and path.stat().st_size:  # it may have been filled in
        raise click.ClickException(f"{path} is there already; give the template another name")
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise click.UsageError("the template is a .xlsx or .csv file")
    is_csv = path.suffix.lower() == ".csv"
    _save(path, csv_bytes(template_sheet()) if is_csv else workbook_bytes([template_sheet()]))


def _save(path: Path, data: bytes) -> None:
    from fluewatch.tables.writing import save

    try:
        save(path, data)
    except OSError as error:
        raise click.ClickException(f"{path} cannot be written: {error.strerror}") from None
    echo(f"Wrote {printable(str(path))}", err=True)
