"""`fluewatch site`."""

import json
import secrets
from datetime import date
from pathlib import Path
from typing import Any

import click

from fluewatch.cli.options import format_option
from fluewatch.cli.terminal import echo, print_table


@click.group()
def site() -> None:
    """Write and check site files. None of this needs the service."""


@site.command(context_settings={"show_default": True})
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path), required=False)
@click.option("--id", "plant_id", default="my-plant")
@click.option("--name", default="My plant")
@click.option("--mn", default="010000A8900016F000169DC0", help="Of the plant's station.")
@click.option("--units", type=click.IntRange(1, 8), default=1, help="That share the stack.")
@click.option(
    "--facility",
    "kinds",
    multiple=True,
    default=("scr-ammonia", "esp", "wet-fgd"),
    metavar="KIND",
    help="Each unit's, in the order in which its gas passes them. Repeat it for each.",
)
@click.option("--preset", default="ultra-low", help="The limits; see `fluewatch site presets`.")
def init(file: Path | None, kinds: tuple[Any, ...], **choices: Any) -> None:
    """Write a site file to start from, to FILE or to standard output."""
    from fluewatch.plant.roles import KINDS
    from fluewatch.plant.site_file import parse_site
    from fluewatch.plant.site_template import site_template
    from fluewatch.tables.problems import InvalidInput

    if set(kinds) - KINDS.keys() or len(set(kinds)) < len(kinds):
        raise click.BadParameter(
            f"choose from {', '.join(KINDS)}, each once", param_hint="--facility"
        )
    text = site_template(
        kinds=kinds, password=secrets.token_hex(3), effective_from=date.today(), **choices
    )
    try:
        parse_site(text)
        if file is None:
            click.echo(text.encode(), nl=False)
        else:
            with file.open("x", encoding="utf-8") as new_file:
                new_file.write(text)
    except InvalidInput as error:
        raise click.ClickException(str(error)) from None
    except OSError as error:
        raise click.ClickException(f"{file}: {error.strerror}") from None


@site.command()
@click.argument("file", type=click.Path(path_type=Path))
@format_option
def check(file: Path, output_format: str) -> None:
    """Check a site file, and say which rules it lets the service apply."""
    from fluewatch.plant.site_file import parse_site
    from fluewatch.reports.site_review import review_site
    from fluewatch.tables.text import UnreadableFile
    from fluewatch.tables.toml_files import read_toml_file

    try:
        review = review_site(read_toml_file(file, parse_site))
    except UnreadableFile as error:
        raise click.ClickException(str(error)) from None
    if output_format == "json":
        echo(review.model_dump_json())
        return
    for part in review.parts:
        echo(f"{part.id} ({part.kind}): {'; '.join(part.applied) or 'no rule applies'}")
        for warning in part.warnings:
            echo(f"  {part.id}: {warning}", err=True)
    echo(f"{file} is valid.")


@site.command()
@format_option
def presets(output_format: str) -> None:
    """List the presets of limits, in mg/m3."""
    from fluewatch.plant.rule_set import built_in_rules

    columns = ("reference_o2", "dust", "so2", "nox")
    rows = [{"name": name, **dict(each)} for name, each in built_in_rules().presets.items()]
    if output_format == "json":
        echo(json.dumps({"presets": rows}))
    else:
        cells = ([row["name"], *(f"{row[column]:g}" for column in columns)] for row in rows)
        print_table(["name", *columns], cells, right_aligned={1, 2, 3, 4})


@site.command()
def rules() -> None:
    """Print the built-in rule set, which a province may copy and change."""
    from fluewatch.plant.rule_set import built_in_text

    click.echo(built_in_text().encode(), nl=False)
