"""The `fluewatch-sim` command."""

import json
import signal
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NoReturn
from zoneinfo import ZoneInfo

import click

from fluewatch.tables.columns import read_number_column
from fluewatch.tables.text import UnreadableFile
from fluewatch.toolchain.arguments import Address, parse_address, parse_zone
from fluewatch.toolchain.cache import ToolchainError
from fluewatch_gateway.core.settings import ConfigError
from fluewatch_sim.instruments import STACK_ST, Instrument, Process
from fluewatch_sim.plant_model import PlantModel
from fluewatch_sim.recording import Recording, range_for
from fluewatch_sim.rig import RigError, Run, run_rig
from fluewatch_sim.scenario import Scenario, read_scenario

_MOST_MINUTES = 2 * 366 * 24 * 60
_YEARS = range(2022, 2100)  # the firmware takes an earlier clock to be unset
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_OPTIONS_BY_KEY = {
    "platforms[0].mn": "--mn",
    "platforms[0].password": "--password",
    "platforms[0].port": "--to",
    "channels[0].code": "--code",
    "channels[0].low": "--range",
    "channels[0].high": "--range",
}


@click.group()
@click.version_option(package_name="fluewatch")
def main() -> None:
    """Simulated plants and gateways, to test Fluewatch or any other HJ 212 host."""


@main.command(context_settings={"show_default": True})
@click.argument("scenario", type=_FILE, required=False)
@click.option("--to", type=parse_address, required=True, metavar="HOST:PORT", help="The host.")
@click.option("--mn", required=True, help="The station's MN.")
@click.option("--password", required=True, help="The station's PW.")
@click.option(
    "--minutes",
    type=click.IntRange(1, _MOST_MINUTES),
    help="Simulated time to run for.  [default: the whole of --csv; no end with --live]",
)
@click.option(
    "--start",
    type=datetime.fromisoformat,
    metavar="TIME",
    help="Such as 2026-03-01T00:00.  [default: --minutes ago, back to a whole minute or row]",
)
@click.option(
    "--timezone",
    type=parse_zone,
    default="Asia/Shanghai",
    metavar="ZONE",
    help="Of the gateway's clock.",
)
@click.option("--live", is_flag=True, help="Keep to the real clock on reaching it.")
@click.option("--csv", type=_FILE, help="Play a column of this file instead of the plant model.")
@click.option("--column", help="The column's name in --csv.")
@click.option("--code", default="a21002", help="The HJ 212 code to send the column as.")
@click.option("--row-minutes", type=click.IntRange(1, 1440), default=60, help="How long a row is.")
@click.option(
    "--range",
    "span",
    type=(float, float),
    metavar="LOW HIGH",
    help="The column's values at 4 and 20 mA.  [default: one that holds them all]",
)
@click.option("--hour-records/--no-hour-records", default=True, help="Send 2061 as well as 2051.")
@click.option(
    "--card",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the journal in this directory, for a later run to go on from.",
)
@click.option(
    "--timeout",
    "timeout_s",
    type=click.IntRange(1, 10**8),
    metavar="SECONDS",
    help="Fail after this much real time.  [default: wait for the host for ever]",
)
@click.option("--format", "output_format", type=click.Choice(["text", "json"]), default="text")
def rig(
    *,
    scenario: Path | None,
    to: Address,
    mn: str,
    password: str,
    minutes: int | None,
    start: datetime | None,
    timezone: ZoneInfo,
    live: bool,
    csv: Path | None,
    column: str | None,
    code: str,
    row_minutes: int,
    span: tuple[float, float] | None,
    hour_records: bool,
    card: Path | None,
    timeout_s: int | None,
    output_format: str,
) -> None:
    """Run the gateway's firmware on MicroPython and a virtual board, until all is acknowledged.

    Its inputs come from a model of a coal unit, to which a SCENARIO file adds trips, or from --csv.
    """
    if (csv is None) != (column is None):
        raise click.UsageError("--csv and --column go together")
    if csv and scenario:
        raise click.UsageError("give a SCENARIO or --csv, not both")
    if not (minutes or csv or live):
        raise click.UsageError("say how long to run with --minutes, or give --live")
    try:
        process: Process
        if csv and column is not None:
            rows, minutes = _rows_to_play(csv, column, row_minutes, minutes)
            instrument = Instrument(STACK_ST, code, *(span or range_for(rows)))
            process = Recording(rows, row_minutes, instrument)
        else:
            process = PlantModel(read_scenario(scenario) if scenario else Scenario(format=1))
        start = _start(start, timezone, minutes or 0, row_minutes if csv else 1)
        _stop_on_signals(timeout_s)
        click.echo(f"Sending to {to}, from {start.isoformat()} on", err=True)
        run = Run(process, to, mn, password, start, timezone, minutes, live, hour_records, card)
        counts = run_rig(run)
    except ConfigError as error:
        key, _, message = str(error).partition(": ")
        message = message.removesuffix(", in quotes")
        raise click.BadParameter(message, param_hint=_OPTIONS_BY_KEY.get(key, key)) from None
    except (UnreadableFile, RigError, ToolchainError, OSError) as error:
        raise click.ClickException(str(error)) from None

    result = {"start": start.isoformat(), "minutes": minutes, **counts}
    lines = [f"{name.replace('_', ' '):21} {value}" for name, value in result.items()]
    click.echo(json.dumps(result) if output_format == "json" else "\n".join(lines))
    if counts["lost_records"] or counts["dropped_records"]:
        raise click.ClickException("some records never reached the host; the card failed or filled")


def _rows_to_play(
    path: Path, column: str, row_minutes: int, minutes: int | None
) -> tuple[list[float | None], int]:
    rows = read_number_column(path, column)
    file_minutes = len(rows) * row_minutes
    if minutes is None and file_minutes > _MOST_MINUTES:
        raise click.UsageError(f"{path} is over two years long; play a part with --minutes")
    if minutes and minutes > file_minutes:
        raise click.UsageError(f"--minutes is {minutes}, but {path} holds only {file_minutes}")
    minutes = minutes or file_minutes
    return rows[: -(-minutes // row_minutes)], minutes


def _start(given: datetime | None, zone: ZoneInfo, minutes: int, whole_minutes: int) -> datetime:
    if given is None:
        start = (datetime.now(UTC) - timedelta(minutes=minutes)).astimezone(zone)
        past_whole = timedelta(minutes=(start.hour * 60 + start.minute) % whole_minutes)
        return (start - past_whole).replace(second=0, microsecond=0)
    if given.year not in _YEARS or given.second or given.microsecond:
        expected = f"should be a whole minute in the years {_YEARS[0]} to {_YEARS[-1]}"
        raise click.BadParameter(expected, param_hint="--start")
    return given.astimezone(zone) if given.tzinfo else given.replace(tzinfo=zone)


def _stop_on_signals(timeout_s: int | None) -> None:
    """Each raises, so that the board is stopped and its files are removed."""

    def time_out(*_: object) -> NoReturn:
        raise RigError(f"not all was acknowledged within the --timeout of {timeout_s} s")

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    signal.signal(signal.SIGALRM, time_out)
    signal.alarm(timeout_s or 0)
