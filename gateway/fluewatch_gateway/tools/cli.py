"""The `fluewatch-gateway` command."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import click

from fluewatch.tables.text import UnreadableFile
from fluewatch.tables.writing import save
from fluewatch.toolchain.cache import ToolchainError
from fluewatch_gateway.core.clock import LATEST_S
from fluewatch_gateway.core.records import LANE_NAMES
from fluewatch_gateway.tools.bundle import write_bundle
from fluewatch_gateway.tools.card_export import lines_from_card, lines_from_console
from fluewatch_gateway.tools.config.file import read_document
from fluewatch_gateway.tools.config.linux_setup import read_either, read_linux_setup
from fluewatch_gateway.tools.config.settings import ConfigError
from fluewatch_gateway.tools.loop_test import loop_test_workbook
from fluewatch_gateway.tools.point_files import config_with_points, site_with_points
from fluewatch_gateway.tools.point_list import read_points, template_workbook

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_NEW_FILE = click.Path(dir_okay=False, path_type=Path)
_FORMAT = click.option(
    "--format", "output_format", type=click.Choice(["text", "json"]), default="text"
)
_EPOCH = datetime(2000, 1, 1)


@click.group(context_settings={"show_default": True})
@click.version_option(package_name="fluewatch")
def main() -> None:
    """Configure, install and run a Fluewatch gateway, and read its journal."""


@contextmanager
def _explaining_errors(subject: object) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise click.ClickException("\n".join(f"{subject}: {each}" for each in error.args)) from None
    except (UnreadableFile, ToolchainError) as error:
        raise click.ClickException(str(error)) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise click.ClickException(
            f"{error.filename or subject}: {error.strerror or error}"
        ) from None


def _print(result: dict[str, object], text: str, output_format: str) -> None:
    click.echo(json.dumps(result) if output_format == "json" else text)


@main.command()
@click.argument("config", type=_FILE)
@_FORMAT
def check(config: Path, output_format: str) -> None:
    """Name every mistake in CONFIG."""
    with _explaining_errors(config):
        try:
            checked = read_either(read_document(config), config.parent)
        except (ConfigError, UnreadableFile) as error:
            if output_format == "json":
                click.echo(json.dumps({"ok": False, "mistakes": error.args}))
            raise
    keys = ("channels", "facilities", "stacks", "devices", "platforms")
    counts = {key: len(getattr(checked, key)) for key in keys}
    text = "No mistakes. " + ", ".join(f"{key}: {count}" for key, count in counts.items())
    _print({"ok": True, "mistakes": [], **counts}, text, output_format)


@main.command()
@click.argument("config", type=_FILE)
def run(config: Path) -> None:
    """Be the gateway of CONFIG on this Linux machine, until SIGTERM or Ctrl-C."""
    if sys.platform != "linux":
        raise click.ClickException("the gateway runs only on Linux, or on a board")
    from fluewatch_gateway.linux.process import run_until_signalled

    with _explaining_errors(config):
        run_until_signalled(read_linux_setup(read_document(config), config.parent))


@main.command()
@click.argument("config", type=_FILE)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="bundle")
@_FORMAT
def bundle(config: Path, out: Path, output_format: str) -> None:
    """Check CONFIG, and build the board's files from it."""
    with _explaining_errors(config):
        write_bundle(read_document(config), out, config.parent)
    sources = [str(out / name) for name in ("lib", "main.py", "gateway.cfg")]
    install = ["mpremote", "cp", "-r", *sources, ":.", "+", "reset"]
    shown = " ".join(f'"{each}"' if " " in each else each for each in install)
    _print(
        {"directory": str(out), "install": install}, f"Install it with:\n  {shown}", output_format
    )


@main.command()
@click.argument("point_list", type=_NEW_FILE)
def template(point_list: Path) -> None:
    """Write an empty POINT_LIST workbook, such as points.xlsx."""
    if point_list.exists():
        raise click.ClickException(f"{point_list} exists already, and is left as it is")
    with _explaining_errors(point_list):
        save(point_list, template_workbook())


