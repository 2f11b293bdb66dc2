"""`fluewatch command`."""

import asyncio
import getpass
import json
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fluewatch.cli.options import data_dir_option, database_url_option, format_option
from fluewatch.cli.terminal import echo, print_table, printable

if TYPE_CHECKING:
    from fluewatch.store.commands import Command

_POLL_S = 0.2


def _list_requests(context: click.Context, _option: click.Parameter, edition: str | None) -> None:
    if edition is None:
        return
    from hj212.host import commands

    rows = []
    for cn, each in commands(int(edition)).items():
        fields = [*each.required, *(f"[{name}]" for name in each.optional)]
        rows.append([cn, each.purpose, " ".join(fields + ["CODE-SUFFIX..."] * each.takes_codes)])
    print_table(["CN", "Purpose", "Fields"], rows)
    context.exit()


def _field(written: str) -> tuple[str, str]:
    name, equals, text = written.partition("=")
    if not equals and name in ("NewPW", "NewSK"):  # so that no shell history holds it
        return name, click.prompt(name, hide_input=True, confirmation_prompt=True, err=True)
    if not (name and equals):
        raise click.BadParameter(
            "each should be NAME=VALUE, such as RtdInterval=30", param_hint="FIELDS"
        )
    return name, text


@click.command()
@click.argument("mn")
@click.argument("cn")
@click.argument("fields", nargs=-1)
@click.option(
    "--list",
    type=click.Choice(["2005", "2017", "2025"]),
    callback=_list_requests,
    is_eager=True,
    expose_value=False,
    help="List the requests of an edition, and exit.",
)
@click.option("--st", help="The system code.  [default: the station's own]")
@click.option(
    "--wait",
    "wait_s",
    type=click.IntRange(1, 7 * 86400),
    default=60,
    show_default=True,
    help="Seconds for the station to connect. After that, the command expires unsent.",
)
@click.option("--detach", is_flag=True, help="Queue it, and do not wait for the answer.")
@data_dir_option
@database_url_option
@format_option
def command(
    mn: str,
    cn: str,
    fields: tuple[str, ...],
    st: str | None,
    wait_s: int,
    detach: bool,
    data_dir: Path,
    database_url: str | None,
    output_format: str,
) -> None:
    """Send a station an HJ 212 request through the running service, and print what came back.

    Each of FIELDS is NAME=VALUE. NewPW or NewSK alone asks for the value.

    \b
    fluewatch command MN 1011
    fluewatch command MN 2061 BeginTime=20260301000000 EndTime=20260301230000
    """
    from fluewatch.store.errors import UNAVAILABLE, StoreError
    from fluewatch.tables.problems import InvalidInput
    from fluewatch.toolchain.cache import ToolchainError

    pairs = [_field(each) for each in fields]
    try:
        sent = asyncio.run(_send(data_dir, database_url, mn, cn, pairs, st, wait_s, detach))
    except (InvalidInput, StoreError, ToolchainError, *UNAVAILABLE) as error:
        raise click.ClickException(printable(str(error))) from None
    if output_format == "json":
        shown = sent._asdict()
        del shown["station_id"]
        echo(json.dumps(shown, ensure_ascii=False, default=datetime.isoformat))
    else:
        records = f", {sent.records:,} frames of history" if sent.records else ""
        echo(f"Command {sent.id}: {sent.state}{records}")
        for name, text in sent.answers:
            echo(printable(f"{name}={text}"))
    if sent.error:
        raise click.ClickException(printable(sent.error))


async def _send(
    data_dir: Path,
    database_url: str | None,
    mn: str,
    cn: str,
    fields: list[tuple[str, str]],
    st: str | None,
    wait_s: int,
    detach: bool,
) -> "Command":
    from fluewatch.ingest.ordering import order_command
    from fluewatch.store import commands
    from fluewatch.store.audit_log import note_command
    from fluewatch.store.data_dir import secret_in
    from fluewatch.store.offline import connect
    from fluewatch.store.stations import load_stations
    from fluewatch.store.vault import Vault

    secret_file = data_dir / "secret.key"
    if not secret_file.is_file():
        raise click.BadParameter(f"there is no {secret_file}", param_hint="--data-dir")
    vault = Vault(secret_in(secret_file))
    async with connect(data_dir, database_url) as connection:
        station = (await load_stations(connection, vault, [printable(mn)])).get(mn)
        if station is None:
            raise click.BadParameter(f"there is no station {mn!r}", param_hint="MN")
        async with connection.transaction():
            sent = await order_command(
                connection, vault, station, cn, fields,
                st=st, author=f"{_account()} (command line)", lasts=timedelta(seconds=wait_s),
            )  # fmt: skip
            await note_command(connection, "fluewatch command", {"mn": mn, "cn": cn})
        while sent.is_open and not detach:
            await asyncio.sleep(_POLL_S)
            await commands.end_stranded(connection)  # no service may be there to do it
            sent = await commands.load_command(connection, station.id, sent.id) or sent
        return sent


def _account() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's account may have no name
        return "unnamed"
