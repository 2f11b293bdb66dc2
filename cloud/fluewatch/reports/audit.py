"""Judges an exported table by the service's own rules, with no database."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel

from fluewatch.accounting.monitored.substitution import Accounts, DueHours
from fluewatch.accounting.monitored.tallies import ratio
from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.evaluate.evidence import gather, load_share
from fluewatch.judge.phrases import Translate, worded
from fluewatch.judge.pollutant_hour import PollutantHour
from fluewatch.judge.series import known
from fluewatch.plant.entries import Entries
from fluewatch.plant.periods import bounds
from fluewatch.plant.readings import (
    HOUR,
    HOUR_S,
    Column,
    Flag,
    Frames,
    PlantReadings,
    Source,
    Span,
    build_track,
)
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.site import Outlet, Site
from fluewatch.reports.exports import Export
from fluewatch.reports.leads import LeadsReport, leads_in

_MN = "export"
_ANY_CAPACITY_MW = 1000  # for a load in per cent; so large that it rules no flow out


class Exceedance(BaseModel):
    time: datetime
    corrected: float | None


class PollutantAudit(BaseModel):
    limit: float | None
    stopped_hours: int
    due_hours: int
    valid_hours: int
    judged_hours: int  # against the limit
    exceeding_hours: int | None
    relief_hours: int
    capture_percent: float | None
    mass_kg: float | None
    substituted_kg: float
    unaccounted_hours: int
    exceedances: list[Exceedance]


class AuditReport(LeadsReport):
    plant: str | None
    outlet: str | None
    rule_set: str
    start: datetime
    end: datetime
    pollutants: dict[str, PollutantAudit]
    notes: list[str]


def audit_export(
    export: Export, site: Site | None, outlet: Outlet | None, rules: RuleSet, _: Translate = str
) -> AuditReport:
    export, capacity_mw = _with_load_in_mw(export, site, outlet)
    readings = _readings(export)
    evaluation = Evaluation(_site_of(export, site, outlet, capacity_mw), readings, rules, Entries())
    own, zone, times = evaluation.site.outlets[0], evaluation.site.zone, readings.span.hour_starts
    monitored = [each for each in POLLUTANTS if each in export.values]
    reported = {
        (pollutant, f"reported_{figure}"): readings.hours[source].values
        for pollutant in monitored
        for figure in ("corrected", "kg")
        if (source := Source(_MN, None, f"{pollutant}_{figure}")) in readings.hours
        and (figure == "kg" or own.reference(rules))
    }
    notes = [
        *(worded(note, _) for note in export.notes),
        _("Substituted mass is provisional: it rests on this table's hours alone."),
    ]
    if site is None:
        notes.append(_("With no site file there are no limits, so exceedances were not judged."))
    return AuditReport(
        plant=site.plant.name if site else None,
        outlet=(outlet.name or outlet.id) if outlet else None,
        rule_set=rules.name,
        start=times[0].astimezone(zone),
        end=(times[-1] + HOUR).astimezone(zone),
        pollutants={p: _summary(evaluation, evaluation.pollutant_hours(own, p)) for p in monitored},
        notes=notes,
        **dict(
            leads_in(gather(evaluation, own, reported), own.id, times[0].astimezone(zone), rules, _)
        ),
    )


def _readings(export: Export) -> PlantReadings:
    first_s, count = int(export.start_s[0]) // HOUR_S * HOUR_S, len(export.start_s)
    span, rows = Span(first_s, int(export.start_s[-1] - first_s) // HOUR_S + 1), np.arange(count)
    frames = Frames(rows, export.start_s, np.full(count, export.interval_s), np.full(count, np.nan))
    letters = ["", *sorted({flag for flags in export.flags.values() for flag in flags})]
    is_hourly = export.interval_s == HOUR_S
    tracks = {
        Source(_MN, None, key): build_track(
            span,
            HOUR_S if is_hourly else 60,
            frames,
            [Column(rows, values)],
            [Column(rows, np.searchsorted(letters, export.flags[key]))],
        )
        for key, values in export.values.items()
    }
    minutes, hours = ({}, tracks) if is_hourly else (tracks, {})
    return PlantReadings(span, frames, [Flag(2025, each) for each in letters], minutes, hours)


def _with_load_in_mw(
    export: Export, site: Site | None, outlet: Outlet | None
) -> tuple[Export, float]:
    """And the capacity, which is zero where the table gives no load."""
    if (load := export.values.get("load")) is None or not (load > 0).any():
        return export, 0
    rated_mw = sum(site.unit(each).capacity_mw for each in outlet.units) if site and outlet else 0
    if not export.load_is_percent:
        return export, rated_mw or float(np.nanmax(load))
    rated_mw = rated_mw or _ANY_CAPACITY_MW
    return replace(export, values=export.values | {"load": load * rated_mw / 100}), rated_mw


def _site_of(export: Export, site: Site | None, outlet: Outlet | None, capacity_mw: float) -> Site:
    """The outlet's permit, with the table's columns as its signals."""
    roles = (*POLLUTANTS, "o2", "temperature", "moisture")
    signals: dict[str, object] = {role: role for role in roles if role in export.values}
    if "flow" in export.values:
        signals["flow"] = {"code": "flow", "unit": "m3/h"}
    units = [{"id": "unit", "capacity_mw": capacity_mw, "signals": {"load": "load"}}] * bool(
        capacity_mw
    )
    permit = {"id", "preset", "source", "reference_o2", "highest_o2", "limits"}
    stack = {key: getattr(outlet, key) for key in permit} if outlet else {"id": "outlet"}
    plant = site.plant.model_copy(update={"monitored_from": None}) if site else None
    return Site.model_validate(
        {
            "format": 1,
            "effective_from": "2000-01-01",
            "plant": plant or {"id": _MN, "name": _MN},
            "stations": [{"mn": _MN}],
            "units": units,
            "outlets": [stack | {"units": ["unit"] * len(units), "signals": signals}],
        }
    )


def _summary(evaluation: Evaluation, hours: list[PollutantHour]) -> PollutantAudit:
    times, zone = evaluation.span.hour_starts, evaluation.site.zone
    due = [(time, hour) for time, hour in zip(times, hours, strict=True) if hour.due]
    loads = 100 * load_share(evaluation, evaluation.site.outlets[0])
    rows = [
        (time.timestamp(), hour.captured, hour.mass_kg, hour.mass_kg, hour.least_kg, None, None,
         hour.measured, hour.flow_m3_per_h, load)
        for time, hour, load in zip(times, hours, loads, strict=True)
        if hour.due
    ]  # fmt: skip
    due_hours = DueHours._make(np.array(rows, dtype=float).reshape(-1, len(DueHours._fields)).T)
    due_kg, captured = due_hours.mass_kg, due_hours.captured > 0
    counted = Accounts(
        due_hours._replace(captured=captured),
        since=bounds("quarter", times[0], zone)[0],
        judged_until=(times[-1] + HOUR).astimezone(UTC),
        zone=zone,
        rules_at=lambda _: evaluation.rules,
    ).counted()
    substituted = [each.mass_kg for each in counted.values() if each.mass_kg is not None]
    masses = [hour.mass_kg for hour in hours if hour.mass_kg is not None] + substituted
    judged = sum(hour.exceeds is not None for hour in hours)
    exceedances = [
        Exceedance(time=time.astimezone(zone), corrected=hour.corrected)
        for time, hour in zip(times, hours, strict=True)
        if hour.exceeds
    ]
    return PollutantAudit(
        limit=hours[0].limit,
        stopped_hours=sum(hour.stopped for hour in hours),
        due_hours=len(due),
        valid_hours=sum(hour.valid for _, hour in due),
        judged_hours=judged,
        exceeding_hours=len(exceedances) if judged else None,
        relief_hours=sum(hour.relief for hour in hours),
        capture_percent=ratio(int(captured.sum()), len(due), 100),
        mass_kg=known(sum(masses)) if masses else None,
        substituted_kg=round(sum(substituted), 6),
        unaccounted_hours=int(np.isnan(due_kg).sum()) - len(substituted),
        exceedances=exceedances,
    )
