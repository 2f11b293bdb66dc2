"""The effective transmission rate (有效传输率), and the capture rate beside it."""

from collections.abc import Collection
from functools import partial

from fluewatch.accounting.monitored.tallies import ratio
from fluewatch.reports.forms.form import Row, figure, mark_if
from fluewatch.reports.forms.subject import TABLE_ORDER, Subject, pollutant_columns
from fluewatch.reports.forms.summaries import Summary, Sums
from fluewatch.store.report_sums import sum_transmission

_USUAL_TARGET_PERCENT = 95
_HOURS_BY_RATE = {
    "received": "received_hours",
    "transmission": "valid_hours",
    "first_transmission": "on_time_hours",
    "capture": "captured_hours",
}


def transmission(subject: Subject) -> Summary:
    _ = subject.translate
    figures = (
        ("due_hours", _("Hours due"), "h", 0),
        ("valid_hours", _("Hours valid"), "h", 0),
        ("received_percent", _("Received rate"), "%", 2),
        ("transmission_percent", _("Effective rate"), "%", 2),
        ("first_transmission_percent", _("At first"), "%", 2),
        ("capture_percent", _("Capture rate"), "%", 2),
    )
    columns = pollutant_columns(TABLE_ORDER, figures, _)
    notes = [
        _(
            "Each rate is a share of the hours due, which leave out stopped ones. Received: enough "
            "data arrived, valid or not. Effective: the hour is valid. At first: it was valid by "
            "what arrived on time, before any back-fill. Capture: its flow is valid too."
        ),
        _("A closed quarter's hours count as they were closed."),
    ]
    load = partial(sum_transmission, subject.connection)
    title = _("Report of the effective transmission rate")
    fill = partial(_fill, _lines_percent(subject))
    return Summary("transmission", title, columns, notes, load, fill, True, adds_up=True)


def _lines_percent(subject: Subject) -> set[float]:
    """Rounding must carry no rate across these. The capture rate's decide how gaps are filled."""
    lines: set[float] = {_USUAL_TARGET_PERCENT, 100}
    for history in subject.scope.histories.values():
        for time in (subject.since, subject.last_hour):
            table = history.rules_at(time).substitution
            lines |= {table.least_capture_percent, table.high_capture_percent}
    return lines


def _fill(lines_percent: Collection[float], row: Row, sums: Sums) -> None:
    for name, each in sums.items():
        stopped = mark_if(each["stopped_hours"] == each["hours"], "stopped")
        for key in ("due_hours", "valid_hours"):
            row.cells[f"{name}_{key}"] = figure(each[key], stopped)
        for rate, key in _HOURS_BY_RATE.items():
            percent = ratio(each[key], each["due_hours"], 100)
            _, edge = min((abs(line - (percent or 0)), line) for line in lines_percent)
            row.cells[f"{name}_{rate}_percent"] = figure(percent, stopped, limit=edge)
