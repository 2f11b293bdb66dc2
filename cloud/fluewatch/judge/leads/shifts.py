"""Signs in how the gas departs from what is usual at its load."""

from collections.abc import Iterator

import numpy as np

from fluewatch.judge.gas import AIR_O2_PERCENT
from fluewatch.judge.leads.evidence import NAMES, Chart, Evidence, Sign, lasting
from fluewatch.judge.leads.expectation import Expectation, expect
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.roles import Pollutant

_GASES: tuple[Pollutant, ...] = ("so2", "nox")
_LEAST_FALL_MG_M3 = {"so2": 3, "nox": 3, "dust": 1}  # less is an analyser's own drift
_SUDDEN_HOURS, _SLOW_HOURS = 3, 12
_USUAL = "usual at this load"


def _usual(evidence: Evidence, values: Numbers, least_fall: float) -> Expectation:
    return expect(values, evidence.driver, evidence.steady, least_fall)


def _level(evidence: Evidence, pollutant: Pollutant) -> Expectation:
    """As a share of the inlet where that is measured, so that cleaner coal explains itself."""
    own = evidence.pollutants[pollutant]
    inlet = np.where(own.inlet_mg_m3 > 0, own.inlet_mg_m3 / 1000, np.nan)
    scale = inlet if np.isfinite(inlet).any() else np.ones_like(inlet)
    level = _usual(evidence, own.mg_m3 / scale, 0.25)
    return level._replace(usual=level.usual * scale)


def shift_signs(evidence: Evidence) -> Iterator[Sign]:
    levels = {pollutant: _level(evidence, pollutant) for pollutant in evidence.pollutants}
    flow = _usual(evidence, evidence.flow_m3_per_h, 0.12)
    burnt = _usual(evidence, AIR_O2_PERCENT - evidence.o2_percent, 0.08)
    o2 = _usual(evidence, evidence.o2_percent, 0.12)
    o2_chart = Chart("O2", "%", evidence.o2_percent, _USUAL, o2.usual)
    gases = tuple(each for each in _GASES if each in levels)

    def gases_fall_with(shift: Numbers) -> Mask:
        falls = [np.abs(levels[each].shift - shift) < -0.6 * shift for each in gases]
        return np.asarray(np.any(falls, axis=0))

    # A leak into the duct dilutes the gas too, but it adds to the flow.
    from_fire = evidence.flow_m3_per_h * (AIR_O2_PERCENT - evidence.o2_percent)
    flow_denies = _usual(evidence, from_fire, 0.08).shift <= 0.5 * burnt.shift
    leaks = burnt.is_low & ~flow_denies & np.isfinite(from_fire).any()
    by_air = burnt.is_low & gases_fall_with(burnt.shift) & ~leaks
    yield Sign("air-dilution", lasting(by_air, _SUDDEN_HOURS), gases, o2_chart)
    by_nitrogen = o2.is_low & gases_fall_with(o2.shift)
    yield Sign("nitrogen-dilution", lasting(by_nitrogen, _SUDDEN_HOURS), gases, o2_chart)
    if np.isfinite(evidence.load_share).any():
        too_little = flow.lasting(flow.is_low & ~(burnt.shift > -0.5 * flow.shift), _SLOW_HOURS)
        chart = Chart("Flow", "m3/h", evidence.flow_m3_per_h, _USUAL, flow.usual)
        yield Sign("wrong-constants", too_little, tuple(levels), chart)
    yield _bypass(evidence, levels.get("so2"), flow)

    for pollutant, level in levels.items():
        own = evidence.pollutants[pollutant]
        chart = Chart(NAMES[pollutant], "mg/m3", own.mg_m3, _USUAL, level.usual)
        works_harder = _usual(evidence, own.effort, 0.05).shift > 0.05
        falls = level.is_low & ~works_harder & ~(leaks & (level.shift > 2 * burnt.shift))
        falls &= level.usual - own.mg_m3 >= _LEAST_FALL_MG_M3[pollutant]
        if pollutant == "so2":
            collapses = lasting(falls & (level.shift < np.log(0.35)), _SUDDEN_HOURS)
            yield Sign("absorbed-so2", collapses, (pollutant,), chart)
        yield Sign("changed-slope", level.lasting(falls, _SLOW_HOURS), (pollutant,), chart)
        passed_kg = 1e-6 * (own.inlet_mg_m3 - own.mg_m3) * evidence.flow_m3_per_h
        stays_clean = lasting(own.untreated & (level.shift < 0.2), 2)
        yield Sign("treatment-off", stays_clean, (pollutant,), chart, passed_kg)


def _bypass(evidence: Evidence, so2: Expectation | None, flow: Expectation) -> Sign:
    """A damper's signal may fail, so the gas must bear it out."""
    heat = _usual(evidence, evidence.temperature_c + 273, 0.02)
    water = _usual(evidence, evidence.moisture_percent, 0.06)
    is_warm_and_dry = heat.is_high & water.is_low
    as_usual = np.zeros_like(is_warm_and_dry)
    if so2 is not None:  # a scrubber that stops, or loses a pump, leaves its gas so too
        as_usual = _usual(evidence, evidence.pollutants["so2"].effort, 0.05).shift > -0.02
    borne_out = heat.is_high | flow.is_low | (so2 is not None and so2.is_high)
    hours = lasting(((evidence.damper_open & borne_out) | is_warm_and_dry) & as_usual, 2)
    chart = Chart("Temperature", "°C", evidence.temperature_c, _USUAL, heat.usual - 273)
    if not np.isfinite(evidence.temperature_c).any():
        chart = Chart("Flow", "m3/h", evidence.flow_m3_per_h, _USUAL, flow.usual)
    # How much gas passed the analysers by is not known.
    return Sign("bypass", hours, ("so2",), chart, np.full(len(hours), np.nan))
