"""A 630 MW coal unit with a wet scrubber. It follows its own physics, and none of the rules."""

import math
import random
from datetime import datetime

from fluewatch_sim.instruments import PROCESS_ST, STACK_ST, Instrument
from fluewatch_sim.scenario import Scenario

_FULL_LOAD_MW = 600
_COAL_T_PER_MWH = 0.36
_SULPHUR_FRACTION = 0.008
_SO2_PER_SULPHUR = 2 * 0.85  # twice its mass; the rest stays in the ash
_GAS_M3_PER_KG = 6.3  # dry, with no excess air
_LEAK_O2_PERCENT = 0.6  # oxidation air and leaks, across the absorber
_TRANSFER_UNITS_A_PUMP = 2.15  # at full gas flow
_FULL_GAS_M3_PER_S = 530
_ANALYSER_LAG_S = 40
_DRIFT_S = 1800
_PUMPS = ("pump-1", "pump-2")


class PlantModel:
    instruments = (
        Instrument(PROCESS_ST, "g70101", 0, 800),  # load, MW
        Instrument(PROCESS_ST, "g70201", 0, 300),  # coal, t/h
        Instrument(PROCESS_ST, "g70301", 0, 600),  # induced fan, A
        Instrument(PROCESS_ST, "g10401", 0, 200),  # pump-1, A
        Instrument(PROCESS_ST, "g10402", 0, 200),  # pump-2, A
        Instrument(PROCESS_ST, "g11101", 0, 14),  # slurry pH
        Instrument(PROCESS_ST, "g11901", 0, 5000),  # inlet SO2, mg/m3
        Instrument(PROCESS_ST, "g12101", 0, 25),  # inlet O2, %
        Instrument(STACK_ST, "a21026", 0, 2500),  # SO2, mg/m3
        Instrument(STACK_ST, "a21002", 0, 200),  # NOx, mg/m3
        Instrument(STACK_ST, "a34013", 0, 50),  # dust, mg/m3
        Instrument(STACK_ST, "a19001", 0, 25),  # O2, %
        Instrument(STACK_ST, "a00000", 0, 1000),  # dry gas at standard state, m3/s
    )

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = random.Random(scenario.seed)
        self._elapsed_s = 0
        self._drifts = [0.0] * 5
        self._shown_so2: float | None = None

    def values(self, elapsed_s: int, local_time: datetime) -> list[float]:
        step_s, self._elapsed_s = elapsed_s - self._elapsed_s, elapsed_s
        load_drift, sulphur_drift, ph_drift, nox_drift, dust_drift = self._drift(step_s)

        hour_of_day = local_time.hour + local_time.minute / 60
        load_mw = 490 + 100 * math.cos((hour_of_day - 15) / 24 * math.tau) + 8 * load_drift
        load = load_mw / _FULL_LOAD_MW
        coal_kg_per_s = _COAL_T_PER_MWH * load_mw / 3.6
        inlet_o2 = 5.4 + 3 * (1 - load)
        inlet_m3_per_s = coal_kg_per_s * _GAS_M3_PER_KG * 21 / (21 - inlet_o2)
        sulphur_kg_per_s = coal_kg_per_s * _SULPHUR_FRACTION * (1 + 0.03 * sulphur_drift)
        so2_mg_per_s = 1e6 * _SO2_PER_SULPHUR * sulphur_kg_per_s

        running = [not self._scenario.is_tripped(pump, elapsed_s) for pump in _PUMPS]
        outlet_o2 = inlet_o2 + _LEAK_O2_PERCENT
        outlet_m3_per_s = inlet_m3_per_s * (21 - inlet_o2) / (21 - outlet_o2)
        contact = (_FULL_GAS_M3_PER_S / outlet_m3_per_s) ** 0.3  # slower gas stays longer
        slipping = math.exp(-_TRANSFER_UNITS_A_PUMP * sum(running) * contact)

        true_values = [
            load_mw,
            3.6 * coal_kg_per_s,
            400 * (0.35 + 0.45 * load),
            *(98 * each for each in running),
            5.5 + 0.08 * ph_drift,
            so2_mg_per_s / inlet_m3_per_s,
            inlet_o2,
            self._lagged_so2(so2_mg_per_s * slipping / outlet_m3_per_s, step_s),
            36 + 2 * nox_drift,
            (4 + 0.3 * dust_drift) * (1 + 0.3 * running.count(False)),  # spray washes dust out too
            outlet_o2,
            outlet_m3_per_s,
        ]
        return [value * self._random.gauss(1, 0.003) for value in true_values]

    def _drift(self, step_s: int) -> list[float]:
        """Slow wandering, each with a standard deviation of 1."""
        kept = math.exp(-step_s / _DRIFT_S)
        spread = math.sqrt(1 - kept**2)
        self._drifts = [self._random.gauss(kept * each, spread) for each in self._drifts]
        return self._drifts

    def _lagged_so2(self, so2: float, step_s: int) -> float:
        earlier = so2 if self._shown_so2 is None else self._shown_so2
        self._shown_so2 = so2 + (earlier - so2) * math.exp(-step_s / _ANALYSER_LAG_S)
        return self._shown_so2
