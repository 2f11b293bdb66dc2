"""benchmarks/gateway.py runs the same for 168 hours."""

from fluewatch_sim.scenario import Scenario
from tests.support.endurance import endure
from tests.support.rig import fault


async def test_every_finished_minute_is_stored_once_through_outages_and_cuts(service, mn, tmp_path):
    faults = [fault("link-cut", 30, 40), fault("link-dead", 70, 40), fault("mains-loss", 130, 20)]
    faults.append(fault("power-cut", 5, 165, count=20))
    faults.append(fault("clock-drift", 0, ppm=300))
    scenario = Scenario(format=1, test_signals=32, gateway={"realtime_s": 300}, faults=faults)
    outcome, report = await endure(service, mn, scenario, 180, tmp_path)
    assert outcome.counts["torn_writes"] >= 5
    assert report.completeness.delivered >= 160
    assert (report.passed, outcome.counts["lost_records"]) == (True, 0)
