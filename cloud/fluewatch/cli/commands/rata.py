"""`fluewatch rata`."""

import json
from pathlib import Path
from typing import Any

import click

from fluewatch.cli import accuracy_output as output
from fluewatch.cli.options import format_option
from fluewatch.cli.terminal import echo

_CURVE_LABELS = {
    "r": "Correlation (C.15)",
    "slope": "Slope b (C.16)",
    "intercept": "Intercept a",
    "lowest": "Holds for a balance from",
    "highest": "up to",
}


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@format_option
def rata(file: Path, output_format: str) -> None:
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
        _print(report)


def _print(report: dict[str, Any]) -> None:
    output.print_runs(report["runs"])
    output.print_figures("Analyser", report, output.ACCURACY_LABELS)
    if curve := report["curve"]:
        output.print_figures("Balance", curve["balance"], output.ACCURACY_LABELS)
        output.print_figures("Calibration curve", curve, _CURVE_LABELS)
    for note in report["notes"]:
        echo(f"Note: {note}.")
    too_far = [] if report["passed"] else ["the relative accuracy is over 25 %"]
    output.print_outcome("The analyser", report["faults"] or too_far)
    if report["passed"] and report["bias_factor"] > 1:
        echo(f"Multiply its readings by {report['bias_factor']:.4f} until the next test (C.14).")
    if curve:
        output.print_outcome("The curve", curve["faults"])
