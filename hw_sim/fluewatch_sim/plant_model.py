"""Plays the modelled plant to the rig's instruments."""

import math
from datetime import datetime

from fluewatch_sim.plant import wiring
from fluewatch_sim.plant.model import simulate
from fluewatch_sim.scenario import Scenario

_STEP_S = 4
_BLOCK_STEPS = 900


class PlantModel:
    def __init__(self, scenario: Scenario) -> None:
        """Raises UnreadableFile."""
        self._design = scenario.design()
        self.instruments = wiring.instruments(self._design)
        self._start_hour: float | None = None
        self._block = -1
        self._rows: list[tuple[float, ...]] = []

    def values(self, elapsed_s: int, local_time: datetime) -> list[float | None]:
        if self._start_hour is None:
            self._start_hour = hour_of_day(local_time) - elapsed_s / 3600
        block, step = divmod(elapsed_s // _STEP_S, _BLOCK_STEPS)
        if block != self._block:
            first_s = block * _BLOCK_STEPS * _STEP_S
            trace = simulate(self._design, first_s, _BLOCK_STEPS, _STEP_S, self._start_hour)
            columns = (samples.tolist() for samples in trace.readings.values())
            self._block, self._rows = block, list(zip(*columns, strict=True))
        return [None if math.isnan(value) else value for value in self._rows[step]]


def hour_of_day(local_time: datetime) -> float:
    return local_time.hour + local_time.minute / 60 + local_time.second / 3600
