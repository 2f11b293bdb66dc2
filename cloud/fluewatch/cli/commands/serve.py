"""`fluewatch serve`."""

import os
from pathlib import Path

import click

from fluewatch.cli.options import data_dir_option, database_url_option
from fluewatch.toolchain.arguments import Address, parse_address

DEFAULT_HTTP = "127.0.0.1:8212"
DEFAULT_HJ212 = "127.0.0.1:9212"


@click.command()
@data_dir_option
@click.option(
    "--http",
    type=parse_address,
    default=DEFAULT_HTTP,
    show_default=True,
    metavar="HOST:PORT",
    help="For the pages and the API. Port 0 takes a free one.",
)
@click.option(
    "--hj212",
    type=parse_address,
    default=DEFAULT_HJ212,
    show_default=True,
    metavar="HOST:PORT",
    help="For the stations.",
)
@database_url_option
def serve(data_dir: Path, http: Address, hj212: Address, database_url: str | None) -> None:
    """Receive, store and judge stations' data, and serve the pages and the API.

    FLUEWATCH_ADMIN_TOKEN sets the administrator's token. Without it, one is made and kept in
    the data directory.
    """
    from fluewatch.cli.running import address_of, bind, run_service
    from fluewatch.service import TOKEN_FILE, Setup

    admin_token = os.environ.get("FLUEWATCH_ADMIN_TOKEN", "").strip()

    async def announce(setup: Setup) -> None:
        click.echo(f"Pages and API: http://{address_of(setup.http)}")
        click.echo(f"HJ 212:        {address_of(setup.hj212)}")
        where = "FLUEWATCH_ADMIN_TOKEN" if admin_token else data_dir / TOKEN_FILE
        click.echo(f"Token:         in {where}")

    run_service(
        data_dir,
        bind(http, "--http"),
        bind(hj212, "--hj212"),
        database_url=database_url,
        admin_token=admin_token,
        while_running=announce,
    )
