"""What is known of an outlet's hours beside its means: its units, arrivals and manual results."""

from collections.abc import Sequence
from datetime import timedelta
from statistics import fmean

import numpy as np

from fluewatch.evaluate.instruments import Instruments
from fluewatch.judge.causes import HourlyReasons
from fluewatch.judge.emissions import Circumstances, Manual
from fluewatch.judge.gas import Stream
from fluewatch.judge.reasons import Reason, because
from fluewatch.judge.unit_state import UnitMinutes
from fluewatch.plant.entries import Entries, Entry, Measurement
from fluewatch.plant.readings import HOUR_S, Mask, PlantReadings, Span
from fluewatch.plant.roles import Pollutant
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.signals import Signal
from fluewatch.plant.site import Outlet, Site


def circumstances(
    site: Site,
    outlet: Outlet,
    pollutant: Pollutant,
    units: Sequence[UnitMinutes],
    instruments: Instruments,
    readings: PlantReadings,
    rules: RuleSet,
) -> Circumstances:
    def most_of_hour(minutes: Mask) -> Mask:
        return np.asarray(minutes.sum(axis=1) >= rules.units.least_minutes_in_state)

    def excused(minutes_by_unit: list[Mask]) -> Mask:
        """On a shared stack, one unit's start excuses nothing while another runs."""
        quiet = [
            each | unit.fire.stopped for each, unit in zip(minutes_by_unit, units, strict=True)
        ]
        some: Mask = np.any(minutes_by_unit, axis=(0, 2))
        return most_of_hour(np.all(quiet, axis=0)) & some

    stopped = np.all([unit.of("stopped") for unit in units], axis=0)
    if len(units) > 1 and outlet.signals.o2:  # it cannot tell which unit burns, but one does
        o2 = instruments.reading(outlet.signals.o2, rules.units.burning_o2_percent)
        stopped &= ~o2.activity.stopped
    span = readings.span
    starts_s = span.start_s + HOUR_S * np.arange(span.hours)

    analyser = outlet.point.analyser(pollutant)
    series, (minute_track, hour_track) = instruments.series(analyser), instruments.tracks(analyser)
    received_s = np.append(readings.frames.received_s, np.inf)  # for the index -1
    deadline_s = starts_s + HOUR_S + 60 * rules.validity.on_time_minutes
    minutes_in_time = received_s[minute_track.frames].reshape(-1, 60) <= deadline_s[:, None]
    least = rules.validity.least_valid_minutes
    return Circumstances(
        stopped=most_of_hour(stopped),
        expected=starts_s >= site.monitored_from.timestamp(),
        start_up=excused([unit.relief for unit in units]) & (pollutant in rules.relief.pollutants),
        start_up_on_trust=np.any([unit.relief_on_trust for unit in units], axis=(0, 2)),
        accident=excused([unit.accident for unit in units]),
        received=(hour_track.frames >= 0)
        | ((minute_track.frames >= 0).reshape(-1, 60).sum(axis=1) >= least),
        on_time=(series.from_record & (received_s[hour_track.frames] <= deadline_s))
        | ((minutes_in_time & ~np.isnan(series.minutes)).sum(axis=1) >= least),
    )


def validity_reasons(
    outlet: Outlet,
    pollutant: Pollutant,
    stream: Stream,
    runs: Mask,
    instruments: Instruments,
    readings: PlantReadings,
    rules: RuleSet,
) -> HourlyReasons:
    """Why the analyser has no valid mean, in the hours in which its units `run`."""
    reasons, point = HourlyReasons(len(runs)), outlet.point
    analyser = point.analyser(pollutant)
    if analyser is None:
        reasons.add(np.ones_like(runs), because("not-monitored"))
        return reasons
    sent, (minute_track, hour_track) = instruments.series(analyser), instruments.tracks(analyser)
    invalid = runs & np.isnan(sent.mean)
    used: list[Signal | None] = [analyser, point.o2, point.flow, point.velocity]
    causes = {id(c): c for signal in used for c in instruments.exclusions.get(signal, ())}
    excluded = np.zeros_like(runs)
    for cause in instruments.exclusions.get(analyser, ()):
        excluded |= cause.minutes.any(axis=1)

    def too_few(hour: int) -> Reason:
        minutes, needed = sent.valid_minutes[hour], rules.validity.least_valid_minutes
        return because("too-few-minutes", minutes=minutes, needed=needed)

    def record_invalid(hour: int) -> Reason:
        return because("record-invalid", flag=readings.flags[hour_track.flags[hour]].text or "-")

    reasons.add(invalid & ~sent.from_record, too_few)
    arrived = (minute_track.frames >= 0).reshape(-1, 60)
    for hour in np.flatnonzero(invalid & (arrived.sum(axis=1) > 1)).tolist():
        steps = np.diff(np.flatnonzero(arrived[hour]))
        if 1 < steps[0] == 60 / (len(steps) + 1) and (steps == steps[0]).all():
            reasons[hour].append(because("interval-differs", minutes=steps[0]))
    reasons.add(invalid & sent.from_record & ~excluded, record_invalid)
    reasons.add(runs & ~invalid & np.isnan(stream.mg_m3.mean), because("no-conversion"))
    reasons.add_causes(causes.values())
    return reasons


def manual_results(
    outlet: Outlet, pollutant: Pollutant, entries: Entries, span: Span
) -> dict[int, Manual]:
    """A result covers each hour whose middle it spans, and the hour that holds its own middle.

    Several of one kind are averaged by their time in the hour.
    """
    found: dict[int, list[tuple[Entry[Measurement], int]]] = {}
    for entry in entries.measurements:
        taken = entry.body
        if taken.outlet == outlet.id and getattr(taken, pollutant) is not None:
            minutes, middle = (
                span.minutes_within(taken.since, taken.until),
                taken.since + (taken.until - taken.since) / 2,
            )
            at_middle = span.minutes_within(middle, middle + timedelta(microseconds=1)).any(axis=1)
            for hour in np.flatnonzero(minutes[:, 30] | at_middle).tolist():
                found.setdefault(hour, []).append((entry, int(minutes[hour].sum())))
    return {hour: _averaged(results, pollutant) for hour, results in found.items()}


def _averaged(results: list[tuple[Entry[Measurement], int]], pollutant: Pollutant) -> Manual:
    results = [each for each in results if each[0].body.kind == "enforcement"] or results

    def mean(name: str) -> float | None:
        given = [(getattr(entry.body, name), minutes) for entry, minutes in results]
        known = [(value, minutes) for value, minutes in given if value is not None]
        return fmean(*zip(*known, strict=True)) if known else None

    ids = ", ".join(str(entry.id) for entry, _ in results)
    figures = (mean("o2_percent"), mean("flow_m3_per_h"))
    return Manual(ids, results[0][0].body.kind, mean(pollutant) or 0, *figures)
