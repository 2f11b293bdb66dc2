"""For each sign: the chart that shows it, and the mass that it would hide in each hour."""

from typing import NamedTuple

import numpy as np

from fluewatch.judge.gas import mass_kg_per_h
from fluewatch.judge.leads.evidence import Evidence, Sign
from fluewatch.judge.leads.expectation import Usual
from fluewatch.plant.readings import Numbers
from fluewatch.plant.roles import Pollutant


class Caption(NamedTuple):
    name: str  # {gas} is the sign's pollutant
    unit: str
    compared_with: str | None = None


_HOTTEST_INLET_K = 273 + 180  # Appendix B
_USUAL = "usual at this load"
CAPTIONS = {
    "o2": Caption("O2", "%"),
    "load": Caption("Load", "%"),
    "effort": Caption("Treatment effort", "%"),
    "delay": Caption("Delay of arrival", "min"),
    "hour-record": Caption("{gas}, hour record", "mg/m3", "its minutes"),
    "resent": Caption("{gas}, as first sent", "mg/m3", "sent again"),
    "reported-mass": Caption("{gas}, reported", "kg/h", "recomputed"),
    "reported-correction": Caption("{gas}, corrected", "mg/m3", "recomputed"),
    "estimate": Caption("{gas}", "kg/h", "estimate"),
    "inlet": Caption("Inlet SO2", "kg/h", "from the coal"),
    "reading": Caption("{gas}", "mg/m3"),
    "corrected": Caption("{gas}, corrected", "mg/m3", "limit"),
    "usual-o2": Caption("O2", "%", _USUAL),
    "usual-flow": Caption("Flow", "m3/h", _USUAL),
    "usual-level": Caption("{gas}", "mg/m3", _USUAL),
    "usual-temperature": Caption("Temperature", "°C", _USUAL),
}


class Chart(NamedTuple):
    caption: str  # a key of CAPTIONS
    values: Numbers
    others: Numbers | None = None


def charts(sign: Sign, evidence: Evidence, usual: Usual) -> tuple[list[Chart], Chart]:
    """Those that could show it, the best first; and the load or treatment to read them against."""
    pollutant = sign.pollutants[0] if sign.pollutants else "so2"
    own, kg = evidence.pollutants[pollutant], evidence.kg(pollutant)
    series: dict[str, tuple[Numbers, Numbers | None]] = {
        "o2": (evidence.sent_o2_percent, None),
        "load": (100 * evidence.load_share, None),
        "effort": (100 * own.effort, None),
        "delay": (evidence.delay_s / 60, None),
        "hour-record": (own.mg_m3, own.minute_mean),
        "resent": (own.mg_m3, own.mg_m3 * own.resent_share),
        "reported-mass": (own.reported_kg, kg),
        "reported-correction": (own.reported_corrected, own.corrected),
        "estimate": (kg, own.independent_kg),
        "inlet": (evidence.inlet_so2_kg, own.coal_kg),
        "reading": (own.mg_m3, None),
        "corrected": (own.corrected, own.limit),
        "usual-o2": (evidence.o2_percent, usual["o2"].usual),
        "usual-flow": (evidence.flow_m3_per_h, usual["flow"].usual),
        "usual-level": (own.mg_m3, usual[f"{pollutant} level"].usual),
        "usual-temperature": (evidence.temperature_c, usual["heat"].usual - 273),
    }
    choices = {
        "bypass": ["usual-temperature", "usual-level", "usual-flow"],
        "untreated": ["usual-level"],
    }.get(sign.exhibit, [sign.exhibit, "load"])
    beside = "effort" if sign.exhibit in ("untreated", "bypass") else "load"
    return [Chart(each, *series[each]) for each in choices], Chart(beside, *series[beside])


def missing_kg(sign: Sign, pollutant: Pollutant, evidence: Evidence, usual: Usual) -> Numbers:
    """Mostly the usual mass at that load, less the measured one."""
    own, kg, flow = evidence.pollutants[pollutant], evidence.kg(pollutant), evidence.flow_m3_per_h
    by_exhibit = {
        "hour-record": mass_kg_per_h(own.minute_mean, flow) - kg,
        "resent": kg * (1 - own.resent_share),
        "reported-mass": kg - own.reported_kg,
        "reported-correction": 0 * kg,
        "estimate": own.independent_kg - kg,
        "inlet": np.nan * kg,
        "untreated": mass_kg_per_h(own.inlet_mg_m3, flow) - kg,
        "bypass": _least_bypassed_share(evidence, usual) * mass_kg_per_h(own.inlet_mg_m3, flow)
        - kg,
    }
    if pollutant in sign.pollutants and sign.exhibit in by_exhibit:
        return by_exhibit[sign.exhibit]
    usual_flow = np.where(np.isnan(usual["flow"].usual), flow, usual["flow"].usual)
    usual_kg = mass_kg_per_h(usual[f"{pollutant} level"].usual, usual_flow)
    hides_all = sign.kind in ("false-stop", "convenient-gaps")
    return usual_kg - (np.nan_to_num(kg) if hides_all else kg)


def _least_bypassed_share(evidence: Evidence, usual: Usual) -> Numbers:
    """What would warm the stack so, were the raw gas at its hottest. Unknown if it is no warmer."""
    heat = usual["heat"]
    share = (evidence.temperature_c + 273 - heat.usual) / (_HOTTEST_INLET_K - heat.usual).clip(1)
    return np.where(heat.is_high, share.clip(0, 1), np.nan)
