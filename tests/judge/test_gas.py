"""To dry gas at standard state, and formula 6 for an analyser in the clean duct."""

import pytest

from tests.support.sites import DUST, FLOW, INLET_O2, INLET_SO2, NOX, O2, SO2
from tests.support.timelines import kinds, outlet_hours, scrubber_hour, so2_hour

DUCT = {"v": 15, "t": 50, "p": -0.2, "x": 12}  # m/s, degC, kPa, %
MEASURES_THE_DUCT = [
    ("[plant]", "[plant]\nbarometric_pa = 101000"),
    (
        "signals.o2",
        'signals.temperature = "t"\nsignals.pressure = "p"\nsignals.moisture = "x"\nsignals.o2',
    ),
]
BY_VELOCITY = (f'flow = "{FLOW}"', 'velocity = { code = "v", area_m2 = 50 }')
CLEAN_DUCT = [
    ('"wet-fgd"', '"wet-fgd"\nanalyser = "clean-duct"'),
    (
        "signals.inlet_so2",
        'signals.bypass_flow = "by"\nsignals.bypass_damper = "d"\nsignals.inlet_so2',
    ),
]


def sent_as(code, keys):
    return [*MEASURES_THE_DUCT, (f'"{code}"', f'{{ code = "{code}", {keys} }}')]


def test_the_worked_check():
    hour = so2_hour(DUCT | {SO2: 30, O2: 9}, edits=[*MEASURES_THE_DUCT, BY_VELOCITY])
    assert round(hour.flow_m3_per_h) == 1_997_793
    assert (round(hour.mass_kg, 2), hour.corrected, hour.exceeds) == (59.93, 37.5, True)


@pytest.mark.parametrize(
    ("keys", "m3_per_h"),
    [('basis = "duct"', 1_997_793), ('basis = "wet"', 2_376_000), ('basis = "dry"', 2_700_000)],
)
def test_a_flow_of_750_cubic_metres_a_second(keys, m3_per_h):
    assert round(so2_hour(DUCT | {FLOW: 750}, edits=sent_as(FLOW, keys)).flow_m3_per_h) == m3_per_h


def test_the_velocity_field_coefficient_and_a_barometer():
    edits = [
        *MEASURES_THE_DUCT,
        BY_VELOCITY,
        ("50 }\n", '50, coefficient = 0.9 }\nsignals.barometer = "b"\n'),
    ]
    hour = so2_hour(DUCT | {"b": 50.6}, edits=edits)  # half the absolute pressure
    assert hour.flow_m3_per_h == pytest.approx(1_997_793 * 0.9 / 2, abs=1)


@pytest.mark.parametrize(
    ("keys", "mg_m3"),
    [
        ('unit = "ppm"', 28.57),
        ('basis = "wet"', 11.36),
        ('unit = "ppm", basis = "wet"', 32.47),
        ('unit = "ppm", basis = "duct"', 32.47),
        ('basis = "duct"', 13.51),  # x 2,700,000 / 1,997,793
    ],
)
def test_an_so2_reading_of_ten(keys, mg_m3):
    assert round(so2_hour(DUCT | {SO2: 10}, edits=sent_as(SO2, keys)).measured, 2) == mg_m3


def test_wet_oxygen_is_dried_too():
    assert so2_hour(DUCT | {O2: 7.92}, edits=sent_as(O2, 'basis = "wet"')).o2_percent == 9


@pytest.mark.parametrize(
    ("signals", "mg_m3"),
    [
        ('no = "no"', 46),
        ('no = "no"\nsignals.no2 = "no2"', 48),
        ('no = {code = "no", unit = "ppm"}\nsignals.no2 = {code = "no2", unit = "ppm"}', 65.71),
    ],
)
def test_nitric_oxide_is_stated_as_the_dioxide(signals, mg_m3):
    (hour,) = outlet_hours({"no": 30, "no2": 2}, "nox", edits=[(f'nox = "{NOX}"', signals)])
    assert round(hour.measured, 2) == mg_m3


def test_without_its_moisture_a_wet_reading_is_not_passed_off_as_dry():
    hour = so2_hour(DUCT | {"x": (12, "D")}, edits=sent_as(SO2, 'basis = "wet"'))
    assert (hour.measured, hour.exceeds, kinds(hour)) == (None, None, ["no-conversion"])


def test_bypassed_gas_counts_in_the_mass_and_both_concentrations_are_shown():
    changes = {SO2: 20, FLOW: 450, INLET_SO2: 2000, "by": 50, "d": 30}
    hour = so2_hour(changes, edits=CLEAN_DUCT)
    assert (hour.measured, hour.merged, hour.corrected, hour.exceeds) == (20, 218, 218, True)
    assert (hour.bypass_kg, hour.mass_kg) == (360, 360 + 32.4)
    assert scrubber_hour(changes, edits=CLEAN_DUCT).efficiency_percent == 89.1  # formula 5

    with_inlet_flow = [
        *CLEAN_DUCT,
        ("signals.inlet_o2", 'signals.inlet_flow = "in"\nsignals.inlet_o2'),
    ]
    by_mass = scrubber_hour(changes | {"in": 545}, edits=with_inlet_flow)
    assert (by_mass.efficiency_formula, by_mass.efficiency_percent) == (7, 90)  # 3924 kg/h enter


def test_what_is_not_measured_at_the_inlet_passes_the_bypass_as_it_is_in_the_clean_duct():
    (hour,) = outlet_hours({DUST: 4, FLOW: 450, "by": 50, "d": 30}, "dust", edits=CLEAN_DUCT)
    assert (hour.merged, hour.mass_kg, kinds(hour)) == (4, 7.2, ["bypass-as-clean"])


@pytest.mark.parametrize(
    ("bypass", "mass_kg"),
    [
        ({"by": 0, "d": 0, INLET_SO2: None, INLET_O2: None}, 36),
        ({"by": None, "d": 5}, 36),
        ({"by": None, "d": [(59, 0), (1, 6)]}, None),
        ({"by": None, "d": [(45, 0), (15, None)]}, 36),
        ({"by": None, "d": None}, None),
        ({"by": 50, "d": 30, INLET_SO2: None}, None),
    ],
)
def test_an_unknown_bypass_is_not_taken_as_shut(bypass, mass_kg):
    hour = so2_hour(bypass, edits=CLEAN_DUCT)
    assert (hour.mass_kg, hour.exceeds) == (mass_kg, False if mass_kg else None)
