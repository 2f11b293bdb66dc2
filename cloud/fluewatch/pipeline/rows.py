"""Turns an evaluation into rows of the result tables."""

import json
from collections.abc import Sequence

import numpy as np

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.evaluate.evidence import load_share
from fluewatch.evaluate.units import UnitHour
from fluewatch.judge.baseline import period_of
from fluewatch.judge.facility_hours import FacilityHour
from fluewatch.judge.pollutant_hour import PollutantHour
from fluewatch.judge.series import listed
from fluewatch.plant.readings import HOUR_S
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.site import Outlet, Part
from fluewatch.store.results import Table

_STAMP = ("plant_id", "time", "site_version", "rule_set")
_CONDITIONS = ("temperature_c", "moisture_percent", "load_percent")


def judged_rows(evaluation: Evaluation, own_hours: slice, site_version: int) -> dict[Part, Table]:
    site, span = evaluation.site, evaluation.span
    times, monitored_from, zone = span.hour_starts, site.monitored_from, site.zone
    frames = evaluation.readings.frames
    records_s = frames.start_s[frames.interval_s > 0]  # a real-time frame has no interval
    with_data = set(np.unique((records_s - span.start_s) // HOUR_S).tolist())
    stamps = {
        index: (site.plant.id, times[index], site_version, evaluation.rules.name)
        for index in range(span.hours)[own_hours]
        if times[index] >= monitored_from or index in with_data
    }
    if not stamps:
        return {}
    unit_rows: list[tuple[object, ...]] = []
    outlet_rows: list[tuple[object, ...]] = []
    facility_rows: list[tuple[object, ...]] = []
    for unit in site.units:
        unit_hours = evaluation.unit_hours(unit)
        for index, stamp in stamps.items():
            *figures, reasons = unit_hours[index]
            unit_rows.append((*stamp, unit.id, *figures, _json(reasons)))
    for outlet in site.outlets:
        conditions = _conditions(evaluation, outlet)
        for pollutant in POLLUTANTS:
            outlet_hours = evaluation.pollutant_hours(outlet, pollutant)
            for index, stamp in stamps.items():
                hour = outlet_hours[index]
                judged = (*hour[:-1], _json(hour.reasons), *conditions[index])
                outlet_rows.append((*stamp, outlet.id, pollutant, *judged))
    hours_of_day = {index: times[index].astimezone(zone).hour for index in stamps}
    for facility in site.facilities:
        facility_hours = evaluation.facility_hours(facility)
        periods = [period_of(hour_of_day, facility.baseline_periods) for hour_of_day in range(24)]
        for index, stamp in stamps.items():
            each, period = facility_hours[index], periods[hours_of_day[index]]
            facility_rows.append(
                (
                    *stamp,
                    facility.id,
                    period,
                    *each[:-2],
                    _json(each.reasons),
                    _json(each.stretches),
                )
            )
    return {
        "unit": Table((*_STAMP, "unit_id", *UnitHour._fields), unit_rows),
        "outlet": Table(
            (*_STAMP, "outlet_id", "pollutant", *PollutantHour._fields, *_CONDITIONS), outlet_rows
        ),
        "facility": Table(
            (*_STAMP, "facility_id", "baseline_period", *FacilityHour._fields), facility_rows
        ),
    }


def _conditions(evaluation: Evaluation, outlet: Outlet) -> list[tuple[float | None, ...]]:
    series, signals = evaluation.instruments.series, outlet.signals
    means = (series(signals.temperature).mean, series(signals.moisture).mean)
    return list(zip(*map(listed, (*means, 100 * load_share(evaluation, outlet))), strict=True))


def _json(items: Sequence[object]) -> str:
    return json.dumps(items) if items else "[]"
