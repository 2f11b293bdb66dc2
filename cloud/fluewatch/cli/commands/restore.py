"""`fluewatch restore`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fluewatch.cli.backup_output import show, table_status
from fluewatch.cli.options import data_dir_option, database_url_option, format_option
from fluewatch.cli.store_errors import run_plainly

if TYPE_CHECKING:
    from fluewatch.store.backup_file import Manifest


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@data_dir_option
@database_url_option
@click.option("--check", "only_check", is_flag=True, help="Check FILE, and restore nothing.")
@format_option
def restore(
    file: Path, data_dir: Path, database_url: str | None, only_check: bool, output_format: str
) -> None:
    """Load a backup into a new data directory, and with --database-url an empty database.

    It overwrites nothing. A backup from an earlier Fluewatch is upgraded on the way.
    """
    from fluewatch.store import restore as restoring

    async def work() -> "Manifest":
        with table_status("Checking the backup") as on_table:
            if only_check:
                return restoring.check(file)
            return await restoring.restore(file, data_dir, database_url, on_table)

    show("Checked" if only_check else "Restored", file, run_plainly(work()), output_format)
