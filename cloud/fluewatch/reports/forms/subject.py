"""What a report is asked for: whose, which period, and in which language."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import Period, bounds, hours_between, quarter_name
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.plant.roles import Pollutant
from fluewatch.plant.site import SECTIONS, Part, Site
from fluewatch.reports.forms.form import Column, Form, Row, Table
from fluewatch.reports.hours import Translate
from fluewatch.reports.totals import Scope
from fluewatch.store import results
from fluewatch.store.changes import count_pending_hours
from fluewatch.store.database import Connection

ReportPeriod = Literal["day", "month", "quarter", "year"]
STEPS: Mapping[ReportPeriod, Period] = {
    "day": "hour",
    "month": "day",
    "quarter": "month",
    "year": "month",
}
TABLE_ORDER: tuple[Pollutant, ...] = ("dust", "so2", "nox")  # HJ 75 Appendix D


class Slot(NamedTuple):
    """The time that one row covers."""

    since: datetime
    until: datetime
    label: str

    @property
    def hours(self) -> int:
        return hours_between(self.since, self.until)


@dataclass(frozen=True)
class Subject:
    """Its connection is in one snapshot, so that all of a report's figures agree."""

    connection: Connection
    scope: Scope
    part_id: str  # the outlet's or the facility's, or a region's code
    period: ReportPeriod
    since: datetime
    until: datetime
    now: datetime
    translate: Translate

    @property
    def plant_id(self) -> str:
        (plant_id,) = self.scope.histories
        return plant_id

    @property
    def history(self) -> SiteHistory:
        return self.scope.histories[self.plant_id]

    @property
    def last_hour(self) -> datetime:
        return hour_of(min(self.until - HOUR, self.now))

    @property
    def site(self) -> Site:
        return self.history.shown_at(self.last_hour)

    @property
    def step(self) -> Period:
        return STEPS[self.period]

    @property
    def whole(self) -> Slot:
        return Slot(self.since, self.until, period_name(self.period, self.since))

    def slots(self) -> list[Slot]:
        slots, since = [], self.since
        while since.timestamp() < self.until.timestamp():
            _, until = bounds(self.step, since, self.scope.zone)
            slots.append(Slot(since, until, period_name(self.step, since)))
            since = until
        return slots

    def slot_of(self, time: datetime) -> float:
        """The timestamp of its start. Datetimes would not tell a repeated hour's two apart."""
        return bounds(self.step, time, self.scope.zone)[0].timestamp()

    def row(self, slot: Slot, judged_hours: int, key: str | None = None) -> Row:
        """An empty one, which says so if some of its hours have no result."""
        _, remarks = self.translate, []
        if 0 < judged_hours < slot.hours:
            text = _("Only {judged} of {hours} hours are judged")
            remarks.append(text.format(judged=judged_hours, hours=slot.hours))
        elif not judged_hours and slot.since.astimezone(UTC) + HOUR <= self.now:
            remarks.append(_("No judged hour"))
        return Row(label=slot.label, key=key, time=None if key else slot.since, remarks=remarks)

    def part_name(self, part: Part, part_id: str) -> str:
        """As it was called at the time, or else by the newest version that has it."""
        sites = [self.site, *(site for _, site in reversed(self.history.versions))]
        parts = (each for site in sites for each in getattr(site, SECTIONS[part]))
        return next((each.name or each.id for each in parts if each.id == part_id), part_id)

    def heading(self, part: Part) -> list[tuple[str, str]]:
        _ = self.translate
        name = f"{self.site.plant.name} {self.part_name(part, self.part_id)}"
        return [(_("Source name"), name), (_("Source number"), f"{self.plant_id}/{self.part_id}")]

    async def form(
        self,
        report: str,
        title: str,
        heading: Sequence[tuple[str, str]],
        tables: Sequence[Table],
        *,
        used: Iterable[results.Row],
        notes: Sequence[str],
        warnings: Sequence[str] = (),
        dates: str | None = None,
    ) -> Form:
        """`used` has the plant, site version and rule set of the hours that were read."""
        _, versions, rule_sets = self.translate, dict[str, set[int]](), set()
        for each in used:
            versions.setdefault(each["plant"], set()).add(each["site_version"])
            rule_sets.add(each["rule_set"])
        plants = list(self.scope.histories)
        pending = await count_pending_hours(self.connection, hour_of(self.now), plants)
        cautions = list(warnings)
        if any(
            history.shown_at(self.last_hour).plant.simulated
            or any(s.plant.simulated for n, s in history.versions if n in versions.get(plant, ()))
            for plant, history in self.scope.histories.items()
        ):
            cautions.append(_("This report holds simulated data."))
        if self.until > self.now:
            cautions.append(_("The period has not ended."))
        if pending:
            text = _("{hours} hours still wait to be judged, and may change these figures.")
            cautions.append(text.format(hours=pending))
        return Form(
            report=report,
            title=title,
            since=self.since,
            until=self.until,
            heading=[*heading, (_("Monitoring date"), dates or self.whole.label)],
            warnings=cautions,
            tables=list(tables),
            notes=list(notes),
            site_versions={plant: sorted(each) for plant, each in versions.items()},
            rule_sets=sorted(rule_sets),
            pending=pending,
            made_at=self.now.astimezone(self.scope.zone).replace(microsecond=0),
        )


def period_name(period: Period, start: datetime) -> str:
    if period == "hour":  # HJ 75 names an hour by its end
        return f"{start.hour + 1:02}:00" + f" ({start:%z})" * start.fold
    if period == "quarter":
        return quarter_name(start)
    return start.strftime({"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}[period])


def pollutant_name(pollutant: str, _: Translate) -> str:
    return {"dust": _("Dust"), "so2": "SO₂", "nox": "NOx"}[pollutant]


def pollutant_columns(
    pollutants: Iterable[str], figures: Sequence[tuple[str, str, str, int]], _: Translate
) -> list[Column]:
    """A group for each pollutant. A figure is its key, title, unit and decimals."""
    return [
        Column(key=f"{name}_{key}", group=group, title=title, unit=unit, decimals=decimals)
        for name in pollutants
        for group in [pollutant_name(name, _)]
        for key, title, unit, decimals in figures
    ]


def step_notes(subject: Subject) -> list[str]:
    _ = subject.translate
    note = _("An hour is named by its end: 01:00 is the hour from 00:00 to 01:00.")
    return [note] if subject.step == "hour" else []