@main.command()
@click.argument("point_list", type=_FILE)
@click.option("--config", type=_FILE, required=True, help="Its channels are replaced.")
@click.option("--site", type=_FILE, help="The signals that the list names are replaced in it.")
@click.option("--loop-test", type=_NEW_FILE, help="Also write this workbook, to test and sign.")
@_FORMAT
def points(
    point_list: Path, config: Path, site: Path | None, loop_test: Path | None, output_format: str
) -> None:
    """Write an Excel or CSV POINT_LIST into the configuration and the site file.

    After any mistake, no file is changed.
    """
    with _explaining_errors(f"{point_list} with {config}"):
        found, warnings = read_points(point_list)
        for warning in warnings:
            click.echo(f"Warning: {warning}", err=True)
        text, mn = config_with_points(config, found)
        texts = {config: text} | ({site: site_with_points(site, found, mn)} if site else {})
        for path, text in texts.items():
            mode = path.stat().st_mode  # they hold passwords
            save(path, text.encode())
            path.chmod(mode)
        if loop_test:
            save(loop_test, loop_test_workbook(read_document(config)))
    signals = sum(bool(each.role) for each in found) if site else 0
    text = f"Wrote {len(found)} channels" + (f" and {signals} signals" if site else "")
    _print({"channels": len(found), "signals": signals}, text, output_format)


@main.command(name="loop-test")
@click.argument("config", type=_FILE)
@click.option("--out", type=_NEW_FILE, default="loop-test.xlsx")
def write_loop_test(config: Path, out: Path) -> None:
    """Write the sheet for testing CONFIG's loops at 4, 12 and 20 mA."""
    with _explaining_errors(config):
        document = read_document(config)
        read_either(document, config.parent)
        save(out, loop_test_workbook(document))


def _plant_time_s(written: str) -> int:
    moment = datetime.fromisoformat(written)
    if moment.tzinfo:
        raise ValueError("should be on the gateway's own clock, with no offset")
    return min(max(int((moment - _EPOCH).total_seconds()), 0), LATEST_S)


@main.command()
@click.argument("card", type=click.Path(exists=True, path_type=Path), required=False)
@click.option("--port", help="Read over this serial console instead, such as /dev/ttyACM0 or COM3.")
@click.option("--kind", type=click.Choice(LANE_NAMES), default="minute")
@click.option(
    "--from", "since_s", type=_plant_time_s, metavar="TIME", help="Such as 2026-03-01T08:00."
)
@click.option("--to", "until_s", type=_plant_time_s, metavar="TIME", help="Not included.")
@click.option("--out", type=_NEW_FILE, help="[default: standard output]")
def export(
    *,
    card: Path | None,
    port: str | None,
    kind: str,
    since_s: int | None,
    until_s: int | None,
    out: Path | None,
) -> None:
    """Export records as CSV.

    CARD is the mounted card, its JOURNAL.FW1, an image of it, or a Linux gateway's data_dir.
    """
    span = (since_s or 0, LATEST_S if until_s is None else until_s)
    if (card is None) == (port is None):
        raise click.UsageError("give a CARD or --port")
    if span[0] >= span[1]:
        raise click.UsageError("--from should be before --to")
    if card and out and out.exists() and out.samefile(card):
        raise click.UsageError("--out is the card itself")
    lines = (
        lines_from_card(card, kind, *span) if card else lines_from_console(port or "", kind, *span)
    )
    with _explaining_errors(card or port):
        if out is None:
            sys.stdout.writelines(line + "\n" for line in lines)
            return
        # A year is too much for memory, and a failed export must not look like a whole one.
        unfinished = out.with_name(f".{out.name}.{os.getpid()}.part")
        try:
            with unfinished.open("w", encoding="utf-8", newline="") as file:
                file.writelines(line + "\r\n" for line in lines)
            unfinished.replace(out)
        finally:
            unfinished.unlink(missing_ok=True)
