"""Background work besides judging. Each module here is one job: `async def run(resources)`.

Every worker process runs every job, so a job must be safe beside copies of itself. It outlasts a
database outage by itself: if it raises, the process ends.
"""

import pkgutil
from collections.abc import Coroutine
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from fluewatch.store.database import Pool
from fluewatch.store.vault import Vault


@dataclass(frozen=True)
class Resources:
    pool: Pool
    vault: Vault
    secret: str = field(repr=False)


def all_jobs(resources: Resources) -> list[Coroutine[Any, Any, None]]:
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    return [module.run(resources) for module in modules]
