"""A plant's estimates and leads. They are worked out on reading, from the records alone."""

import asyncio
from collections.abc import AsyncIterator
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel

from fluewatch.evaluate.estimates import Estimate, estimates, lead_extras
from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.judge.plausibility.comparison import Verdict, agreement, error_percent, is_plausible
from fluewatch.judge.series import listed
from fluewatch.pipeline.inputs import load_evaluation
from fluewatch.plant.bases import Bases
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import hours_between
from fluewatch.plant.readings import HOUR, Numbers, Source
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.reports.leads import LeadsReport, outlet_leads
from fluewatch.store.bases import load_bases
from fluewatch.store.database import Connection
from fluewatch.store.resends import load_resent_shares

_BASELINE_HOURS = 30 * 24  # read before a range, to learn what is usual


class Judgement(BaseModel):
    unit: str
    measured: float | None
    estimate: float | None
    error_percent: float | None
    verdict: Verdict
    reason: str


class PlausibilityHour(BaseModel):
    time: datetime
    pollutant: str
    methods: dict[str, Judgement]
    refit_gap_mg_m3: float | None  # the newest model's figure less the frozen one's


class PlausibilityReport(BaseModel):
    hours: list[PlausibilityHour]
    agreement: dict[str, dict[str, Any]]  # by "pollutant method", over the judged hours


async def evaluations(
    connection: Connection, history: SiteHistory, since: datetime, until: datetime
) -> AsyncIterator[tuple[Evaluation, slice]]:
    for run in history.runs(since + n * HOUR for n in range(hours_between(since, until))):
        yield await load_evaluation(connection, run)


async def outlet_plausibility(
    connection: Connection, history: SiteHistory, outlet_id: str, since: datetime, until: datetime
) -> PlausibilityReport:
    bases = await load_bases(connection, history.shown_at(until).plant.id)
    hours: list[PlausibilityHour] = []
    async for evaluation, own in evaluations(connection, history, since, until):
        hours += await asyncio.to_thread(_hours, evaluation, own, outlet_id, bases)
    pairs: dict[str, list[tuple[float | None, float | None]]] = {}
    for hour in hours:
        for method, each in hour.methods.items():
            if each.verdict != "not-judged":
                key = f"{hour.pollutant} {method}"
                pairs.setdefault(key, []).append((each.estimate, each.measured))
    scores = {key: agreement(*np.array(each, float).T)._asdict() for key, each in pairs.items()}
    return PlausibilityReport(hours=sorted(hours, key=lambda hour: hour.time), agreement=scores)


def _hours(
    evaluation: Evaluation, own: slice, outlet_id: str, bases: Bases
) -> list[PlausibilityHour]:
    hours, times = [], evaluation.span.hour_starts
    for outlet in (each for each in evaluation.site.outlets if each.id == outlet_id):
        for pollutant in filter(outlet.point.analyser, POLLUTANTS):
            found = estimates(evaluation, outlet, pollutant, bases)
            judged = {method: _judgements(each) for method, each in found.items()}
            gaps = np.full(len(times), np.nan)
            if "model" in found:
                gaps = found["model"].values - found["frozen-model"].values
            hours += [
                PlausibilityHour(
                    time=times[index].astimezone(evaluation.site.zone),
                    pollutant=pollutant,
                    methods={method: each[index] for method, each in judged.items()},
                    refit_gap_mg_m3=gap,
                )
                for index, gap in list(enumerate(listed(gaps)))[own]
            ]
    return hours


def _judgements(estimate: Estimate) -> list[Judgement]:
    agrees = is_plausible(estimate.values, estimate.measured)
    figures = (
        estimate.measured,
        estimate.values,
        error_percent(estimate.judged, estimate.measured),
    )
    judgements = []
    for index, (measured, value, error) in enumerate(zip(*map(listed, figures), strict=True)):
        verdict: Verdict = "plausible" if agrees[index] else "implausible"
        reason = f"the error is {'within' if agrees[index] else 'over'} 25 % (C.17)"
        if withheld := [text for hours, text in estimate.withheld if hours[index]]:
            verdict, reason = "not-judged", withheld[0]
        elif not estimate.raises_leads:
            reason += ", by the guide's default efficiency, which raises no lead"
        judgements.append(
            Judgement(
                unit=estimate.unit,
                measured=measured,
                estimate=value,
                error_percent=error,
                verdict=verdict,
                reason=reason,
            )
        )
    return judgements


async def plant_leads(
    connection: Connection, history: SiteHistory, since: datetime, until: datetime
) -> LeadsReport:
    bases = await load_bases(connection, history.shown_at(until).plant.id)
    report = LeadsReport(leads=[], not_checked=[])

    def search(evaluation: Evaluation, resent: dict[Source, Numbers]) -> None:
        report.not_checked = []  # the latest version of the site speaks
        for outlet in evaluation.site.outlets:
            extras = lead_extras(evaluation, outlet, bases)
            for pollutant in POLLUTANTS:
                if analyser := outlet.point.analyser(pollutant):
                    extras[pollutant, "resent_share"] = resent[evaluation.site.source(analyser)]
            found = outlet_leads(evaluation, outlet, extras)
            report.leads += [
                each for each in found.leads if each.end > since and each.start < until
            ]
            report.not_checked += found.not_checked

    first = since - _BASELINE_HOURS * HOUR
    async for evaluation, _ in evaluations(connection, history, first, until):
        site = evaluation.site
        analysers = (outlet.point.analyser(each) for outlet in site.outlets for each in POLLUTANTS)
        resent = {
            source: await load_resent_shares(connection, source, evaluation.span)
            for source in map(site.source, filter(None, analysers))
        }
        await asyncio.to_thread(search, evaluation, resent)
    return report
