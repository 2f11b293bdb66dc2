"""A year of each honest plant that has only a CEMS, judged by rules that it knows nothing of."""

import pytest

from fluewatch_sim.cems import PLANTS, Logger, simulate
from tests.support.cems import evaluation_of, settled

LOGGERS = {
    "HJ 75's letters": Logger(),
    "always N, in m3/h": Logger(state_flags=False, flow_unit="m3/h", minute_interval=5),
    "zeros when stopped": Logger(zeros_when_stopped=True, minute_interval=10),
    "hour records only": Logger(minute_interval=None),
}
RUNS = [*((plant, logger) for plant in PLANTS for logger in LOGGERS), ("shared-stack", "loads")]


@pytest.mark.parametrize(("plant", "logger"), RUNS)
def test_no_false_exceedance_the_true_tonnes_and_two_items_a_month(plant, logger):
    run = simulate(PLANTS[plant], LOGGERS.get(logger, Logger(unit_loads=True)), 8760, seed=1)
    found = settled(evaluation_of(run))
    for pollutant, hours in found.hours.items():
        assert [index for index, hour in enumerate(hours) if hour.exceeds] == []
        total_kg = sum(hour.mass_kg or 0 for hour in hours)
        assert total_kg == pytest.approx(run.truth.emitted_kg[pollutant].sum(), rel=0.01)
    assert any(hour.relief for hour in found.hours["nox"])
    assert max(map(len, found.items.values())) <= 2
