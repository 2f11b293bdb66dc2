"""The 168-hour run before acceptance (chapter 8), as far as the stored records can show it."""

import asyncio
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fluewatch.accounting.monitored.tallies import ratio
from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.judge.activity import runs
from fluewatch.pipeline.inputs import load_evaluation
from fluewatch.plant.periods import hours_between
from fluewatch.plant.readings import HOUR, Source, hour_of
from fluewatch.plant.signals import signals_in
from fluewatch.reports.forms.form import Cell, Column, Form, Row, Table, figure
from fluewatch.reports.forms.subject import TABLE_ORDER, Subject, pollutant_name
from fluewatch.reports.hours import Translate
from fluewatch.reports.self_check.faults import DEVIATIONS, breaks_a_rule
from fluewatch.store import report_hours, results
from fluewatch.store.imports import IMPORTED
from fluewatch.store.totals import sum_facility_hours

RUN_HOURS = 168  # 8.1.1
_MINUTES = 60 * RUN_HOURS


class _Signal:
    """An entry for each minute of the run."""

    def __init__(self) -> None:
        self.due, self.received, self.valid = np.zeros((3, _MINUTES), dtype=bool)

    @property
    def missing(self) -> int:
        return int((self.due & ~self.received).sum())


class _Check(NamedTuple):
    key: str
    clause: str
    requirement: str
    finding: str
    is_met: bool | None  # None where the records cannot tell


async def acceptance_form(subject: Subject) -> Form:
    _, connection, times = subject.translate, subject.connection, (subject.since, subject.until)
    signals, judged_hours = await _load_signals(subject)
    stations = {
        mn: _frame_counts(await report_hours.count_station_frames(connection, mn, *times))
        for mn in sorted({source.mn for _label, source in signals})
    }
    plants = [subject.plant_id]
    outlets = await report_hours.sum_run_hours(connection, subject.plant_id, *times)
    outlets.sort(key=lambda each: (each["outlet_id"], TABLE_ORDER.index(each["pollutant"])))
    facilities = {
        facility_id: sums
        for facility_id in sorted(subject.history.ids("facilities"))
        for sums in await sum_facility_hours(
            connection, subject.plant_id, "UTC", facility_id, *times, by=None
        )
    }
    checks = [
        *_run_checks(list(signals.values()), list(stations.values()), judged_hours, _),
        *_result_checks(outlets, list(facilities.values()), _),
    ]
    form = await subject.form(
        "acceptance",
        _("Report of the 168-hour run before acceptance"),
        [(_("Source name"), subject.site.plant.name), (_("Source number"), subject.plant_id)],
        [
            _station_table(stations, _),
            _outlet_table(subject, outlets),
            _signal_table(signals, _),
        ],
        used=await report_hours.load_versions_judged(connection, "outlet", plants, None, *times),
        notes=[
            _(
                "Clauses are those of T/CAEPI 13-2018. It sets no figure for a stable run, so this "
                "report asks for every minute to have arrived and every hour to be valid."
            ),
            _("This report covers the stored records. It is not a decision to accept the system."),
        ],
        dates=f"{subject.since:%Y-%m-%d %H:%M} ~ {subject.until:%Y-%m-%d %H:%M}",
    )
    is_final = not form.pending and subject.until <= subject.now
    form.tables.insert(0, _check_table(checks, is_final, _))
    return form


async def _load_signals(subject: Subject) -> tuple[dict[tuple[str, Source], _Signal], int]:
    """By part and role, with the number of finished hours that a site file covers."""
    signals: dict[tuple[str, Source], _Signal] = defaultdict(_Signal)

    def note(evaluation: Evaluation, own: slice, minutes: slice) -> None:
        site, instruments = evaluation.site, evaluation.instruments
        for _key, part in site.parts():
            for role, signal in signals_in(part.signals):
                each = signals[f"{part.name or part.id} {role}", site.source(signal)]
                frames = instruments.tracks(signal)[0].frames.reshape(-1, 60)
                each.due[minutes] = True
                each.received[minutes] = frames[own].ravel() >= 0
                each.valid[minutes] = ~np.isnan(instruments.series(signal).minutes[own].ravel())

    first = hour_of(subject.since)
    hours = [first + n * HOUR for n in range(min(RUN_HOURS, hours_between(first, subject.now)))]
    covered = 0
    for run in subject.history.runs(hours):
        start, end = (hours_between(first, each) for each in (run.since, run.until))
        evaluation, own = await load_evaluation(subject.connection, run)
        await asyncio.to_thread(note, evaluation, own, slice(60 * start, 60 * end))
        covered += end - start
    return signals, covered


