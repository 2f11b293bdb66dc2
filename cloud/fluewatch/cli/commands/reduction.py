"""`fluewatch reduction`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from fluewatch.cli.options import data_dir_option, database_url_option
from fluewatch.cli.terminal import echo, print_table, printable

if TYPE_CHECKING:
    from fluewatch.accounting.reduction import Ledger
    from fluewatch.tables.writing import OutputSheet

Language = Literal["en", "zh"]
_MOST_PROBLEMS_SHOWN = 100
_language_option = click.option(
    "--language", type=click.Choice(["en", "zh"]), default="en", show_default=True
)


@click.group()
def reduction() -> None:
    """A region's COD and SO2 reduction account (主要污染物总量减排核算)."""


@reduction.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--template", is_flag=True, help="Write an empty ledger to FILE (.xlsx or .toml).")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "xlsx"]),
    help="[default: by the ending of --output, or else table]",
)
@click.option(
    "--output",
    "-o",
    "out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the account to this .xlsx or .json file.",
)
@_language_option
@data_dir_option
@database_url_option
def account(
    *,
    file: Path,
    template: bool,
    form: str | None,
    out: Path | None,
    language: Language,
    data_dir: Path,
    database_url: str | None,
) -> None:
    """Work out the account of the ledger FILE, a workbook or TOML.

    Only a ledger that names a monitored_unit needs the service's database.
    Exits with 1 if a bad entry leaves the account incomplete.
    """
    if template:
        if form or out:
            raise click.UsageError("--template writes to FILE, and takes no --format or --output")
        _write_template(file, language)
        return
    form = _output_form(file, form, out)

    from fluewatch.accounting import reduction as rules
    from fluewatch.reports.reduction_json import account_json
    from fluewatch.reports.reduction_tables import AccountTables
    from fluewatch.tables.text import UnreadableFile
    from fluewatch.tables.writing import workbook_bytes

    try:
        ledger = rules.read_ledger(file)
    except UnreadableFile as error:
        raise click.ClickException(printable(str(error))) from None
    if any(unit.monitored_unit for unit in ledger.power_units):
        ledger = _with_stored_hours(ledger, data_dir, database_url)
    result = rules.account(ledger)
    if out and form == "xlsx":
        _save(out, workbook_bytes(AccountTables(result, language).for_workbook()))
    elif out:
        _save(out, _json(account_json(result, language)))
    elif form == "json":
        click.echo(_json(account_json(result, language)))
    else:
        for table in AccountTables(result, language).for_terminal():
            _print(table)
    for line in (*ledger.warnings, *result.problems[:_MOST_PROBLEMS_SHOWN]):
        echo(printable(f"{file}: {line}"), err=True)
    if not result.is_complete:
        echo(f"The account is incomplete. Problems: {len(result.problems)}", err=True)
        sys.exit(1)


def _with_stored_hours(ledger: "Ledger", data_dir: Path, database_url: str | None) -> "Ledger":
    import asyncio

    from fluewatch.reports.monitored_ledger import fill_from_store
    from fluewatch.store.errors import UNAVAILABLE, StoreError
    from fluewatch.store.offline import connect
    from fluewatch.toolchain.cache import ToolchainError

    async def fill() -> "Ledger":
        async with connect(data_dir, database_url) as connection:
            return await fill_from_store(connection, ledger)

    try:
        return asyncio.run(fill())
    except (ValueError, StoreError, ToolchainError, *UNAVAILABLE) as error:
        raise click.ClickException(printable(str(error))) from None


def _output_form(file: Path, form: str | None, out: Path | None) -> str:
    if out is None:
        if form == "xlsx":
            raise click.UsageError("--format xlsx needs --output FILE.xlsx")
        return form or "table"
    named = out.suffix.lower().lstrip(".")
    if named not in ("xlsx", "json") or form not in (None, named):
        raise click.UsageError("--output should end in .xlsx or .json, and agree with --format")
    if out.exists() and file.exists() and out.samefile(file):
        raise click.UsageError("--output would overwrite the ledger")
    return named


