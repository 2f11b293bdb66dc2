"""How much tampering is found and how soon, and how often honest data raise a lead.

python -m benchmarks.leads FIRST_SEED COUNT
"""

import statistics
import sys

import numpy as np

from fluewatch_sim.plant.measured_load import read_load
from fluewatch_sim.plant.tampering import TAMPERING_AND_LOOK_ALIKE
from tests.support.reference import shared
from tests.support.tampered import honest_minutes, leads_after, turbine_leads

DELAYS_H = (3, 8, 12, 24, 120)
DAYS = 30


def main(seeds: range) -> None:
    boiler = shared("data/coal-boiler-dcs/data_small.csv")
    loads = (None, read_load(boiler, "1LDC-GROSS-MW", "%m/%d/%Y %H:%M"))
    runs = {seed: honest_minutes(seed, DAYS, DAYS, loads[seed % 2]) for seed in seeds}
    false = [
        lead.sign.kind
        for minutes in runs.values()
        for lead in leads_after(lambda _: None, minutes, 0, 24 * DAYS)
    ]
    print(f"simulated: {len(false)} leads in {len(runs)} honest outlet-months {false}")
    for year in range(2011, 2015):
        leads = turbine_leads(shared(f"data/gas-turbine/gt_{year}.csv"))
        print(f"turbine {year}:", [(lead.sign.kind, lead.extent) for lead in leads])

    print("kind | found in 24 h | in 120 h | named | median delay, h | look-alikes with a lead")
    for kind, (tamper, look_alike) in TAMPERING_AND_LOOK_ALIKE.items():
        delays, named, mistaken = [], 0, 0
        for seed, minutes in runs.items():
            random = np.random.default_rng(seed)
            first, strength = int(random.integers(240, 290)), random.random()
            for hours in DELAYS_H:
                leads = leads_after(tamper, minutes, first, hours, strength)
                if kinds := [lead.sign.kind for lead in leads if lead.extent[1] > first]:
                    delays.append(hours)
                    named += kind in kinds
                    break
            innocent = leads_after(look_alike, minutes, first, 120, strength)
            mistaken += any(lead.extent[1] > first for lead in innocent)
        soon, median = sum(each <= 24 for each in delays), statistics.median(delays or [np.nan])
        print(kind, f"{soon}/{len(runs)}", len(delays), named, median, mistaken, sep=" | ")


if __name__ == "__main__":
    first_seed, count = map(int, sys.argv[1:])
    main(range(first_seed, first_seed + count))
