"""The scenario file, format 1: what befalls the modelled plant. docs/simulator.md is its manual."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fluewatch.tables.text import UnreadableFile, decode_text

_MAX_FILE_BYTES = 256_000
_MOST_PROBLEMS_SHOWN = 10


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Trip(_Model):
    equipment: Annotated[list[Literal["pump-1", "pump-2"]], Field(min_length=1)]
    at_minute: Annotated[int, Field(ge=0)]
    minutes: Annotated[int, Field(gt=0)]


class Scenario(_Model):
    format: Literal[1]
    seed: int = 0
    trips: list[Trip] = Field(max_length=1000, default_factory=list)

    def is_tripped(self, equipment: str, elapsed_s: int) -> bool:
        return any(
            0 <= elapsed_s // 60 - trip.at_minute < trip.minutes and equipment in trip.equipment
            for trip in self.trips
        )


def read_scenario(path: Path) -> Scenario:
    """Raises UnreadableFile."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
        if len(data) > _MAX_FILE_BYTES:
            raise UnreadableFile(f"it is over the limit of {_MAX_FILE_BYTES // 1000} kB")
        return Scenario.model_validate(tomllib.loads(decode_text(data)))
    except ValidationError as error:
        problems = [
            "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in each["loc"]).lstrip(".")
            + f": {each['msg']}"
            for each in error.errors()[:_MOST_PROBLEMS_SHOWN]
        ]
        raise UnreadableFile(f"{path}: {'; '.join(problems)}") from None
    except UnreadableFile as error:
        raise UnreadableFile(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise UnreadableFile(f"{path}: this is not valid TOML: {error}") from None
    except OSError as error:
        raise UnreadableFile(f"{path}: {error.strerror}") from None
