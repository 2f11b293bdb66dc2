"""Judges a run of hours from its frames, and stores all that rests on those hours alone."""

import asyncio
from collections.abc import Mapping

from fluewatch.pipeline.curves import store_curves
from fluewatch.pipeline.estimate_rows import EstimateTables, estimate_rows
from fluewatch.pipeline.inputs import load_evaluation
from fluewatch.pipeline.review_items import effect_rows
from fluewatch.pipeline.rows import judged_rows
from fluewatch.pipeline.usual_flows import flow_rows
from fluewatch.plant.history import Run
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.site import Part
from fluewatch.store.bases import load_bases
from fluewatch.store.database import Connection
from fluewatch.store.plausibility import replace_estimates
from fluewatch.store.resent_hours import load_resent_shares
from fluewatch.store.results import Table, replace_hours
from fluewatch.store.review_hours import replace_rows


async def judge_run(connection: Connection, run: Run) -> None:
    version, site = run.version
    evaluation, own_hours = await load_evaluation(connection, run)
    bases = await load_bases(connection, site.plant.id, run.since)
    analysers = (outlet.point.analyser(each) for outlet in site.outlets for each in POLLUTANTS)
    sources = map(site.source, filter(None, analysers))
    resent = await load_resent_shares(connection, sources, evaluation.span)

    def judge() -> tuple[Mapping[Part, Table], EstimateTables, Table]:
        rows = judged_rows(evaluation, own_hours, version)
        estimates = estimate_rows(evaluation, own_hours, bases, resent)
        return rows, estimates, effect_rows(evaluation, own_hours)

    rows, estimates, effects = await asyncio.to_thread(judge)
    for name, table in (
        ("review_hours", effects),
        ("flow_hours", flow_rows(evaluation, own_hours)),
    ):
        await replace_rows(connection, name, site.plant.id, run.since, run.until, table)
    await replace_hours(connection, site.plant.id, run.since, run.until, rows)
    await replace_estimates(connection, site.plant.id, run.since, run.until, *estimates)
    await store_curves(connection, run, evaluation, own_hours)
