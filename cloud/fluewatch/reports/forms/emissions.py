"""An outlet's day, month, quarter and year tables (HJ 75 Appendix D)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from fluewatch.accounting.monitored.tallies import PollutantTally, ratio
from fluewatch.plant.rule_set import Validity
from fluewatch.reports.forms.closing_rows import counted, mean_of, statistics_rows
from fluewatch.reports.forms.emission_notes import KG_A_TONNE, is_provisional, standing, table_notes
from fluewatch.reports.forms.form import (
    Cell,
    Column,
    Form,
    Mark,
    Row,
    Table,
    figure,
    in_order,
    mark_if,
)
from fluewatch.reports.forms.subject import (
    TABLE_ORDER,
    Slot,
    Subject,
    pollutant_columns,
    pollutant_name,
)
from fluewatch.reports.totals import load_tallies
from fluewatch.store import report_hours, results
from fluewatch.store.totals import load_versions_used

_GAS_MEANS = ("o2", "temperature", "moisture", "load")
_MARKS_BY_METHOD: Mapping[str, Mark] = {
    "substituted": "substituted",
    "manual": "manual",
    "balance": "untreated",
    "factor": "untreated",
}
_M3_A_VOLUME_UNIT = 10_000
_VOLUME_UNIT = "10⁴ m³"


class _Day(NamedTuple):
    tallies: Mapping[str, PollutantTally]  # by pollutant
    gas: results.Row
    rules: Validity


async def emissions_form(subject: Subject) -> Form:
    """Masses are of record, as the totals route gives them: a closed quarter's stand as closed."""
    _, days = subject.translate, await _load_days(subject)
    if subject.period == "day":
        rows = await _hour_rows(subject)
    else:
        days_by_slot = defaultdict(list)
        for start, day in days.items():
            days_by_slot[subject.slot_of(start)].append(day)
        row_of = _day_row if subject.period == "month" else _month_row
        rows = [row_of(subject, s, days_by_slot[s.since.timestamp()]) for s in subject.slots()]
    whole = subject.whole._replace(label=_("Total emitted"))
    total = _summed_row(subject, whole, list(days.values()), "total")
    for key, cell in total.cells.items():
        cell.unit, cell.decimals = (_VOLUME_UNIT, 2) if key == "flow" else ("t", 3)
    columns, tallies = _columns(subject), _tallies(list(days.values()))
    statistics = statistics_rows(columns, rows, _)
    _doubt_means(subject, statistics[0], rows, list(days.values()))
    table = Table(
        key="emissions",
        label=_("Time of record"),
        columns=columns,
        rows=rows,
        closing_rows=[*statistics, total],
    )
    titles = {
        "day": _("Daily report of hourly means of continuous flue-gas monitoring"),
        "month": _("Monthly report of daily means of continuous flue-gas monitoring"),
        "quarter": _("Quarterly report of monthly means of continuous flue-gas monitoring"),
        "year": _("Annual report of monthly means of continuous flue-gas monitoring"),
    }
    which = ([subject.plant_id], subject.part_id, subject.since, subject.until)
    return await subject.form(
        subject.period,
        titles[subject.period],
        subject.heading("outlet"),
        [table],
        used=await load_versions_used(subject.connection, *which),
        notes=table_notes(subject, tallies),
        warnings=await standing(subject, tallies),
    )


def _columns(subject: Subject) -> list[Column]:
    _ = subject.translate
    mass_unit, flow_unit = {
        "hour": ("kg/h", "m³/h"),
        "day": ("t/d", f"{_VOLUME_UNIT}/d"),
        "month": (_("t/month"), _("10⁴ m³/month")),
    }[subject.step]
    figures = [("mass", _("Mass emitted"), mass_unit, 2 if subject.step == "hour" else 3)]
    if subject.step != "month":
        figures[:0] = [
            ("measured", _("Measured"), "mg/m³", 2),
            ("corrected", _("Corrected"), "mg/m³", 2),
        ]
    flow_decimals = 0 if subject.step == "hour" else 2
    return [
        *pollutant_columns(TABLE_ORDER, figures, _),
        Column(key="flow", title=_("Standard dry flow"), unit=flow_unit, decimals=flow_decimals),
        Column(key="o2", title=_("O₂, dry"), unit="%", decimals=2),
        Column(key="temperature", title=_("Gas temp."), unit="°C", decimals=1),
        Column(key="moisture", title=_("Gas moisture"), unit="%", decimals=1),
        Column(key="load", title=_("Unit load"), unit="%", decimals=1),
    ]


