"""`fluewatch import`."""

import asyncio
import json
from datetime import UTC, datetime
from pathlib import Path

import click

from fluewatch.cli import export_options as shared
from fluewatch.cli.options import data_dir_option, database_url_option, format_option
from fluewatch.cli.terminal import echo, printable

_NO_PLACE_FOR_LOAD = (
    "The load is left out, since the outlet has no single unit with a load signal. Its stops and "
    "starts are judged by the gas and the marks alone."
)


@click.command("import")
@click.argument("file", type=shared.FILE)
@click.option("--plant", "plant_id", required=True, metavar="ID")
@click.option("--assays-by", "author", metavar="NAME", help="FILE holds coal assays by NAME.")
@shared.outlet_option
@shared.labels_option
@shared.sheet_option
@data_dir_option
@database_url_option
@format_option
def import_(
    file: Path,
    plant_id: str,
    author: str | None,
    outlet_id: str | None,
    labels: str | None,
    sheet: str | None,
    data_dir: Path,
    database_url: str | None,
    output_format: str,
) -> None:
    """Load a platform's hourly or minute table into the service, marked as imported.

    It fills only hours for which the station sent nothing. Importing twice changes nothing.
    With --assays-by, FILE has the columns time and sulphur, and may add ash, volatile and unit.
    """
    from fluewatch.reports.assay_tables import read_assays
    from fluewatch.reports.export_records import records_of, unit_with_load
    from fluewatch.reports.exports import read_export
    from fluewatch.store.audit_log import note_command
    from fluewatch.store.entries import add_entry
    from fluewatch.store.errors import UNAVAILABLE, StoreError
    from fluewatch.store.imports import store_records
    from fluewatch.store.offline import connect
    from fluewatch.store.sites import load_histories
    from fluewatch.tables.text import UnreadableFile
    from fluewatch.toolchain.cache import ToolchainError

    async def load() -> tuple[int, int]:
        async with connect(data_dir, database_url) as connection:
            history = (await load_histories(connection, plant_id)).get(plant_id)
            if history is None:
                raise click.BadParameter(f"there is no plant {plant_id!r}", param_hint="--plant")
            now, about = datetime.now(UTC), {"plant": plant_id, "file": click.format_filename(file)}
            if author:
                assays = read_assays(file, history, author, now, sheet)
                async with connection.transaction():
                    for assay in assays:
                        await add_entry(connection, plant_id, assay)
                    await note_command(connection, "fluewatch import", about | {"author": author})
                return len(assays), 0
            export = read_export(file, history.shown_at(now).zone, labels, sheet)
            first, last = (datetime.fromtimestamp(export.start_s[at], UTC) for at in (0, -1))
            version = history.at(first)
            if version is None or version != history.at(last) or last > now:
                raise UnreadableFile(
                    f"{file}: its times should be past, and under one version of the site file"
                )
            outlet = shared.choose_outlet(version.site, outlet_id)
            records = records_of(export, version.site, outlet)
            for note in export.notes:
                echo(printable(note), err=True)
            if "load" in export.values and not unit_with_load(version.site, outlet):
                echo(_NO_PLACE_FOR_LOAD, err=True)
            async with connection.transaction():
                stored = await store_records(connection, records, export.interval_s)
                await note_command(connection, "fluewatch import", about | {"records": stored})
            return stored, len(records) - stored

    try:
        stored, left_out = asyncio.run(load())
    except (UnreadableFile, StoreError, ToolchainError, *UNAVAILABLE) as error:
        raise click.ClickException(str(error)) from None
    if output_format == "json":
        echo(json.dumps({"imported": stored, "left_out": left_out}))
    else:
        rest = f" Left out {left_out:,}, whose hours the station sent." if left_out else ""
        echo(f"Imported {stored:,} records.{rest}")
