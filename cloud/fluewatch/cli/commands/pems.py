"""`fluewatch pems`."""

import csv
import io
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from fluewatch.cli import accuracy_output as output
from fluewatch.cli.options import format_option
from fluewatch.cli.terminal import echo, print_table

_FILE = click.Path(dir_okay=False, path_type=Path)
_LEAST_INPUTS = 3  # C.3.2.1 a
_UNITS_PER_PPM = {"ppm": 1.0, "so2-mg": 64 / 22.4, "nox-mg": 46 / 22.4}


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    except OSError as error:
        raise click.ClickException(f"cannot write the model: {error.strerror}") from None


def _names(listed: str) -> list[str]:
    return [name.strip() for name in listed.replace("，", ",").split(",") if name.strip()]


@click.group()
def pems() -> None:
    """Predictive emission models (T/CAEPI 13-2018 C.3)."""


@pems.command()
@click.argument("files", nargs=-1, required=True, type=_FILE)
@click.option("--target", required=True, metavar="COLUMN")
@click.option("--inputs", required=True, metavar="A,B,C")
@click.option("--out", required=True, type=_FILE, metavar="MODEL")
@click.option(
    "--method",
    type=click.Choice(["blend", "regression", "network", "trees"]),
    default="blend",
    show_default=True,
)
@click.option(
    "--pair", "pairs", multiple=True, metavar="A,B", help="Inputs that measure one thing."
)
@format_option
def fit(
    files: tuple[Path, ...],
    target: str,
    inputs: str,
    out: Path,
    method: Any,
    pairs: tuple[str, ...],
    output_format: str,
) -> None:
    """Fit a model to hourly rows. The files, and the rows in each, must be in time order."""
    import numpy as np

    from fluewatch.judge.plausibility import fitting
    from fluewatch.plant.model_file import MOST_INPUTS
    from fluewatch.reports.model_files import read_rows
    from fluewatch.tables.names import name_key
    from fluewatch.tables.writing import save

    names, paired = _names(inputs), [_names(each) for each in pairs]
    if any(len(pair) != 2 or len({*pair} & {*names}) != 2 for pair in paired):
        raise click.BadParameter("should name two of the inputs", param_hint="--pair")
    if not 0 < len(names) <= MOST_INPUTS or len({*map(name_key, [*names, target])}) <= len(names):
        problem = f"should name 1 to {MOST_INPUTS} different columns, and not the target"
        raise click.BadParameter(problem, param_hint="--inputs")
    if out.resolve() in [file.resolve() for file in files]:
        raise click.BadParameter("is one of the tables", param_hint="--out")
    if len(names) < _LEAST_INPUTS:
        echo("A model with fewer than 3 inputs needs the authority's own approval.", err=True)
    with _explaining():
        rows = np.vstack([read_rows(f, names, target, needs_target=True)[1] for f in files])
        model = fitting.with_pairs(fitting.fit(rows, names, target, method), paired)
        validation = fitting.validate(rows, names, method)
        save(out, model.model_dump_json().encode())
    ranges = [each.model_dump(include={"name", "lowest", "highest"}) for each in model.inputs]
    figures = validation._asdict() if validation else None
    if output_format == "json":
        echo(json.dumps({"rows": len(model.rows), "inputs": ranges, "validation": figures}))
        return
    shown = [(each.name, f"{each.lowest:g}", f"{each.highest:g}") for each in model.inputs]
    print_table(["input", "lowest", "highest"], shown, right_aligned={1, 2})
    echo(f"\nIt learnt from the last {len(model.rows):,} complete rows of {len(rows):,}.\n")
    if figures:
        output.print_figures("The latest rows, held out", figures, output.AGREEMENT_LABELS)


