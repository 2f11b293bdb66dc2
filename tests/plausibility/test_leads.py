"""Leads, against a simulator that knows nothing of the detectors, and a measured flat line."""

import pytest

from fluewatch_sim.plant.record import record
from fluewatch_sim.plant.tampering import TAMPERING_AND_LOOK_ALIKE
from fluewatch_sim.plant.wiring import COAL, NOX
from tests.support.reference import shared
from tests.support.tampered import DESIGN, leads_after, turbine_leads

FIRST_HOUR, HOURS = 200, 112


@pytest.fixture(scope="module")
def run():
    return record(DESIGN, FIRST_HOUR + HOURS)


@pytest.mark.parametrize("kind", TAMPERING_AND_LOOK_ALIKE)
def test_one_cause_makes_one_lead_and_its_look_alike_none(run, kind):
    tamper, look_alike = TAMPERING_AND_LOOK_ALIKE[kind]
    leads = leads_after(tamper, run.minutes, FIRST_HOUR, HOURS)
    assert [lead.sign.kind for lead in leads] == [kind]
    assert FIRST_HOUR - 1 <= leads[0].extent[0] < FIRST_HOUR + 24
    assert [
        lead.sign.kind for lead in leads_after(look_alike, run.minutes, FIRST_HOUR, HOURS)
    ] == []


def test_the_tonnes_at_stake_are_those_that_were_hidden(run):
    (lead,) = leads_after(lambda sent: sent.scale(0.5, NOX), run.minutes, FIRST_HOUR, HOURS)
    hidden_t = run.truth.emitted_kg["nox"][FIRST_HOUR:].sum() / 2 / 1000
    assert lead.tonnes == {"nox": pytest.approx(hidden_t, rel=0.05)}


def test_the_real_flat_line_is_found():
    leads = turbine_leads(shared("data/gas-turbine/gt_2011.csv"))
    assert (1336, 1438) in [lead.extent for lead in leads if lead.sign.kind == "held-value"]


def test_a_bypass_hides_at_least_what_its_warmth_shows(run):
    (lead,) = leads_after(TAMPERING_AND_LOOK_ALIKE["bypass"][0], run.minutes, FIRST_HOUR, HOURS)
    # 22.5 % of the gas passes by at 130 °C; were it at 180, 80/130 of that would warm it as much.
    raw_t = run.minutes[COAL][60 * FIRST_HOUR :].sum() / 60 * 0.008 * 2 * 0.85
    assert lead.tonnes == {"so2": pytest.approx(0.225 * 80 / 130 * raw_t, rel=0.1)}
