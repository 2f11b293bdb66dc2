"""Made-up hourly evidence of an honest outlet, for tests of the search that need months of it."""

import numpy as np

from fluewatch.judge.leads.evidence import BLANK_HOUR, Evidence


def honest_table(hours, seed=0):
    """`Evidence.from_table` gives views of its numbers, by which a test can tamper with it."""
    table, random = np.tile(BLANK_HOUR, (hours, 1)), np.random.default_rng(seed)
    evidence = Evidence.from_table(table)

    def around(values, share):
        return values * random.normal(1, share, hours)

    load = around(0.8 + 0.15 * np.cos(np.arange(hours) * np.pi / 12), 0.02)
    evidence.load_share[:] = load
    evidence.flow_m3_per_h[:] = evidence.sent_flow[:] = around(2e6 * load, 0.01)
    evidence.o2_percent[:] = evidence.sent_o2_percent[:] = around(9 - 3 * load, 0.01)
    for pollutant, mg_m3 in (("so2", 25 * load), ("nox", 38)):
        own = evidence.pollutants[pollutant]
        own.mg_m3[:] = own.as_read[:] = own.corrected[:] = around(mg_m3, 0.03).round(3)
        own.limit[:], own.effort[:] = 50, around(0.8, 0.003)
    return table


def scale(table, pollutant, hours, factor):
    own = Evidence.from_table(table).pollutants[pollutant]
    for values in (own.mg_m3, own.as_read, own.corrected):
        values[hours] *= factor
