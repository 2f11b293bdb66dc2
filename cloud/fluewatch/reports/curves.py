"""A plant minute by minute, the unfinished hour included. Worked out on demand, never stored."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.judge.rules import RULES
from fluewatch.judge.series import Numbers, Span
from fluewatch.plant.readings import HOUR, PlantReadings
from fluewatch.plant.site import POLLUTANTS
from fluewatch.store.sites import SiteHistory

MINUTE = timedelta(minutes=1)


class Stretch(NamedTuple):
    state: str  # running, off, idle or unknown
    first_minute: int
    minutes: int


@dataclass
class Curves:
    """Each list has an entry for every minute from `since`. None is a gap."""

    since: datetime
    minutes: int
    off_percent: float = RULES.off_percent_of_rated
    # By (outlet, pollutant, "corrected" or "limit") and (facility, "fans" or "pumps", number).
    lines: dict[tuple[str, str, str], list[float | None]] = field(default_factory=dict)
    states: dict[str, list[str]] = field(default_factory=dict)  # by facility

    def line(self, owner: str, group: str, name: str) -> list[float | None]:
        return self.lines.get((owner, group, name)) or [None] * self.minutes

    def state_by_minute(self, facility_id: str) -> list[str]:
        return self.states.get(facility_id) or ["unknown"] * self.minutes

    def stretches(self, facility_id: str, minutes: int) -> list[Stretch]:
        """Over the first `minutes`."""
        stretches, first = [], 0
        for state, run in groupby(self.state_by_minute(facility_id)[:minutes]):
            stretches.append(Stretch(state, first, len(list(run))))
            first += stretches[-1].minutes
        return stretches


def build_curves(
    history: SiteHistory, readings: PlantReadings, since: datetime, hours: int
) -> Curves:
    curves = Curves(since, hours * 60)
    for (_, site), start, count in history.runs(since + index * HOUR for index in range(hours)):
        evaluation = Evaluation(site, readings, Span(int(start.timestamp()), count))
        _add_run(curves, evaluation, (start - since) // MINUTE)
    return curves


def _add_run(curves: Curves, evaluation: Evaluation, first_minute: int) -> None:
    run = slice(first_minute, first_minute + evaluation.span.hours * 60)

    def add(key: tuple[str, str, str], values: Numbers) -> None:
        line = curves.lines[key] = curves.line(*key)
        line[run] = [
            None if np.isnan(value) else round(value, 2) for value in values.ravel().tolist()
        ]

    for outlet in evaluation.site.outlets:
        for pollutant in POLLUTANTS:
            corrected = evaluation.corrected_minutes(outlet, pollutant)
            limit = getattr(outlet.limits, pollutant) or np.nan
            add((outlet.id, pollutant, "corrected"), corrected)
            add((outlet.id, pollutant, "limit"), np.full_like(corrected, limit))
    for facility in evaluation.site.facilities:
        for name, motors in evaluation.motors(facility):
            for number, percent_of_rated in enumerate(motors, 1):
                add((facility.id, name, str(number)), percent_of_rated)
        minutes = evaluation.facility_minutes(facility)
        named = np.select(
            [minutes.off, minutes.on, minutes.idle], ["off", "running", "idle"], "unknown"
        )
        states = curves.states[facility.id] = curves.state_by_minute(facility.id)
        states[run] = named.ravel().tolist()
