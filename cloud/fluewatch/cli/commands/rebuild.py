"""`fluewatch rebuild`."""

import asyncio
import json
import sys
from pathlib import Path

import click

from fluewatch.cli.options import data_dir_option, database_url_option, format_option
from fluewatch.cli.terminal import echo


@click.command()
@data_dir_option
@database_url_option
@click.option("--plant", "plant_ids", multiple=True, metavar="ID", help="[default: all of them]")
@format_option
def rebuild(
    data_dir: Path, database_url: str | None, plant_ids: tuple[str, ...], output_format: str
) -> None:
    """Work out every judged hour, baseline and substitution again, from the stored records.

    The service may be running or stopped. Closed quarters stay as they were closed.
    """
    from fluewatch.store.errors import UNAVAILABLE, StoreError
    from fluewatch.toolchain.cache import ToolchainError

    try:
        hours_by_plant = asyncio.run(_rebuild(data_dir, database_url, plant_ids))
    except (StoreError, ToolchainError, *UNAVAILABLE) as error:
        raise click.ClickException(str(error)) from None
    if output_format == "json":
        plants = [{"id": plant, "hours": hours} for plant, hours in hours_by_plant.items()]
        echo(json.dumps({"plants": plants}))
    else:
        lines = [f"{plant}: {hours:,} hours" for plant, hours in hours_by_plant.items()]
        echo("\n".join(lines) or "There are no plants.")


async def _rebuild(
    data_dir: Path, database_url: str | None, plant_ids: tuple[str, ...]
) -> dict[str, int]:
    from fluewatch.pipeline.rebuild import rebuild_plant
    from fluewatch.store.audit_log import note_command
    from fluewatch.store.offline import connect
    from fluewatch.store.sites import load_histories

    hours_by_plant = {}
    async with connect(data_dir, database_url) as connection:
        known = list(await load_histories(connection))
        if unknown := set(plant_ids) - set(known):
            raise click.BadParameter(f"there is no plant {min(unknown)!r}", param_hint="--plant")
        await note_command(connection, "fluewatch rebuild", {"plants": plant_ids or "all"})
        for plant_id in plant_ids or known:
            with click.progressbar(length=1, label=plant_id, file=sys.stderr) as bar:
                async for done_hours, hours in rebuild_plant(connection, plant_id):
                    bar.length = hours_by_plant[plant_id] = hours
                    bar.update(done_hours - bar.pos)
    return hours_by_plant
