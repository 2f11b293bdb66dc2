"""The scenario file, format 1: what befalls the modelled plant. docs/simulator.md is its manual."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from fluewatch.tables.toml_files import parse_toml, read_toml_file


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
    return read_toml_file(path, lambda text: parse_toml(text, Scenario, 1))