@pems.command()
@click.argument("model_file", metavar="MODEL", type=_FILE)
@click.argument("file", type=_FILE)
@click.option("--refit", is_flag=True, help="Renew the model every 168 rows, from earlier rows.")
@click.option("--format", "output_format", type=click.Choice(["csv", "json"]), default="csv")
def predict(model_file: Path, file: Path, refit: bool, output_format: str) -> None:
    """Print FILE with a `predicted` column.

    `in_range` says whether the row is within MODEL's operating range. --refit adds the `frozen`
    model's figure and the `gap` to it: a refit learns a lasting fraud too. JSON adds the daily
    sensor check.
    """
    from fluewatch.judge.plausibility import prediction
    from fluewatch.judge.plausibility.comparison import agreement
    from fluewatch.judge.series import listed
    from fluewatch.reports.model_files import read_model, read_rows
    from fluewatch.tables.reading import naming_file
    from fluewatch.tables.writing import text_cell

    with _explaining():
        model = read_model(model_file)
        names = [each.name for each in model.inputs]
        table, rows = read_rows(file, names, model.target, needs_target=refit)
        figures = {"predicted": prediction.predict(model, rows[:, :-1])}
        if refit:
            from fluewatch.judge.plausibility.fitting import predict_with_refits

            figures = {
                "predicted": predict_with_refits(model, rows),
                "frozen": figures["predicted"],
            }
        scores = {name: agreement(each, rows[:, -1]) for name, each in figures.items()}
        if refit:
            figures["gap"] = figures["predicted"] - figures["frozen"]
        added: dict[str, list[Any]] = {name: listed(each) for name, each in figures.items()}
        outside = prediction.out_of_range(model, rows[:, :-1])
        is_unknown = [each is None for each in added["predicted"]]
        added["in_range"] = [
            False if row.any() else None if unknown else True
            for row, unknown in zip(outside, is_unknown, strict=True)
        ]
        kept = [index for index, heading in enumerate(table.headings) if heading not in added]
        with naming_file(file):
            cells = [[text_cell(row.at(index).text) for index in kept] for row in table.rows]
    if output_format == "json":
        faults = [each._asdict() for each in prediction.check_sensors(model, rows[:, :-1])]
        agreements = {name: score._asdict() for name, score in scores.items()}
        echo(json.dumps(added | {"agreement": agreements, "sensor_faults": faults}))
        return
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*(text_cell(table.headings[index]) for index in kept), *added])
    writer.writerows([*own, *more] for own, *more in zip(cells, *added.values(), strict=True))
    echo(text.getvalue().removesuffix("\n"))
    for name, score in scores.items():
        if score.rows:
            shown = (f"{key} {output.figure(value)}" for key, value in score._asdict().items())
            echo(f"{name}: {', '.join(shown)}", err=True)


@pems.command()
@click.argument("file", type=_FILE)
@click.option("--span", required=True, type=click.FloatRange(0, 1e9, min_open=True))
@click.option("--unit", required=True, type=click.Choice(list(_UNITS_PER_PPM)))
@click.option("--yearly", is_flag=True, help="The yearly audit, which needs only 9 runs.")
@format_option
def certify(file: Path, span: float, unit: str, yearly: bool, output_format: str) -> None:
    """Judge the 15 runs of a certification. FILE has level, reference and predicted.

    --span is the reference analyser's, in the unit of the runs: ppm, or mg/m3 of SO2 or NOx.
    """
    from fluewatch.judge.plausibility import certification
    from fluewatch.judge.plausibility.curve import pairs_of
    from fluewatch.reports.accuracy import read_runs, rounded

    if math.isnan(span):
        raise click.BadParameter("should be a number", param_hint="--span")
    with _explaining():
        runs, unused = read_runs(file)
        result = certification.certify(pairs_of(runs), span, _UNITS_PER_PPM[unit], is_yearly=yearly)
    output.warn_of_unused(unused)
    figures = rounded(result.accuracy._asdict() | {"r": result.r})
    if output_format == "json":
        variances = [rounded(each._asdict()) for each in result.variances]
        outcome = {"variances": variances, "faults": result.faults, "passed": not result.faults}
        echo(json.dumps(figures | outcome))
        return
    output.print_runs([run.model_dump() for run in runs])
    output.print_figures("Model", figures, output.ACCURACY_LABELS | {"r": "Correlation (C.15)"})
    tests = [(v.level, output.figure(v.f), output.figure(v.critical)) for v in result.variances]
    print_table(["level", "F (C.19)", "critical"], tests, right_aligned={1, 2})
    output.print_outcome(f"\nThe model, which needs {result.criterion},", result.faults)


@pems.command()
@click.argument("file", type=_FILE)
@click.option("--on", "day", required=True, type=click.DateTime(["%Y-%m-%d"]), help="Its date.")
@format_option
def audit(file: Path, day: Any, output_format: str) -> None:
    """Judge the 3 runs of a quarterly audit. FILE has level, reference and predicted."""
    from fluewatch.judge.plausibility import certification
    from fluewatch.judge.plausibility.curve import pairs_of
    from fluewatch.reports.accuracy import read_runs, rounded

    with _explaining():
        result = certification.audit(pairs_of(read_runs(file)[0]))
        due = None if result.faults else f"{certification.months_after(day, 3):%Y-%m-%d}"
    if output_format == "json":
        echo(json.dumps(rounded(result._asdict()) | {"passed": bool(due), "next_due": due}))
        return
    echo(f"The model's mean is {result.difference_percent:+.2f} % from the analyser's.")
    output.print_outcome("The audit", result.faults)
    if due:
        echo(f"The next is due by {due}.")