async def _load_days(subject: Subject) -> dict[datetime, _Day]:
    connection, zone, times = subject.connection, subject.scope.zone, (subject.since, subject.until)
    tallies = await load_tallies(connection, subject.scope, *times, "day")
    sums = await report_hours.sum_gas_by_day(
        connection, subject.plant_id, subject.part_id, *times, str(zone)
    )
    gas = {row["start"].replace(tzinfo=zone): row for row in sums}
    return {
        start: _Day(each, defaultdict(int, gas.get(start, {})), _validity(subject, start))
        for start, each in tallies.items()
        if start
    }


def _validity(subject: Subject, start: datetime) -> Validity:
    return subject.history.rules_at(start).validity


async def _hour_rows(subject: Subject) -> list[Row]:
    _ = subject.translate
    which = (subject.connection, subject.plant_id, subject.part_id, subject.since, subject.until)
    cells: dict[float, dict[str, Cell]] = defaultdict(dict)
    remarks: dict[float, list[str]] = defaultdict(list)
    for hour in await report_hours.load_hours_of_record(*which):
        cells[hour["time"].timestamp()] |= _pollutant_cells(hour)
        if _is_judged_uncorrected(hour):
            text = (
                _("{name} over the limit at any O₂")
                if hour["exceeds"]
                else _("{name} not held to the limit")
            )
            remarks[hour["time"].timestamp()].append(
                text.format(name=pollutant_name(hour["pollutant"], _))
            )
    for hour in await report_hours.load_gas_hours(*which):
        if same_hour := cells.get(hour["time"].timestamp()):
            stopped = mark_if(hour["stopped"], "stopped")
            for key in ("flow", *_GAS_MEANS):
                manual = mark_if(hour.get(f"{key}_by_hand"), "manual")
                same_hour[key] = figure(hour[key], stopped, manual)
    rows = []
    for slot in subject.slots():
        found = cells[slot.since.timestamp()]
        rows.append(subject.row(slot, int(bool(found))).model_copy(update={"cells": found}))
        rows[-1].remarks += remarks[slot.since.timestamp()]
    return rows


def _is_judged_uncorrected(hour: results.Row) -> bool:
    """As an hour is that exceeds at any oxygen, and one of a banked fire."""
    return not hour["stopped"] and hour["corrected"] is None and hour["exceeds"] is not None


def _pollutant_cells(hour: results.Row) -> dict[str, Cell]:
    stopped, method = mark_if(hour["stopped"], "stopped"), _MARKS_BY_METHOD.get(hour["method"])
    by_hand = hour["source"] in ("manual", "enforcement")
    if hour["closing_id"] is not None and hour["mg_m3"] is not None and not hour["source"]:
        by_hand = hour["method"] == "manual" or not hour["valid"]

    def marks(key: str) -> tuple[Mark | None, ...]:
        is_needless = key == "corrected" and _is_judged_uncorrected(hour)
        return stopped, mark_if(hour["due"] and hour[key] is None and not is_needless, "invalid")

    manual = mark_if(by_hand, "manual")
    verdict = (mark_if(hour["exceeds"], "exceeds"), mark_if(hour["relief"], "excused"))
    may_change = mark_if(
        hour["closing_id"] is None and method not in (None, "manual"), "provisional"
    )
    name = hour["pollutant"]
    return {
        f"{name}_measured": figure(hour["mg_m3"], *marks("mg_m3"), manual),
        f"{name}_corrected": figure(
            hour["corrected"], *marks("corrected"), manual, *verdict, limit=hour["limit"]
        ),
        f"{name}_mass": figure(hour["mass_kg"], *marks("mass_kg"), method, may_change),
    }


def _day_row(subject: Subject, slot: Slot, days: Sequence[_Day]) -> Row:
    row = _summed_row(subject, slot, days)
    for day in days:
        row.cells |= _means_of(day)
    return row


def _month_row(subject: Subject, slot: Slot, days: Sequence[_Day]) -> Row:
    """A month's mean is that of its valid days."""
    row, means = _summed_row(subject, slot, days), [_means_of(day) for day in days]
    least_days = _validity(subject, slot.since).least_valid_days_in(slot.since.month)
    for key in _GAS_MEANS if days else ():
        cells = [each[key] for each in means]
        if all("stopped" in cell.marks for cell in cells):
            row.cells[key] = figure(None, "stopped")
        elif any(cell.value is not None for cell in cells):
            too_few = len(counted(cells)) < least_days
            row.cells[key] = figure(mean_of(cells), mark_if(too_few, "invalid"))
    return row


