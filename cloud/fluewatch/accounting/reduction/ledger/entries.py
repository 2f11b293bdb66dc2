"""What all rows of a ledger share: a place in the file, and a way to name a fault there."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PrivateAttr

from fluewatch.accounting.reduction import quantities as q
from fluewatch.plant.fields import Model, Text
from fluewatch.tables.dates import parse_moment
from fluewatch.tables.names import name_key, plain

_YEAR_AND_MONTH = re.compile(r"(\d{4}) ?(?:[-/.年] ?(\d\d?) ?月?份?|(\d\d))", re.ASCII)


@dataclass(frozen=True)
class LedgerProblem:
    """`sheet` and `column` are as the file spells them. In TOML, `row` counts a table's entries."""

    sheet: str
    row: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row else ""
        column = f", column {self.column}" if self.column else ""
        return f"sheet {self.sheet!r}{row}{column}: {self.message}"


class EntryError(ValueError):
    """An entry lacks what its case needs, or contradicts itself."""

    def __init__(self, problem: LedgerProblem) -> None:
        super().__init__(str(problem))
        self.problem = problem


@dataclass(frozen=True)
class Origin:
    sheet: str = ""
    row: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    rows: Mapping[str, int] = field(default_factory=dict)  # where each field has a row of its own

    def problem(self, key: str | None, message: str) -> LedgerProblem:
        column = self.columns.get(key, repr(key)) if key else None
        return LedgerProblem(self.sheet, self.rows.get(key or "", self.row), column, message)


def _day(value: object) -> object:
    if isinstance(value, str):
        value = parse_moment(plain(value))
    return value.date() if isinstance(value, datetime) else value


def _month(value: object) -> date:
    expected = 'should be a year and month such as "2007-03"'
    try:
        if isinstance(value, str) and (match := _YEAR_AND_MONTH.fullmatch(plain(value))):
            value = date(int(match[1]), int(match[2] or match[3]), 1)
        value = _day(value)
    except ValueError:
        raise ValueError(expected) from None
    if not isinstance(value, date) or not 1900 <= value.year <= 2099:
        raise ValueError(expected)
    return value.replace(day=1)


Day = Annotated[date, BeforeValidator(_day)]
Month = Annotated[date, BeforeValidator(_month)]
DataSource = Literal["online", "supervisory", "design", "own"]
ClosureStatus = Literal["permanent", "idle", "suspended", "planned", "reopened", "settled"]


class Entry(Model):
    _origin: Origin = PrivateAttr(default=Origin())

    @property
    def origin(self) -> Origin:
        return self._origin

    def error(self, key: str | None, message: str) -> EntryError:
        return EntryError(self._origin.problem(key, message))

    def need(self, key: str, when: str = "") -> Any:
        """An optional field that this entry's case cannot do without."""
        value = getattr(self, key)
        if value is None:
            raise self.error(key, f"is required {when or 'for this case'}")
        return value


class Named(Entry):
    name: Text
    facility: Text | None = None

    @property
    def identity(self) -> tuple[str, str]:
        return name_key(self.name), name_key(self.facility or "")


class Project(Named):
    claimed_10kt: q.PlantChange | None = None


class Works(Project):
    commissioned: Month
    runs_stably: bool = True


class Closure(Project):
    key_listed: bool
    closed: Month
    status: ClosureStatus
    evidence: Text | None = None
    last_year_10kt: q.PlantMass | None = None
    last_period_10kt: q.PlantMass | None = None
    share_percent: q.Percent | None = None
    facility_10kt: q.PlantMass | None = None
    coefficient_kg_t: q.Coefficient | None = None
    last_year_output_10kt: q.Output | None = None


class Audited(Entry):
    """What a cleaner-production audit must show."""

    high_cost_option: bool | None = None
    audit_accepted: bool | None = None
    compulsory_audit: bool = False
    at_limit_10kt: q.PlantMass | None = None
