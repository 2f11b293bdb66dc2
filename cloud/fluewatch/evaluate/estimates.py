"""Each method's estimate of an outlet's hours (T/CAEPI 13-2018 Appendix C)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.evaluate.evidence import load_share, steady_hours
from fluewatch.judge.facility_minutes import ABNORMAL, OFF
from fluewatch.judge.plausibility import prediction
from fluewatch.judge.plausibility.curve import build_curve
from fluewatch.judge.plausibility.standing import standing
from fluewatch.plant.bases import AccuracyTest, Bases, Efficiency, Numbered
from fluewatch.plant.readings import HOUR, Mask, Numbers
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.plant.signals import signals_in
from fluewatch.plant.site import Outlet

# Table C.20, and C.1.1 b for dust.
_PRINTED_PERCENT = {
    "wet-fgd": 95, "ammonia-fgd": 95, "cfb-fgd": 85, "scr-ammonia": 80, "scr-urea": 80, "sncr": 40,
    "esp": 99.2, "bag-filter": 99.8,
}  # fmt: skip
_LOAD_MARGIN_PERCENT = 10  # how far from a tested load an efficiency holds
_Dated = TypeVar("_Dated", Efficiency, AccuracyTest)


@dataclass
class Estimate:
    unit: str
    measured: Numbers
    values: Numbers
    withheld: list[tuple[Mask, str]]  # the hours that are not judged, the first reason first
    raises_leads: bool = True

    @property
    def judged(self) -> Numbers:
        return np.where(np.any([hours for hours, _ in self.withheld], axis=0), np.nan, self.values)


def estimates(
    evaluation: Evaluation, outlet: Outlet, pollutant: Pollutant, bases: Bases
) -> dict[str, Estimate]:
    kg = evaluation.emitted(outlet, pollutant).kg_per_h
    mg_m3 = evaluation.instruments.stream(outlet.point, pollutant).mg_m3.mean
    coal_kg = evaluation.untreated_kg(outlet, pollutant)
    balance_kg = _balance(evaluation, outlet, pollutant, bases)
    no_coal = (np.isnan(coal_kg), "the fuel flow, a coal assay or the unit's factor is missing")
    no_balance = (np.isnan(balance_kg), "no coal figure, or no independent efficiency at this load")
    printed_kg = coal_kg * _printed_share(evaluation, outlet, pollutant)
    no_default = (np.isnan(printed_kg), "the guide prints no efficiency for this treatment")
    found = {
        "printed-factor": Estimate("kg/h", kg, printed_kg, [no_coal, no_default], False),
        "factor": Estimate("kg/h", kg, balance_kg, [no_balance]),
    }
    if pollutant != "dust":
        factor, curve_kg = np.ones_like(kg), np.nan * kg
        for hours, test in _in_force(evaluation, bases.accuracy_tests, outlet, pollutant):
            curve = build_curve(test.runs)
            curve_kg[hours] = curve.predict(balance_kg)[hours]
            factor[hours] = 1 if curve.faults else curve.analyser.bias_factor
        no_curve = (np.isnan(curve_kg), "no curve that passed covers this hour's balance")
        found["curve"] = Estimate("kg/h", factor * kg, curve_kg, [no_balance, no_curve])
        for name, predicted in _predictions(evaluation, outlet, pollutant, bases).items():
            found[name] = Estimate("mg/m3", mg_m3, *predicted)
    abnormal = ~_normal_hours(evaluation, outlet, pollutant)
    for each in found.values():
        each.withheld.insert(0, (abnormal, "a unit or its treatment was not running normally"))
        each.withheld.append((np.isnan(each.measured), "the analyser has no valid figure"))
    return found


def lead_extras(
    evaluation: Evaluation, outlet: Outlet, bases: Bases
) -> dict[tuple[Pollutant, str], Numbers]:
    extras = {}
    for pollutant in POLLUTANTS:
        kg = evaluation.instruments.stream(outlet.point, pollutant).kg_per_h
        as_kg = [
            each.judged * kg / np.where(each.measured > 0, each.measured, np.nan)
            for each in estimates(evaluation, outlet, pollutant, bases).values()
            if each.raises_leads
        ]
        extras[pollutant, "independent_kg"] = np.fmax.reduce(as_kg)
        extras[pollutant, "coal_kg"] = evaluation.untreated_kg(outlet, pollutant)
    return extras


def model_inputs(evaluation: Evaluation, codes: Sequence[str]) -> Numbers:
    """Hourly means of signals of the units and facilities. The stack's own are under test."""
    site = evaluation.site
    parts = [*(unit.signals for unit in site.units), *(f.signals for f in site.facilities)]
    tested = {site.source(s) for outlet in site.outlets for _, s in signals_in(outlet.signals)}
    by_code = {
        signal.code: signal
        for part in parts
        for _, signal in signals_in(part)
        if site.source(signal) not in tested
    }
    return np.column_stack([evaluation.instruments.series(by_code.get(c)).mean for c in codes])


