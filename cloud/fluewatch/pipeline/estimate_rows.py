"""Turns an evaluation into each hour's plausibility, and its evidence for leads."""

import json
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fluewatch.evaluate.estimates import estimates, generated_kg, independent_kg
from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.evaluate.evidence import gather
from fluewatch.judge.leads.evidence import is_blank
from fluewatch.judge.plausibility.verdicts import METHOD_UNITS, Estimate, deciding_method
from fluewatch.judge.series import listed
from fluewatch.plant.bases import Bases
from fluewatch.plant.readings import Numbers, Source
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.store.results import Table

_KEY = ("plant_id", "time", "outlet_id")
_VERDICT = ("verdict", "method", "unit", "measured", "estimate", "error_percent")


class EstimateTables(NamedTuple):
    plausibility: Table
    evidence: Table


def estimate_rows(
    evaluation: Evaluation, own_hours: slice, bases: Bases, resent: Mapping[Source, Numbers]
) -> EstimateTables:
    site, times = evaluation.site, evaluation.span.hour_starts[own_hours]
    verdicts: list[tuple[object, ...]] = []
    evidence: list[tuple[object, ...]] = []
    for outlet in site.outlets:
        extras: dict[tuple[Pollutant, str], Numbers] = {}
        for pollutant in POLLUTANTS:
            if analyser := outlet.point.analyser(pollutant):
                found = estimates(evaluation, outlet, pollutant, bases)
                extras[pollutant, "independent_kg"] = independent_kg(found)
                extras[pollutant, "coal_kg"] = generated_kg(evaluation, outlet, pollutant)
                extras[pollutant, "resent_share"] = resent[site.source(analyser)]
                verdicts += [
                    (site.plant.id, times[index], outlet.id, pollutant, *figures)
                    for index, figures in _verdicts(found, own_hours)
                ]
        table = gather(evaluation, outlet, extras).as_table()[own_hours]
        evidence += [
            (site.plant.id, times[index], outlet.id, table[index].tolist())
            for index in np.flatnonzero(~is_blank(table))
        ]
    return EstimateTables(
        Table((*_KEY, "pollutant", *_VERDICT, "refit_gap_mg_m3", "methods"), verdicts),
        Table((*_KEY, "figures"), evidence),
    )


def _verdicts(
    found: Mapping[str, Estimate], own_hours: slice
) -> Iterator[tuple[int, tuple[object, ...]]]:
    figures = np.array([(each.measured, each.values) for each in found.values()])[..., own_hours]
    has_figure = np.isfinite(figures).any(axis=(0, 1))
    if not has_figure.any():
        return
    by_method = {method: each.hours(method)[own_hours] for method, each in found.items()}
    gaps = np.nan * figures[0, 0]
    if "model" in found:
        gaps = (found["model"].values - found["frozen-model"].values)[own_hours]
    gaps_mg_m3 = listed(gaps)
    for index in np.flatnonzero(has_figure).tolist():
        methods = {method: hours[index] for method, hours in by_method.items()}
        outcome: tuple[object, ...] = ("not-judged", None, None, None, None, None)
        if method := deciding_method(methods):
            outcome = (methods[method].verdict, method, METHOD_UNITS[method], *methods[method][:3])
        yield index, (*outcome, gaps_mg_m3[index], json.dumps(methods))
