"""Judges a run of hours from its frames, and stores all that rests on those hours alone."""

import asyncio

from fluewatch.pipeline.inputs import load_evaluation
from fluewatch.pipeline.rows import judged_rows
from fluewatch.plant.history import Run
from fluewatch.store import results
from fluewatch.store.database import Connection


async def judge_run(connection: Connection, run: Run) -> None:
    evaluation, own_hours = await load_evaluation(connection, run)
    rows = await asyncio.to_thread(judged_rows, evaluation, own_hours, run.version.version)
    await results.replace_hours(connection, evaluation.site.plant.id, run.since, run.until, rows)
