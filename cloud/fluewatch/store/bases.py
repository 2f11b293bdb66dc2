"""Efficiencies, tests, models and approvals. They are only ever added."""

import json
from typing import Any

from pydantic import BaseModel

from fluewatch.plant import bases
from fluewatch.plant.bases import Bases, Numbered
from fluewatch.store.database import Connection

_SHAPES: dict[str, Any] = {  # by the field of Bases, which is also the stored kind
    "efficiencies": bases.Efficiency,
    "accuracy_tests": bases.AccuracyTest,
    "models": bases.FittedModel,
    "model_tests": bases.ModelTest,
    "model_decisions": bases.ModelDecision,
}


async def add_basis(connection: Connection, plant_id: str, body: BaseModel) -> int:
    kind = next(kind for kind, shape in _SHAPES.items() if isinstance(body, shape))
    basis_id: int = await connection.fetchval(
        "INSERT INTO bases (plant_id, kind, body) VALUES ($1, $2, $3) RETURNING id",
        plant_id, kind, body.model_dump_json(),
    )  # fmt: skip
    return basis_id


async def load_bases(connection: Connection, plant_id: str) -> Bases:
    found = Bases()
    for basis_id, kind, body in await connection.fetch(
        "SELECT id, kind, body FROM bases WHERE plant_id = $1 ORDER BY id", plant_id
    ):
        shaped = _SHAPES[kind].model_validate(json.loads(body))
        getattr(found, kind).append(Numbered(basis_id, shaped))
    return found
