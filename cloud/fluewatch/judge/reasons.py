"""Why a figure or a state is what it is. A reason is stored as its kind and values, not as text."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

_VALIDITY = "HJ 212-2017 D.2.2"
_FORMULAS = "HJ 212-2017 D.2"

# A bare clause number is in T/CAEPI 13-2018.
CLAUSES_AND_TEXTS: Mapping[str, tuple[str, str]] = {
    "not-monitored": (_VALIDITY, "The site file lists no signal for it."),
    "too-few-minutes": (_VALIDITY, "Valid minutes: {minutes}, of the {needed} needed."),
    "record-invalid": (_VALIDITY, "The station's hour record is not valid (flag {flag})."),
    "over-range": (
        "HJ 212-2017 flag T",
        "The analyser was over range, so the true value may be higher.",
    ),
    "no-oxygen": (_FORMULAS, "There is no valid oxygen mean, so it cannot be corrected."),
    "oxygen-near-air": (
        _FORMULAS,
        "Oxygen of {o2} % is above {highest} %, so it cannot be corrected.",
    ),
    "no-flow": (_FORMULAS, "There is no valid gas flow, so the mass is unknown."),
    "no-limit": ("permit", "The site file gives no limit."),
    "exceeds": ("permit", "The corrected mean of {corrected} mg/m3 is over the limit of {limit}."),
    "fans-off": (
        "6.1.1.1.1 a",
        "The induced fans drew under {threshold} % of rated current while the unit ran "
        "(minutes {spans}; at most {highest} %).",
    ),
    "pumps-off": (
        "6.1.1.1.1 b",
        "All circulation pumps drew under {threshold} % of rated current while the unit ran "
        "(minutes {spans}; at most {highest} %).",
    ),
    "fans-not-listed": ("6.1.1.1.1 a", "Not applied: the site file lists no induced fans."),
    "pumps-not-listed": ("6.1.1.1.1 b", "Not applied: the site file lists no circulation pumps."),
    "unit-stopped": ("6.1.1.1", "The unit was stopped (minutes {spans})."),
    "state-unknown": ("6.1.1.1", "Missing or flagged signals leave minutes {spans} unknown."),
    "efficiency-low": ("6.2.1", "SO2 removal of {efficiency} % is under {least} %."),
    "efficiency-not-listed": (
        "6.2.2.3",
        "Not applied: formula 5 needs SO2 and oxygen at both the inlet and the outlet.",
    ),
    "efficiency-shared-stack": (
        "6.2.2.3",
        "Not applied: the outlet also carries the gas of other units.",
    ),
    "efficiency-unknown": ("6.2.2.3", "A mean that formula 5 needs is invalid or out of range."),
    "efficiency-over-range": (
        "6.2.2.3",
        "An analyser was over range, so the efficiency is not exact.",
    ),
}


class Reason(NamedTuple):
    kind: str
    values: Mapping[str, str] = {}

    @property
    def clause(self) -> str:
        return CLAUSES_AND_TEXTS[self.kind][0]

    def text(self, translate: Callable[[str], str] = str) -> str:
        return translate(CLAUSES_AND_TEXTS[self.kind][1]).format_map(self.values)


def because(kind: str, **values: float | str) -> Reason:
    written = {k: v if isinstance(v, str) else f"{v:.10g}" for k, v in values.items()}
    return Reason(kind, written)


def beside_limit(value: float, limit: float | None, decimals: int = 2) -> str:
    """Rounded, but with more decimals where rounding would hide which side of the limit it is."""

    def side(number: float) -> int:
        return 0 if limit is None else (number > limit) - (number < limit)

    while side(round(value, decimals)) != side(value):
        decimals += 1
    return f"{value:,.{decimals}f}"
