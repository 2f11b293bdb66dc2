"""A test against the reference method, as a terminal shows it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fluewatch.cli.terminal import echo, print_table, printable
from fluewatch.judge.phrases import Translate, worded

ACCURACY_LABELS = {
    "n": "Pairs used",
    "reference_mean": "Mean of the reference method (C.7)",
    "measured_mean": "Mean under test",
    "mean_difference": "Mean difference, reference less tested (C.8)",
    "deviation": "Standard deviation (C.11)",
    "t": "t (table C.22)",
    "cc": "Confidence coefficient (C.10)",
    "ra_percent": "Relative accuracy, % (C.6)",
    "bias_factor": "Bias factor (C.13)",
}
CURVE_LABELS = {
    "r": "Correlation (C.15)",
    "slope": "Slope b (C.16)",
    "intercept": "Intercept a",
    "lowest": "Holds for a balance from",
    "highest": "up to",
}
AGREEMENT_LABELS = {
    "rows": "Rows",
    "mean_absolute_error": "Mean absolute error",
    "bias": "Bias, predicted less measured",
    "r": "Correlation",
    "within_percent": "Within 25 %, in % of rows",
}


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.4f}"


def print_figures(
    title: str, figures: Mapping[str, Any], labels: Mapping[str, str], _: Translate = str
) -> None:
    rows = [(_(label), figure(figures[key])) for key, label in labels.items()]
    print_table([title, ""], rows, right_aligned={1})
    echo("")


def print_runs(runs: Sequence[Mapping[str, Any]], _: Translate = str) -> None:
    names = {"reference": _("reference"), "measured": _("measured"), "estimated": _("estimated")}
    keys = [key for key in names if runs[0][key] is not None]
    rows = [
        (
            str(number),
            _(run["level"]),
            *(f"{run[key]:,.10g}" for key in keys),
            _("discarded") * run["discarded"],
        )
        for number, run in enumerate(runs, 1)
    ]
    headings = [_("run"), _("level"), *(names[key] for key in keys), ""]
    print_table(headings, rows, right_aligned=range(2, 2 + len(keys)))
    echo("")


def print_outcome(subject: str, faults: Sequence[str], _: Translate = str) -> None:
    outcome = _("{subject} FAILED: {faults}.") if faults else _("{subject} passed.")
    echo(outcome.format(subject=subject, faults="; ".join(worded(each, _) for each in faults)))


def warn_of_unused(headings: Iterable[str]) -> None:
    if shown := ", ".join(repr(printable(heading)) for heading in headings):
        echo(f"Columns that were not used: {shown}", err=True)
