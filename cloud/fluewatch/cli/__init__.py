"""The `fluewatch` command. Each subcommand loads its heavy libraries only when it runs."""

import click

from fluewatch.cli.decode import decode
from fluewatch.cli.demo import demo
from fluewatch.cli.serve import serve


@click.group(commands=[demo, serve, decode])
@click.version_option(package_name="fluewatch")
def main() -> None:
    """Process monitoring for the flue gas of thermal power plants."""
