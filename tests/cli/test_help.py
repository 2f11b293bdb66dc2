import click
import pytest
from click.testing import CliRunner

from fluewatch.cli import main


@pytest.mark.parametrize("name", main.list_commands(click.Context(main)))
def test_every_command_has_help_and_is_listed(name):
    assert f" {name} " in CliRunner().invoke(main, ["--help"]).output
    assert CliRunner().invoke(main, [name, "--help"]).output.startswith(f"Usage: main {name} ")


def test_an_unknown_command_is_named():
    assert "No such command 'os'" in CliRunner().invoke(main, ["os"]).output
