"""`fluewatch estimate`."""

import json
import math
from pathlib import Path
from typing import Any

import click

from fluewatch.cli import accuracy_output as output
from fluewatch.cli.language import language_option, translator
from fluewatch.cli.options import format_option
from fluewatch.cli.terminal import echo, print_table

_FILE = click.Path(dir_okay=False, path_type=Path)
_FACTOR = click.FloatRange(0, 1e6, min_open=True)


@click.command()
@click.argument("file", type=_FILE)
@click.option("--pollutant", required=True, type=click.Choice(["so2", "nox", "dust"]))
@click.option("--efficiency", type=click.FloatRange(0, 100, max_open=True), help="In %, tested.")
@click.option("--treatment", metavar="KIND", help="Take the guide's default efficiency for it.")
@click.option("--kg-per-t", type=_FACTOR, help="The generation factor. NOx needs it (C.1).")
@click.option("--kg-per-gj", type=_FACTOR, help="Or one by the heating value (C.2).")
@click.option("--sulphur-to-so2", type=click.FloatRange(0.5, 1), default=1.0, show_default=True)
@click.option("--fly-ash-share", type=click.FloatRange(0.01, 1), default=0.9, show_default=True)
@click.option("--curve", "runs_file", type=_FILE, help="The runs of a `fluewatch rata` test.")
@language_option
@format_option
def estimate(
    file: Path,
    pollutant: Any,
    efficiency: float | None,
    treatment: str | None,
    runs_file: Path | None,
    language: str,
    output_format: str,
    **of_factor: Any,
) -> None:
    """Judge hours against the fuel, by factors or a curve (T/CAEPI 13-2018 C.1 and C.2).

    FILE has fuel (t/h) and measured (kg/h), with sulphur for SO2 or ash for dust (%). Give only
    hours of normal operation, and an efficiency that does not come from the analyser under test.
    """
    from fluewatch.judge.plausibility.curve import build_curve
    from fluewatch.reports.accuracy import read_runs
    from fluewatch.reports.factor_tables import Factor, judge_table

    factor = Factor(**of_factor)
    if any(math.isnan(each or 0) for each in (efficiency, *factor)):
        raise click.UsageError("an efficiency, a factor or a share should be a number")
    if (efficiency is None) == (treatment is None):
        raise click.UsageError("give either --efficiency or --treatment")
    factors_given = sum(each is not None for each in (factor.kg_per_t, factor.kg_per_gj))
    if factors_given > 1 or (pollutant == "nox" and not factors_given):
        raise click.UsageError("give one of --kg-per-t and --kg-per-gj; see `fluewatch factors`")
    if runs_file and (treatment or pollutant == "dust"):
        raise click.UsageError("a curve is for SO2 or NOx, with the --efficiency of its test")
    percent = _printed_percent(treatment or "", pollutant) if efficiency is None else efficiency
    try:
        runs = read_runs(runs_file)[0] if runs_file else []
        if runs and runs[0].estimated is None:
            raise ValueError(f"{runs_file}: a curve needs the column 'estimated'")
        curve = build_curve(runs) if runs else None
        if curve and curve.faults:
            raise ValueError(f"{runs_file}: the curve judges nothing: {'; '.join(curve.faults)}")
        report = judge_table(
            file, pollutant, factor, percent, is_printed=bool(treatment), curve=curve
        )
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    output.warn_of_unused(report.pop("unused_columns"))
    if output_format == "json":
        echo(json.dumps(report))
    else:
        _print(report, language)


def _printed_percent(treatment: str, pollutant: str) -> float:
    from fluewatch.judge.plausibility.factors import PRINTED_EFFICIENCY_PERCENT
    from fluewatch.plant.roles import KINDS

    known = [
        name
        for name, kind in KINDS.items()
        if kind.pollutant == pollutant and name in PRINTED_EFFICIENCY_PERCENT
    ]
    if treatment not in known:
        raise click.BadParameter(f"should be one of {', '.join(known)}", param_hint="--treatment")
    return PRINTED_EFFICIENCY_PERCENT[treatment]


def _print(report: dict[str, Any], language: str) -> None:
    _ = translator(language)
    verdicts = {
        "plausible": _("Plausible"), "implausible": _("Implausible"), "not-judged": _("Not judged")
    }  # fmt: skip
    rows = [
        [
            row["time"] or str(row["row"]),
            *(output.figure(row[key]) for key in ("measured", "estimate", "error_percent")),
            verdicts[row["verdict"]],
            _(row["reason"]),
        ]
        for row in report["rows"]
    ]
    figures = [_("Measured") + ", kg/h", _("Estimate") + ", kg/h", _("Relative error") + ", %"]
    print_table(["", *figures, _("Verdict"), _("Reason")], rows, right_aligned={1, 2, 3})
    echo("")
    output.print_figures(_("Agreement"), report["agreement"], output.AGREEMENT_LABELS, _)