def _frame_counts(alike: list[results.Row]) -> results.Row:
    """A frame deviates if it would fail the self-check. Harmless deviations are only named."""

    def is_faulty(each: results.Row) -> bool:
        known = DEVIATIONS.keys() & each["deviations"]
        return any(breaks_a_rule(name, each["cn"], each["edition"]) for name in known)

    sent = [each for each in alike if IMPORTED not in each["deviations"]]
    return {
        "minute_frames": sum(each["frames"] for each in sent if each["cn"] == "2051"),
        "hour_frames": sum(each["frames"] for each in sent if each["cn"] == "2061"),
        "imported": sum(each["frames"] for each in alike if IMPORTED in each["deviations"]),
        "deviating": sum(each["frames"] for each in sent if is_faulty(each)),
        "deviations": sorted({name for each in sent for name in each["deviations"]}),
    }


def _run_checks(
    signals: list[_Signal], stations: list[results.Row], covered_hours: int, _: Translate
) -> list[_Check]:
    broken = [each for each in signals if each.missing]
    imported, deviating = (sum(each[key] for each in stations) for key in ("imported", "deviating"))
    frames = sum(each["minute_frames"] + each["hour_frames"] for each in stations)
    continuity = _(
        "{hours} of 168 hours covered; {broken} of {signals} signals lack minutes; {imported} "
        "records imported from a table"
    ).format(hours=covered_hours, broken=len(broken), signals=len(signals), imported=imported)
    dead = sum(not each.valid.any() for each in signals)
    return [
        _Check(
            "continuous",
            "8.1.1",
            _("Continuous: every minute of every signal came from its station"),
            continuity,
            bool(signals) and covered_hours == RUN_HOURS and not broken and not imported,
        ),
        _Check(
            "sensors",
            "8.2 d",
            _("Every signal gave valid readings"),
            _("{dead} of {signals} signals gave none").format(dead=dead, signals=len(signals)),
            not dead if signals else None,
        ),
        _Check(
            "protocol",
            "8.1.3",
            _("The minute and hour records conform to HJ 212"),
            _("{deviating} of {frames} frames deviate").format(deviating=deviating, frames=frames),
            not deviating if frames else None,
        ),
    ]


def _result_checks(
    outlets: list[results.Row], facilities: list[results.Row], _: Translate
) -> list[_Check]:
    due, captured = (sum(each[key] for each in outlets) for key in ("due_hours", "captured_hours"))
    unknown = sum(each["minutes_unknown"] for each in facilities)
    working = sum(
        each[f"minutes_{state}"] for each in facilities for state in ("normal", "abnormal", "off")
    )
    # Before `monitored_from` a silent hour has no result, so it is in none of these sums.
    is_whole = len({time for each in outlets for time in each["times"]}) == RUN_HOURS
    return [
        _Check(
            "stable",
            "8.1.1",
            _("Stable: each pollutant was captured in every hour that was due"),
            _("{captured} of {due} pollutant-hours").format(captured=captured, due=due),
            captured == due if captured < due or (due and is_whole) else None,
        ),
        _Check(
            "states",
            "8.2 d",
            _("The state of each facility could be judged in every minute"),
            _("{minutes} minutes unknown").format(minutes=unknown) if facilities else "",
            not unknown if unknown or (working and is_whole) else None,
        ),
    ]


