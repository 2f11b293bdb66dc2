"""Lays a summary of outlets' hours out: by period for one outlet, or by outlet for a region."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import NamedTuple

from fluewatch.plant.periods import Period
from fluewatch.reports.forms.form import Column, Form, Row, Table
from fluewatch.reports.forms.subject import Subject, step_notes
from fluewatch.store import results
from fluewatch.store.report_hours import load_versions_judged
from fluewatch.store.report_sums import Selection
from fluewatch.store.totals import load_versions_used

Sums = Mapping[str, results.Row]  # by pollutant


class Summary(NamedTuple):
    key: str
    title: str
    columns: list[Column]
    notes: list[str]
    load: Callable[[Selection], Awaitable[list[results.Row]]]
    fill: Callable[[Row, Sums], None]
    is_of_record: bool = False  # it counts a closed quarter's hours as they were closed
    adds_up: bool = False  # its sums can be added over outlets


async def outlet_form(subject: Subject, summary: Summary) -> Form:
    _ = subject.translate
    by_slot: dict[float, dict[str, results.Row]] = defaultdict(dict)
    for sums in await summary.load(_selection(subject, subject.step)):
        by_slot[sums["start"].timestamp()][sums["pollutant"]] = sums
    whole = {each["pollutant"]: each for each in await summary.load(_selection(subject, None))}
    rows = [
        _filled(summary, subject.row(slot, _hours(sums)), sums)
        for slot in subject.slots()
        for sums in [by_slot[slot.since.timestamp()]]
    ]
    total = subject.row(subject.whole._replace(label=_("Whole period")), _hours(whole), "total")
    table = Table(
        key=summary.key,
        label=_("Time of record"),
        columns=summary.columns,
        rows=rows,
        closing_rows=[_filled(summary, total, whole)],
    )
    return await _form(subject, summary, subject.heading("outlet"), table, step_notes(subject))


async def region_form(subject: Subject, summary: Summary) -> Form:
    """Every outlet that the period had is listed, so that a silent one cannot go unseen."""
    _, histories = subject.translate, subject.scope.histories
    by_outlet: dict[tuple[str, str], dict[str, results.Row]] = defaultdict(dict)
    for sums in await summary.load(_selection(subject, None)):
        by_outlet[sums["plant_id"], sums["outlet_id"]][sums["pollutant"]] = sums
    rows = []
    for plant_id, history in sorted(histories.items()):
        site = history.shown_at(subject.last_hour)
        names = {each.id: each.name for _n, old in history.versions for each in old.outlets}
        names |= {each.id: each.name for each in site.outlets}
        for outlet_id, name in names.items():
            found = by_outlet.get((plant_id, outlet_id), {})
            if found or outlet_id in [each.id for each in site.outlets]:
                slot = subject.whole._replace(label=f"{site.plant.name} {name or outlet_id}")
                row = subject.row(slot, _hours(found), f"{plant_id}/{outlet_id}")
                rows.append(_filled(summary, row, found))
    closing_rows = []
    if summary.adds_up:
        total = Row(key="total", label=_("All outlets"))
        closing_rows.append(_filled(summary, total, _added(list(by_outlet.values()))))
    table = Table(
        key=summary.key,
        label=_("Source name"),
        columns=summary.columns,
        rows=rows,
        closing_rows=closing_rows,
    )
    heading = [(_("Region code"), subject.part_id or _("All of your plants"))]
    zone_note = _("The period is on the clock of {zone}.").format(zone=subject.scope.zone)
    return await _form(subject, summary, heading, table, [zone_note])


def _selection(subject: Subject, by: Period | None) -> Selection:
    scope = subject.scope
    plants = list(scope.histories)
    return Selection(plants, scope.outlet_id, subject.since, subject.until, by, str(scope.zone))


def _hours(sums: Sums) -> int:
    return max((each["hours"] for each in sums.values()), default=0)


def _filled(summary: Summary, row: Row, sums: Sums) -> Row:
    if sums:
        summary.fill(row, sums)
    return row


def _added(outlets: Sequence[Sums]) -> Sums:
    totals: dict[str, results.Row] = defaultdict(lambda: defaultdict(int))
    for pollutant, sums in (each for outlet in outlets for each in outlet.items()):
        for key, value in sums.items():
            if isinstance(value, int):
                totals[pollutant][key] += value
    return totals


async def _form(
    subject: Subject,
    summary: Summary,
    heading: list[tuple[str, str]],
    table: Table,
    notes: list[str],
) -> Form:
    scope = subject.scope
    which = (list(scope.histories), scope.outlet_id, subject.since, subject.until)
    if summary.is_of_record:
        used = await load_versions_used(subject.connection, *which)
    else:
        used = await load_versions_judged(subject.connection, "outlet", *which)
    notes = [*notes, *summary.notes]
    return await subject.form(summary.key, summary.title, heading, [table], used=used, notes=notes)
