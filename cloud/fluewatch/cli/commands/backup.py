"""`fluewatch backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fluewatch.cli.backup_output import show, table_status
from fluewatch.cli.options import data_dir_option, database_url_option, format_option
from fluewatch.cli.store_errors import run_plainly

if TYPE_CHECKING:
    from fluewatch.store.backup_file import Manifest


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@data_dir_option
@database_url_option
@format_option
def backup(file: Path, data_dir: Path, database_url: str | None, output_format: str) -> None:
    """Copy the database and the keys into one new FILE. The service may be running.

    If FILE is a directory, the backup is put there and named by the time. It holds the keys, so
    keep it as secret as the data directory.
    """
    if file.is_dir():
        file /= f"fluewatch-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip"
    show("Wrote", file, run_plainly(_back_up(file, data_dir, database_url)), output_format)


async def _back_up(file: Path, data_dir: Path, database_url: str | None) -> "Manifest":
    from fluewatch.store.backup import back_up
    from fluewatch.store.offline import located

    async with located(data_dir, database_url) as url:
        with table_status("Waiting for the database") as on_table:
            return back_up(url, data_dir, file, on_table)
