"""Efficiencies, tests, models and approvals. They are only ever added."""

import json
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from fluewatch.plant import bases
from fluewatch.plant.bases import Bases, ModelOutline, Numbered
from fluewatch.store import changes
from fluewatch.store.database import Connection

_SHAPES: dict[str, Any] = {  # by the field of Bases, which is also the stored kind
    "efficiencies": bases.Efficiency,
    "accuracy_tests": bases.AccuracyTest,
    "models": bases.FittedModel,
    "model_tests": bases.ModelTest,
    "model_decisions": bases.ModelDecision,
}


async def add_basis(connection: Connection, plant_id: str, body: BaseModel) -> int:
    """Its hours are judged again. A model is a draft at first, and so bears on none."""
    kind = next(kind for kind, shape in _SHAPES.items() if isinstance(body, shape))
    async with connection.transaction():
        await changes.lock_plant(connection, plant_id)
        basis_id: int = await connection.fetchval(
            "INSERT INTO bases (plant_id, kind, body) VALUES ($1, $2, $3) RETURNING id",
            plant_id, kind, body.model_dump_json(),
        )  # fmt: skip
        if since := getattr(body, "since", None):
            await changes.note_judged_hours(connection, plant_id, since, None)
    return basis_id


async def load_bases(
    connection: Connection, plant_id: str, running_from: datetime | None = None
) -> Bases:
    """A model is large, so only those come that may judge an hour `running_from` then on."""
    found = Bases()
    rows = await connection.fetch(
        """
        SELECT id, kind, body FROM bases AS b WHERE plant_id = $1
          AND (kind <> 'models' OR $2::timestamptz IS NOT NULL AND EXISTS (
            SELECT FROM (
                SELECT body ->> 'state' AS state, lead((body ->> 'from')::timestamptz)
                       OVER (ORDER BY (body ->> 'from')::timestamptz, id) AS until
                FROM bases WHERE plant_id = $1 AND kind = 'model_decisions'
                  AND body -> 'model' = to_jsonb(b.id)
            ) AS decisions WHERE state = 'approved' AND coalesce(until > $2, true)))
        ORDER BY id
        """,
        plant_id, running_from,
    )  # fmt: skip
    for basis_id, kind, body in rows:
        shaped = _SHAPES[kind].model_validate(json.loads(body))
        getattr(found, kind).append(Numbered(basis_id, shaped))
    return found


async def load_outlines(connection: Connection, plant_id: str) -> list[Numbered[ModelOutline]]:
    """Of every model, in order of entry."""
    rows = await connection.fetch(
        """
        SELECT id, (body - 'file') || jsonb_build_object(
            'method', file -> 'method', 'inputs', file -> 'inputs',
            'pairs', coalesce(file -> 'pairs', '[]'))
        FROM (SELECT id, body, body -> 'file' AS file FROM bases
              WHERE plant_id = $1 AND kind = 'models' OFFSET 0) AS models
        ORDER BY id
        """,
        plant_id,
    )
    return [Numbered(n, ModelOutline.model_validate(json.loads(body))) for n, body in rows]