def _write_template(file: Path, language: Language) -> None:
    from fluewatch.reports.reduction_template import template_sheets, template_toml
    from fluewatch.tables.writing import workbook_bytes

    if file.suffix.lower() not in (".xlsx", ".toml"):
        raise click.UsageError("the template's name should end in .xlsx or .toml")
    if file.exists():
        raise click.ClickException(printable(f"{file} exists; a template replaces no file"))
    is_toml = file.suffix.lower() == ".toml"
    _save(file, template_toml().encode() if is_toml else workbook_bytes(template_sheets(language)))


def _save(path: Path, data: bytes) -> None:
    from fluewatch.tables.writing import save

    try:
        save(path, data)
    except OSError as error:
        raise click.ClickException(printable(f"{path}: {error.strerror}")) from None
    echo(printable(f"Wrote {path}"), err=True)


def _json(document: dict[str, Any]) -> bytes:
    return json.dumps(document, ensure_ascii=False, indent=2).encode()


def _print(table: "OutputSheet") -> None:
    def shown(value: object, is_mass: bool) -> str:
        if value is None:
            return ""
        return f"{value:z.4f}" if is_mass and isinstance(value, int | float) else str(value)

    masses = {index for index, each in enumerate(table.headings) if each.number_format}
    rows = [[shown(value, at in masses) for at, value in enumerate(row)] for row in table.rows]
    print_table(
        [each.text for each in table.headings], rows, right_aligned=masses, title=table.title
    )
    echo("")


@reduction.command()
@click.argument("formula_id", metavar="[ID]", required=False)
@click.argument("inputs", metavar="[NAME=VALUE]...", nargs=-1)
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table")
@_language_option
def formulas(
    formula_id: str | None, inputs: tuple[str, ...], form: str, language: Language
) -> None:
    """List the formulas, show one, or evaluate one alone.

    \b
    fluewatch reduction formulas 3-14 coal_10kt=100 sulphur_percent=1 efficiency_percent=85

    Repeat a name to give the terms of a sum.
    """
    from fluewatch.accounting.reduction.formulas import FORMULAS, find_formula
    from fluewatch.reports.reduction_json import formula_json
    from fluewatch.tables.problems import InvalidInput

    try:
        chosen = [find_formula(formula_id)] if formula_id else list(FORMULAS.values())
        given = _given(inputs)
        result = chosen[0].evaluate(given) if given else None
    except InvalidInput as error:
        raise click.ClickException(printable(str(error))) from None
    described = [formula_json(each, language) for each in chosen]
    if result is not None and form == "json":
        answer = {"id": chosen[0].id, "inputs": given, "result": result}
        click.echo(_json(answer | {"unit": described[0]["unit"]}))
    elif result is not None:
        echo(f"{result:z.10g} ({described[0]['unit']})")
    elif form == "json":
        click.echo(_json({"formulas": described}))
    else:
        for each in described:
            _print_formula(each)


def _given(inputs: tuple[str, ...]) -> dict[str, float | list[float]]:
    values: dict[str, list[float]] = {}
    for text in inputs:
        name, _, written = text.partition("=")
        try:
            number = float(written.removesuffix("%") if name.endswith("_percent") else written)
        except ValueError:
            raise click.UsageError(f"{text!r} should be like coal_10kt=12.5") from None
        values.setdefault(name, []).append(int(number) if number.is_integer() else number)
    return {name: each[0] if len(each) == 1 else each for name, each in values.items()}


def _print_formula(formula: dict[str, Any]) -> None:
    echo(f"{formula['id']}  {formula['title']} ({formula['unit']})")
    *steps, result = formula["expression"].split("; ")
    for line in (*steps, f"result = {result}" + ", summed over the terms" * formula["sum"]):
        echo(f"    {line}")
    if formula["reading"]:
        echo(f"    {formula['reading']}")
    for each in formula["inputs"]:
        name = each["name"] + ("" if each["required"] else f"={each['default']}")
        echo(f"      {name:32} {each['chinese']}" + (f" ({each['unit']})" if each["unit"] else ""))
    echo("")
