"""The language of a printed report."""

from collections.abc import Callable

import click

language_option = click.option(
    "--language", type=click.Choice(["en", "zh"]), default="en", show_default=True
)


def translator(language: str) -> Callable[[str], str]:
    if language == "en":
        return str
    from fluewatch.reports.language import translator_for  # Babel is slow to load

    return translator_for(language)
