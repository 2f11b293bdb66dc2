"""What the commands that read a platform's export share."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from fluewatch.plant.site import Outlet, Site

FILE = click.Path(dir_okay=False, path_type=Path)
labels_option = click.option(
    "--labels",
    type=click.Choice(["start", "end"]),
    help="Which end of its hour a row's time names. [default: as the table shows]",
)
sheet_option = click.option("--sheet", metavar="NAME", help="If several hold such a table.")
outlet_option = click.option("--outlet", "outlet_id", metavar="ID", help="If there are several.")


def choose_outlet(site: "Site", outlet_id: str | None) -> "Outlet":
    fitting = [each for each in site.outlets if outlet_id in (None, each.id)]
    if len(fitting) != 1:
        known = ", ".join(each.id for each in site.outlets)
        raise click.BadParameter(f"should be one of {known}", param_hint="--outlet")
    return fitting[0]
