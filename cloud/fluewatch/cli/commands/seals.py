"""`fluewatch seals`."""

import asyncio
import json
import sys
from collections.abc import Awaitable, Callable
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from fluewatch.cli.evidence_options import heads_option, key_option
from fluewatch.cli.options import data_dir_option, database_url_option, format_option
from fluewatch.cli.terminal import echo, printable

if TYPE_CHECKING:
    from fluewatch.evidence.checking import CheckReport
    from fluewatch.evidence.signing import Signer
    from fluewatch.store.database import Connection

_Result = TypeVar("_Result")
_DAY, _DAYS = click.DateTime(["%Y-%m-%d"]), click.IntRange(1, 36_500)


@click.group()
def seals() -> None:
    """The signed hash chains over each station's frames. The service may be running or stopped."""


@seals.command()
@data_dir_option
@format_option
def key(data_dir: Path, output_format: str) -> None:
    """Print the public key that signs seals and evidence."""
    public_key = _signer(data_dir).public_key
    echo(json.dumps({"public_key": public_key}) if output_format == "json" else public_key)


@seals.command()
@data_dir_option
@database_url_option
@format_option
def add(data_dir: Path, database_url: str | None, output_format: str) -> None:
    """Seal the new frames now. The service does so each night."""
    from fluewatch.evidence.sealing import Sealed, seal_new_frames
    from fluewatch.store.audit_log import note_command

    signer = _signer(data_dir)

    async def work(connection: "Connection") -> Sealed:
        done = await seal_new_frames(connection, signer)
        await note_command(connection, "fluewatch seals add", done._asdict())
        return done

    done = _run(data_dir, database_url, work)
    text = f"Sealed {done.frames:,} frames in {done.seals:,} seals."
    echo(json.dumps(done._asdict()) if output_format == "json" else text)


@seals.command()
@data_dir_option
@database_url_option
def heads(data_dir: Path, database_url: str | None) -> None:
    """Print each station's latest seal, as a file to keep elsewhere."""
    from fluewatch.evidence.sealing import current_heads

    public_key = _signer(data_dir).public_key
    found = _run(data_dir, database_url, lambda db: current_heads(db, public_key, None))
    echo(found.model_dump_json(indent=1))


@seals.command()
@heads_option
@key_option
@click.option("--station", "mns", multiple=True, metavar="MN", help="[default: all of them]")
@click.option("--first-day", type=_DAY, help="Read only frames that were sealed from this day on.")
@click.option("--last-day", type=_DAY, help="Read only frames that were sealed up to this day.")
@click.option("--record-days", type=_DAYS, help="Older records may be gone. [default: 1827]")
@click.option("--realtime-days", type=_DAYS, help="And older real-time frames. [default: 30]")
@data_dir_option
@database_url_option
@format_option
def check(
    kept: Any,
    pinned_key: str | None,
    mns: tuple[str, ...],
    first_day: datetime | None,
    last_day: datetime | None,
    data_dir: Path,
    database_url: str | None,
    output_format: str,
    **retention_days: int | None,
) -> None:
    """Check the frames against their seals, and the seals against kept heads.

    With --key and --database-url it needs no secret. It exits with 1 if anything differs.
    """
    from fluewatch.evidence.checking import Check, Scope
    from fluewatch.evidence.tallies import BEIJING
    from fluewatch.plant.retention import Terms

    days = (first_day.date() if first_day else date.min, last_day.date() if last_day else date.max)
    if days[0] > days[1]:
        raise click.BadParameter("should not be before --first-day", param_hint="--last-day")
    public_key = pinned_key or _signer(data_dir).public_key
    retention = Terms(**{name: each for name, each in retention_days.items() if each})
    terms = (public_key, kept, Scope(mns, *days), retention, datetime.now(BEIJING).date())
    with click.progressbar(length=1, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:

        def show(done: int, frames: int) -> None:
            bar.length = frames or 1
            bar.update(done - bar.pos)

        try:
            report = _run(data_dir, database_url, lambda db: Check(db, *terms, None, show).run())
        except LookupError as error:
            raise click.BadParameter(str(error), param_hint="--station") from None
    echo(json.dumps(report.as_json()) if output_format == "json" else _as_text(report))
    sys.exit(1 if report.differences else 0)


def _as_text(report: "CheckReport") -> str:
    lines = [
        f"Checked {report.frames:,} frames, {report.seals:,} seals of {report.stations:,} stations"
        f" and {report.kept_heads:,} kept heads."
    ]
    if report.expired_frames:
        lines.append(f"{report.expired_frames:,} frames are gone, and past their retention.")
    if not report.kept_heads:
        lines.append("Without --heads, seals that were removed or made anew do not show.")
    lines += [
        f"{mn}: {count:,} frames were sealed over two days after the arrival that they state."
        for mn, count in report.late_frames.items()
    ]
    lines += [f"{each.place}: {each.text}" for each in report.differences]
    verdict = "Nothing differs." if report.frames else "No sealed frames were there to check."
    lines.append(f"{report.difference_count:,} DIFFERENCES." if report.differences else verdict)
    return "\n".join(map(printable, lines))


def _signer(data_dir: Path) -> "Signer":
    from fluewatch.evidence.signing import Signer

    path = data_dir / "secret.key"
    try:
        secret = path.read_text().strip()
    except OSError as error:
        message = f"cannot read {path}: {error.strerror}; name its directory with --data-dir"
        raise click.ClickException(message) from None
    if not secret:
        raise click.ClickException(f"{path} is empty; restore it from a backup")
    return Signer(secret)


def _run(
    data_dir: Path, database_url: str | None, work: Callable[["Connection"], Awaitable[_Result]]
) -> _Result:
    from asyncpg import PostgresError

    from fluewatch.store.database import open_pool
    from fluewatch.store.errors import UNAVAILABLE, StoreError
    from fluewatch.store.offline import connect
    from fluewatch.toolchain.cache import ToolchainError

    async def connected() -> _Result:
        if database_url:  # with no migration, so that an auditor's read-only account will do
            async with await open_pool(database_url, 1) as pool, pool.acquire() as connection:
                return await work(connection)
        async with connect(data_dir, None) as connection:
            return await work(connection)

    try:
        return asyncio.run(connected())
    except (StoreError, ToolchainError, PostgresError, *UNAVAILABLE) as error:
        raise click.ClickException(str(error)) from None
