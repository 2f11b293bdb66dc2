"""`fluewatch rata`."""

import json
from pathlib import Path
from typing import Any

import click

from fluewatch.cli import accuracy_output as output
from fluewatch.cli.language import language_option, translator
from fluewatch.cli.options import format_option
from fluewatch.cli.terminal import echo
from fluewatch.judge.phrases import Translate, worded


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@language_option
@format_option
def rata(file: Path, language: str, output_format: str) -> None:
    """Report a relative accuracy test (T/CAEPI 13-2018 C.2).

    FILE has a row for each run, with the columns level (low, mid or high), reference and measured.
    It may add discarded, load_percent, and estimated for a calibration curve. A test that fails is
    a result, so the exit status is 0.
    """
    from fluewatch.reports.accuracy import accuracy_report, read_runs
    from fluewatch.tables.text import UnreadableFile

    try:
        runs, unused = read_runs(file)
        report = accuracy_report(runs)
    except UnreadableFile as error:
        raise click.ClickException(str(error)) from None
    except ValueError as error:
        raise click.ClickException(f"{file}: {error}") from None
    output.warn_of_unused(unused)
    if output_format == "json":
        echo(json.dumps(report))
    else:
        _print(report, translator(language))


def _print(report: dict[str, Any], _: Translate) -> None:
    output.print_runs(report["runs"], _)
    output.print_figures(_("Analyser"), report, output.ACCURACY_LABELS, _)
    if curve := report["curve"]:
        output.print_figures(_("Material balance"), curve["balance"], output.ACCURACY_LABELS, _)
        output.print_figures(_("Calibration curve"), curve, output.CURVE_LABELS, _)
    for note in report["notes"]:
        echo(_("Note: {note}.").format(note=worded(note, _)))
    too_far = [] if report["passed"] else [_("the relative accuracy is over 25 %")]
    output.print_outcome(_("The analyser"), report["faults"] or too_far, _)
    if report["passed"] and report["bias_factor"] > 1:
        advice = _("Multiply its readings by {factor} until the next test (C.14).")
        echo(advice.format(factor=f"{report['bias_factor']:.4f}"))
    if curve:
        output.print_outcome(_("The curve"), curve["faults"], _)