def _check_table(checks: list[_Check], is_final: bool, _: Translate) -> Table:
    words = {True: _("Met"), False: _("Not met"), None: _("Cannot be judged")}

    def row(key: str, clause: str, requirement: str, finding: str, result: str) -> Row:
        texts = {"requirement": requirement, "finding": finding, "result": result}
        return Row(
            key=key,
            label=clause,
            cells={
                k: Cell(value=v or None, is_adverse=v == words[False]) for k, v in texts.items()
            },
        )

    rows = [row(*each[:4], words[each.is_met if is_final else None]) for each in checks]
    on_site = (
        ("accuracy", "8.2 e", _("Collected values are within 1 % of the primary instruments'")),
        ("clock", "5.2.5", _("The clock keeps time to 0.1 % over 24 hours")),
        ("certificates", "8.1.2", _("The parts are certified, and match their certificates")),
        (
            "self-check",
            "8.1.3",
            _("A month's self-check of collection and transmission is at hand"),
        ),
        ("inspection", "8.2", _("Installation, maintenance, fault records, functions and manuals")),
    )
    rows += [row(*each, "", _("To check on site")) for each in on_site]
    results = [each.is_met for each in checks]
    overall = None if not is_final else False if False in results else all(results) or None
    requirement = _("All that the stored records can show")
    return Table(
        key="checks",
        title=_("Checks against the standard"),
        label=_("Clause"),
        columns=[
            Column(key="requirement", title=_("Requirement")),
            Column(key="finding", title=_("What the records show")),
            Column(key="result", title=_("Outcome of check")),
        ],
        rows=rows,
        closing_rows=[row("overall", _("Whole period"), requirement, "", words[overall])],
    )


def _station_table(stations: dict[str, results.Row], _: Translate) -> Table:
    counts = {
        "minute_frames": _("Minute frames"),
        "hour_frames": _("Hour frames"),
        "imported": _("Imported records"),
        "deviating": _("Deviating frames"),
    }
    rows = [
        Row(
            key=mn,
            label=mn,
            cells={key: figure(each[key]) for key in counts},
            remarks=each["deviations"],
        )
        for mn, each in stations.items()
    ]
    columns = [Column(key=key, title=title, decimals=0) for key, title in counts.items()]
    return Table(key="stations", title=_("Frames received"), label="MN", columns=columns, rows=rows)


def _outlet_table(subject: Subject, outlets: list[results.Row]) -> Table:
    _ = subject.translate
    counts = {
        "stopped_hours": _("Hours stopped"),
        "due_hours": _("Hours due"),
        "valid_hours": _("Hours valid"),
        "captured_hours": _("Hours captured"),
        "on_time_hours": _("Hours valid on time"),
    }
    rows = [
        Row(
            key=f"{each['outlet_id']}/{each['pollutant']}",
            label=f"{name} {pollutant_name(each['pollutant'], _)}",
            cells={key: figure(each[key]) for key in counts},
        )
        for each in outlets
        for name in [subject.part_name("outlet", each["outlet_id"])]
    ]
    columns = [Column(key=key, title=title, unit="h", decimals=0) for key, title in counts.items()]
    title = _("Hourly means of pollutants")
    return Table(key="outlets", title=title, label=_("Source name"), columns=columns, rows=rows)


def _signal_table(signals: dict[tuple[str, Source], _Signal], _: Translate) -> Table:
    rows = []
    for (label, source), each in signals.items():
        due, valid = int(each.due.sum()), int(each.valid.sum())
        gaps = [after - first for first, after in runs(each.due & ~each.received)]
        cells = {
            "code": Cell(value=source.code),
            "due_minutes": figure(due),
            "missing_minutes": figure(each.missing),
            "longest_gap_minutes": figure(int(max(gaps, default=0))),
            "valid_percent": figure(ratio(valid, due, 100), limit=100),
        }
        rows.append(Row(key=f"{source.mn}/{source.code}", label=label, cells=cells))
    columns = [
        Column(key="code", title=_("Parameter code")),
        Column(key="due_minutes", title=_("Minutes due"), unit="min", decimals=0),
        Column(key="missing_minutes", title=_("Minutes missing"), unit="min", decimals=0),
        Column(key="longest_gap_minutes", title=_("Longest gap"), unit="min", decimals=0),
        Column(key="valid_percent", title=_("Share valid"), unit="%", decimals=2),
    ]
    title = _("Minutes of each signal")
    return Table(key="signals", title=title, label=_("Signal"), columns=columns, rows=rows)
