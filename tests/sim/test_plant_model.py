from statistics import mean

import pytest

from fluewatch_sim.plant_model import PlantModel
from fluewatch_sim.scenario import Scenario, Trip
from tests.support.sites import DUST, FLOW, FUEL, INLET_O2, INLET_SO2, NOX, O2, SO2, at


def play(minutes, *trips, seed=0):
    model = PlantModel(Scenario(format=1, seed=seed, trips=list(trips)))
    codes = [instrument.code for instrument in model.instruments]
    return [
        dict(zip(codes, model.values(60 * minute, at(0, minute)), strict=True))
        for minute in range(minutes)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_healthy_day_is_within_every_range_and_limit(seed):
    day = play(1440, seed=seed)
    for instrument in PlantModel(Scenario(format=1)).instruments:
        assert all(instrument.low < minute[instrument.code] < instrument.high for minute in day)
    for code, limit in ((SO2, 35), (NOX, 50), (DUST, 10)):
        assert max(minute[code] * 15 / (21 - minute[O2]) for minute in day) < limit


def test_with_no_pump_all_the_sulphur_leaves_by_the_stack():
    day = play(1440, Trip(equipment=["pump-1", "pump-2"], at_minute=0, minutes=1440))
    burnt_t_per_h = mean(minute[FUEL] for minute in day) * 0.008 * 0.85 * 64 / 32
    assert mean(m[SO2] * m[FLOW] * 3600 / 1e9 for m in day) == pytest.approx(
        burnt_t_per_h,
        rel=0.09,  # the coal's sulphur wanders by 3 %
    )
    undiluted = mean(m[SO2] * (21 - m[INLET_O2]) / (21 - m[O2]) / m[INLET_SO2] for m in day)
    assert undiluted == pytest.approx(1, abs=0.005)


def test_a_seed_gives_the_same_run():
    assert play(10, seed=1) == play(10, seed=1) != play(10, seed=2)
