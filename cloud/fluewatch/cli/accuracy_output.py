"""A test against the reference method, as a terminal shows it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fluewatch.cli.terminal import echo, print_table, printable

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


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.4f}"


def print_figures(title: str, figures: Mapping[str, Any], labels: Mapping[str, str]) -> None:
    rows = [(label, figure(figures[key])) for key, label in labels.items()]
    print_table([title, ""], rows, right_aligned={1})
    echo("")


def print_runs(runs: Sequence[Mapping[str, Any]]) -> None:
    keys = [key for key in ("reference", "measured", "estimated") if runs[0][key] is not None]
    rows = [
        (str(n), run["level"], *(f"{run[k]:,.10g}" for k in keys), "discarded" * run["discarded"])
        for n, run in enumerate(runs, 1)
    ]
    print_table(["run", "level", *keys, ""], rows, right_aligned=range(2, 2 + len(keys)))
    echo("")


def print_outcome(subject: str, faults: Sequence[str]) -> None:
    echo(f"{subject} FAILED: {'; '.join(faults)}." if faults else f"{subject} passed.")


def warn_of_unused(headings: Iterable[str]) -> None:
    if shown := ", ".join(repr(printable(heading)) for heading in headings):
        echo(f"Columns that were not used: {shown}", err=True)
