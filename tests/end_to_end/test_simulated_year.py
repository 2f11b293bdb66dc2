"""A year of the simulator's plant, judged by rules that it knows nothing of."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.plant.entries import Entries
from fluewatch.plant.roles import KindName
from fluewatch.plant.rule_set import built_in_rules
from fluewatch.plant.site_file import parse_site
from fluewatch_sim.plant.design import Design
from fluewatch_sim.plant.measured_load import read_load
from fluewatch_sim.plant.misfortunes import with_misfortunes
from fluewatch_sim.plant.record import record
from fluewatch_sim.plant.wiring import site_file
from tests.support.reference import shared
from tests.support.sites import DAY
from tests.support.timelines import readings_of

RUNS = {
    "a year": (365, Design(("scr-ammonia", "esp", "wet-fgd", "wet-esp"), True, seed=1)),
    "a year, clean duct": (365, Design(("scr-urea", "bag-filter", "wet-fgd"), True, True, seed=2)),
    "measured load": (90, Design(("sncr", "cfb-fgd", "bag-filter"), seed=3)),
    "ammonia": (60, Design(("esp", "ammonia-fgd"), seed=4)),
    "seawater": (20, Design(("scr-ammonia", "seawater-fgd"), seed=5)),
    "in furnace": (60, Design(("sncr", "furnace-fgd", "esp"), seed=6)),
}


def test_the_runs_cover_every_kind_of_facility():
    assert {kind for _, each in RUNS.values() for kind in each.facilities} == set(
        get_args(KindName)
    )


def outages_s(hours):
    joined = []
    for index, hour in enumerate(hours):
        for stretch in (each for each in hour.stretches if each.state == "off"):
            start_s = 3600 * index + 60 * stretch.first_minute
            if not joined or joined[-1][1] != start_s:
                joined.append([start_s, start_s])
            joined[-1][1] += 60 * stretch.minutes
    return joined


@pytest.mark.parametrize("name", RUNS)
def test_every_outage_is_found_none_is_invented_and_the_tonnes_agree(name):
    days, design = RUNS[name]
    if name == "measured load":
        path = shared("data/coal-boiler-dcs/data_small.csv")
        design = replace(design, load=read_load(path, "1LDC-GROSS-MW", "%m/%d/%Y %H:%M"))
    minutes, truth = record(with_misfortunes(design, days - 6), 24 * days)
    site = parse_site(site_file(design, "works", "MN1", "123456", DAY))
    readings = readings_of(minutes, hours=24 * days)
    evaluation = Evaluation(site, readings, built_in_rules(), Entries())

    for facility in site.facilities:
        hours, real = evaluation.facility_hours(facility), truth.untreated_s[facility.kind]
        found = outages_s(hours)
        lasting = [(start_s, end_s) for start_s, end_s in real if end_s - start_s >= 120]
        assert len(lasting) >= days / 20
        for start_s, end_s in lasting:
            assert any(abs(a - start_s) <= 60 and abs(b - end_s) <= 60 for a, b in found), start_s
        for a, b in found:
            assert any(start_s - 60 <= a and b <= end_s + 60 for start_s, end_s in real), a

    so2 = evaluation.pollutant_hours(site.outlets[0], "so2")
    measured = np.array([hour.method == "measured" for hour in so2])
    total_kg = sum(hour.mass_kg for hour in so2 if hour.method == "measured")
    assert 0.9 < measured.mean() <= 1
    assert total_kg == pytest.approx(truth.emitted_kg["so2"][measured].sum(), rel=0.01)

    stopped_hours = sum(end_s - start_s for start_s, end_s in truth.fire_out_s) / 3600
    assert sum(hour.stopped for hour in so2) == pytest.approx(
        stopped_hours,
        abs=1.5 * len(truth.fire_out_s),  # each has a part hour at either end
    )