def _means_of(day: _Day) -> dict[str, Cell]:
    def mean(total: float, hours: int, tally: PollutantTally, *marks: Mark | None) -> Cell:
        if tally.hours and tally.stopped_hours == tally.hours:
            return figure(None, "stopped", *marks)
        is_invalid = (hours or tally.due_hours) and not tally.is_valid_day(day.rules)
        return figure(ratio(total, hours), mark_if(is_invalid, "invalid"), *marks)

    cells, gas = {}, day.gas
    for name, each in day.tallies.items():
        verdict = (mark_if(each.exceeding_hours, "exceeds"), mark_if(each.relief_hours, "excused"))
        uncorrected = mark_if(0 < each.corrected_hours < each.mean_hours, "incomplete")
        cells[f"{name}_measured"] = mean(each.mean_sum, each.mean_hours, each)
        cells[f"{name}_corrected"] = mean(
            each.corrected_sum, each.corrected_hours, each, *verdict, uncorrected
        )
    for key in _GAS_MEANS:
        hours = gas[f"{key}_hours"]
        tally = PollutantTally(gas["hours"], stopped_hours=gas["stopped_hours"], mean_hours=hours)
        cells[key] = mean(gas[f"{key}_sum"], hours, tally)
    return cells


def _doubt_means(subject: Subject, mean: Row, rows: Sequence[Row], days: Sequence[_Day]) -> None:
    """The mean at the foot of a day or a month is that period's own, and needs as much."""
    least_days = _validity(subject, subject.since).least_valid_days_in(subject.since.month)
    for key, of_day in _means_of(days[0]).items() if days and subject.step != "month" else ():
        if subject.period == "day":
            doubts: list[Mark | None] = [m for m in of_day.marks if m in ("invalid", "incomplete")]
        else:
            valid_days = len(counted(row.cells[key] for row in rows if row.cells))
            doubts = [mark_if(valid_days < least_days, "invalid")]
        if cell := mean.cells.get(key):
            cell.marks = in_order([*cell.marks, *doubts])


def _tallies(days: Sequence[_Day]) -> dict[str, PollutantTally]:
    return {
        name: PollutantTally.total(day.tallies[name] for day in days if name in day.tallies)
        for name in TABLE_ORDER
    }


def _summed_row(subject: Subject, slot: Slot, days: Sequence[_Day], key: str | None = None) -> Row:
    """The masses and the volume, with what is not plain about them."""
    _, tallies = subject.translate, _tallies(days)
    judged_hours = max(tally.hours for tally in tallies.values())
    row = subject.row(slot, judged_hours, key)
    if not judged_hours:
        return row
    is_partial = judged_hours < slot.hours
    stopped = mark_if(all(t.stopped_hours == t.hours for t in tallies.values()), "stopped")
    for name, tally in tallies.items():
        kg, is_estimated = tally.known_kg, tally.substituted_hours or tally.untreated_kg
        # On every day of an open month the mark would only hide those that matter.
        shows_standing = kg is not None and (key or subject.step == "month" or is_estimated)
        # Hours that ran and were not due, as before an analyser was fitted, are missing too.
        undue_hours = tally.hours - tally.stopped_hours - tally.due_hours
        is_short = is_partial or (undue_hours and tally.accounted_hours < tally.hours)
        row.cells[f"{name}_mass"] = figure(
            None if kg is None else round(kg / KG_A_TONNE, 9),
            stopped,
            mark_if(tally.substituted_hours, "substituted"),
            mark_if(tally.manual_kg, "manual"),
            mark_if(tally.untreated_kg, "untreated"),
            mark_if(tally.unaccounted_hours or (is_short and kg is not None), "incomplete"),
            mark_if(shows_standing and is_provisional(subject, slot, tally), "provisional"),
        )
        for hours, text in (
            (tally.exceeding_hours, _("{name} over the limit for {hours} h")),
            (tally.unaccounted_hours, _("{name} has no mass for {hours} h")),
        ):
            if hours:
                row.remarks.append(text.format(name=pollutant_name(name, _), hours=hours))
    gas = {
        name: sum(day.gas[name] for day in days)
        for name in (
            "volume_m3",
            "flow_hours",
            "flowless_hours",
            "manual_flow_hours",
            "stopped_hours",
        )
    }
    if gas["flow_hours"] or stopped:
        row.cells["flow"] = figure(
            ratio(gas["volume_m3"], _M3_A_VOLUME_UNIT),
            stopped,
            mark_if(gas["manual_flow_hours"], "manual"),
            mark_if(is_partial or gas["flowless_hours"], "incomplete"),
        )
    if gas["stopped_hours"] and not stopped:
        row.remarks.append(_("Stopped for {hours} h").format(hours=gas["stopped_hours"]))
    return row
