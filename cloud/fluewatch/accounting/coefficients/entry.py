"""What a user says about one source and one pollutant."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_CANDIDATES = 40


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """The fields are the columns of docs/accounting.md. Empty text and None mean "not given"."""

    manual: str = ""
    factor_id: str = ""
    section: str = ""
    product: str = ""
    fuel: str = ""
    process: str = ""
    capacity_mw: float | None = None
    steam_t_per_h: float | None = None
    chamber_height_m: float | None = None
    load_percent: float | None = None
    pollutant: str = ""
    variant: str = ""
    technology: str = ""
    technology_2: str = ""
    province: str = ""
    activity: float | None = None
    activity_unit: str = ""
    S: float | None = None  # percent as received; mg/m3 for a gas
    S_unit: str = ""  # only if the user wrote one, so that it can be checked
    A: float | None = None  # percent as received
    Vdaf: float | None = None  # percent, dry and ash-free
    metal_g_per_t: float | None = None
    removal_percent: float | None = None
    removal_percent_2: float | None = None
    k: float | None = None
    k_2: float | None = None
    unit_hours: float | None = None
    facility_hours: float | None = None
    facility_hours_2: float | None = None
    fault_hours: float | None = None
    electricity_kwh: float | None = None
    rated_kw: float | None = None
    reuse_rate: float | None = None


class EntryError(ValueError):
    """`problem` continues a sentence about the field's value, and ends with any candidates."""

    def __init__(self, field: str, problem: str, candidates: Iterable[str] = ()) -> None:
        self.field = field
        self.candidates = list(dict.fromkeys(candidates))
        listed = "; ".join(self.candidates[:_MOST_CANDIDATES])
        more = "; ..." if len(self.candidates) > _MOST_CANDIDATES else ""
        self.problem = f"{problem}. Candidates: {listed}{more}" if listed else problem
        super().__init__(f"{field} {self.problem}")


@dataclass(slots=True)
class Working:
    """The steps that lead to a figure, and what its reader must not miss."""

    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        if text and text not in self.warnings:
            self.warnings.append(text)


def figure(value: float) -> str:
    return f"{value:,.12g}"
