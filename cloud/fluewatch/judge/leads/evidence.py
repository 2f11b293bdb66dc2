"""What the detectors read and what they give. Arrays have an entry for each hour, or NaN."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fluewatch.judge.activity import runs
from fluewatch.judge.gas import mass_kg_per_h
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.roles import Pollutant

NAMES = {"so2": "SO2", "nox": "NOx", "dust": "Dust"}


@dataclass(frozen=True)
class PollutantEvidence:
    mg_m3: Numbers
    corrected: Numbers
    limit: float | None
    resolution_mg_m3: float  # the smallest step between the values that were sent
    minute_mean: Numbers  # only where nearly every minute is valid
    inlet_mg_m3: Numbers  # before the first facility that treats it
    effort: Numbers  # of its facilities' pumps, fields and reagents, as a share of their ratings
    untreated: Mask  # a facility was off for the whole hour
    reported_corrected: Numbers  # the station's own arithmetic
    reported_kg: Numbers
    independent_kg: Numbers  # the highest estimate that does not rest on this analyser
    coal_kg: Numbers  # what the coal gives off
    resent_share: Numbers  # an hour record that was sent again, over its first value


@dataclass(frozen=True)
class Evidence:
    pollutants: Mapping[Pollutant, PollutantEvidence]
    steady: Mask  # every unit runs or is stopped throughout, and one is not stopped
    load_share: Numbers
    o2_percent: Numbers
    flow_m3_per_h: Numbers
    temperature_c: Numbers
    moisture_percent: Numbers
    inlet_so2_kg: Numbers
    damper_open: Mask
    said_stopped: Mask
    sent_o2_percent: Numbers  # whatever its flag, since "stopped" makes a reading invalid
    sent_flow_share: Numbers  # of the usual flow, likewise
    delay_s: Numbers  # the shortest from a record's end to its arrival
    other_stacks: Sequence[Numbers] = field(default_factory=list)

    @property
    def driver(self) -> Numbers:
        """What the gas follows: the load, or else its own flow."""
        flow = self.flow_m3_per_h
        if np.isfinite(self.load_share).any() or not (flow > 0).any():
            return self.load_share
        return np.asarray(flow / np.median(flow[flow > 0]))

    def kg(self, pollutant: Pollutant) -> Numbers:
        return mass_kg_per_h(self.pollutants[pollutant].mg_m3, self.flow_m3_per_h)


class Chart(NamedTuple):
    name: str
    unit: str
    values: Numbers
    compared_with: str = ""
    others: Numbers | None = None


class Sign(NamedTuple):
    kind: str
    hours: Mask
    pollutants: tuple[Pollutant, ...]
    chart: Chart
    missing_kg: Numbers | None = None  # where the usual mass at that load is no measure of it


def lasting(hours: Mask, least: int) -> Mask:
    kept = np.zeros_like(hours)
    for first, end in runs(hours):
        kept[first:end] = end - first >= least
    return kept