def _normal_hours(evaluation: Evaluation, outlet: Outlet, pollutant: Pollutant) -> Mask:
    normal = steady_hours(evaluation, outlet)
    for facility in evaluation.site.facilities:
        if (facility.outlet, facility.pollutant) == (outlet.id, pollutant):
            normal &= ~np.isin(evaluation.facility_minutes(facility).states, (OFF, ABNORMAL)).any(1)
    return normal


def _in_force(
    evaluation: Evaluation, found: list[Numbered[_Dated]], outlet: Outlet, pollutant: Pollutant
) -> list[tuple[Mask, _Dated]]:
    """In order of date, each with the hours from then on, so that a later one overwrites it."""
    own = [body for _, body in found if (body.outlet, body.pollutant) == (outlet.id, pollutant)]
    own.sort(key=lambda each: each.since)
    return [(evaluation.span.minutes_within(each.since, None)[:, 0], each) for each in own]


def _balance(evaluation: Evaluation, outlet: Outlet, pollutant: Pollutant, bases: Bases) -> Numbers:
    """Formulae C.1 and C.5, by an efficiency that the analyser under test cannot move."""
    coal_kg, load = evaluation.untreated_kg(outlet, pollutant), 100 * load_share(evaluation, outlet)
    balance_kg = np.nan * coal_kg
    for hours, efficiency in _in_force(evaluation, bases.efficiencies, outlet, pollutant):
        points = sorted((each.load_percent, each.efficiency_percent) for each in efficiency.points)
        loads, percents = np.array(points).T
        covered = np.abs(load - load.clip(loads[0], loads[-1])) <= _LOAD_MARGIN_PERCENT
        passed_kg = coal_kg * (1 - np.interp(load, loads, percents) / 100)
        balance_kg[hours] = np.where(covered, passed_kg, np.nan)[hours]
    return balance_kg


def _printed_share(evaluation: Evaluation, outlet: Outlet, pollutant: Pollutant) -> float:
    treating = [
        each
        for each in evaluation.site.facilities
        if (each.outlet, each.pollutant) == (outlet.id, pollutant)
    ]
    kinds = {each.kind for each in treating}
    is_alike = len(treating) == len(kinds) * len(outlet.units)  # every unit has each kind
    shares = [1 - _PRINTED_PERCENT.get(kind, np.nan) / 100 for kind in kinds]
    return float(np.prod(shares)) if shares and is_alike else np.nan


def _predictions(
    evaluation: Evaluation, outlet: Outlet, pollutant: Pollutant, bases: Bases
) -> dict[str, tuple[Numbers, list[tuple[Mask, str]]]]:
    """By the newest approved model, and by the oldest, which has learnt nothing since."""
    times = evaluation.span.hour_starts
    own = [m for m in bases.models if (m.body.outlet, m.body.pollutant) == (outlet.id, pollutant)]
    changes = [b.since for _, b in bases.model_tests] + [b.since for _, b in bases.model_decisions]
    layers = []
    for model in own:
        at = {since: standing(model, bases, since) for since in changes}
        latest = [max((each for each in changes if each <= t), default=None) for t in times]
        approved = [since is not None and at[since].state == "approved" for since in latest]
        overdue = [
            since is None or not at[since].is_audited(time + HOUR)
            for since, time in zip(latest, times, strict=True)
        ]
        inputs = model_inputs(evaluation, [each.name for each in model.body.file.inputs])
        outside = prediction.out_of_range(model.body.file, inputs).any(axis=1)
        stuck = prediction.stuck(model.body.file, inputs)
        predicted = prediction.predict(model.body.file, inputs)
        layers.append((np.array(approved), predicted, np.c_[outside, stuck.any(axis=1), overdue]))
    found = {}
    for name, in_order in (("model", layers), ("frozen-model", layers[::-1])):
        values = np.full(len(times), np.nan)
        has_model, doubts = np.zeros(len(times), dtype=bool), np.zeros((len(times), 3), dtype=bool)
        for hours, predicted, doubted in in_order:
            values[hours], has_model[hours], doubts[hours] = predicted[hours], True, doubted[hours]
        withheld = [
            (~has_model, "no model is approved"),
            (doubts[:, 2], "the model has failed a test, or its audit is overdue"),
            (np.isnan(values), "an input of the model is missing"),
            (doubts[:, 0], "an input is outside the model's operating range"),
            (doubts[:, 1], "an input has not moved for a day"),
        ]
        found[name] = (values, withheld)
    return found
