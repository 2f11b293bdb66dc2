"""Each expected value is a mass in kg, built up from physical units and not from the print."""

import pytest

from fluewatch.accounting.reduction import evaluate
from fluewatch.accounting.reduction.formulas import FORMULAS

KG, T, G, MG = 1, 1e3, 1e-3, 1e-6
WAN_T = 10_000 * T
LITRES_IN_WAN_T = WAN_T  # a litre of water is a kg
KWH_IN_100_GWH, GJ_IN_10K = 1e8, 1e4
SO2_PER_S = 64 / 32
BURNT = 0.8 * SO2_PER_S  # four fifths of a coal's sulphur leaves as SO2


def cod(water_wan_t, mg_l):
    return water_wan_t * LITRES_IN_WAN_T * mg_l * MG


def so2(coal_kg, sulphur_share):
    return coal_kg * sulphur_share * BURNT


def raw_coal(kwh, g_kwh):
    return kwh * g_kwh * G * 1.4


GENERATED = so2(120 * WAN_T, 0.009)
UNIT = "coal_10kt=120 sulphur_percent=0.9 efficiency_percent=85"
MONTHS = "running_months=9 last_running_months=2 period_months=12"
BEFORE_AFTER = "inlet_mg_l=900 outlet_mg_l=80 last_inlet_mg_l=850 last_outlet_mg_l=200"
PLANT = "running_days=200 inlet_mg_l=300 outlet_mg_l=40"
STACK = "inlet_m3_h=5e5 outlet_m3_h=5.2e5 running_hours=6000 last_running_hours=1000"
SCRUBBER = f"inlet_mg_m3=1200 outlet_mg_m3=100 {STACK}"
SCRUBBED = (1200 * MG * 5e5 - 100 * MG * 5.2e5) * 5000
COKED = 120 * WAN_T * 0.009 * 0.3 * SO2_PER_S  # three tenths of the sulphur enters the gas
BALANCE = "last_emission_10kt=30 increase_10kt=2 reduction_10kt=5"
MEASURES = "works_10kt=3 closures_10kt=2 management_10kt=0.5"
SHRUNK = "activity=5 last_activity=20 last_period_10kt=0.4"

CASES = {
    "2-1": (BALANCE, 27 * WAN_T),
    "2-2": ("industrial_10kt=0.5 domestic_10kt=0.25", 7500 * T),
    # 30 t for each 100 million yuan, on 180 of them newly earned
    "2-3": (
        "intensity_10kt_per_100m_yuan=0.003 last_gdp_100m_yuan=2400 net_growth_percent=7.5",
        30 * T * 180,
    ),
    "2-4": (
        "intensity_10kt_per_100m_yuan=0.04,0.001 value_increase_100m_yuan=5,-20",
        400 * T * 5 - 10 * T * 20,
    ),
    "2-5": ("new_urban_10k_people=12 cod_g_per_person_day=75 period_days=183", 12e4 * 75 * G * 183),
    "2-6": (MEASURES, 5.5 * WAN_T),
    "2-7": ("enterprises_10kt=0.3 sewage_plants_10kt=1.1", 14_000 * T),
    "2-8": (f"last_water_10kt=360 {MONTHS} {BEFORE_AFTER}", cod(30 * 7, 820) - cod(30 * 7, 650)),
    "2-9": (f"water_10kt=480 {MONTHS} outlet_mg_l=80 last_outlet_mg_l=200", cod(40 * 7, 120)),
    "2-10": (f"water_10kt=240 {MONTHS} {BEFORE_AFTER}", cod(20 * 7, 820) - cod(20 * 7, 650)),
    "2-11": ("last_period_10kt=0.07 water_10kt=150 outlet_mg_l=90", 700 * T - cod(150, 90)),
    "2-12": (f"flow_10kt_d=8 {PLANT}", cod(1600, 300) - cod(1600, 40)),
    "2-13": ("domestic_10kt=0.2 industrial_10kt=0.03", 2300 * T),
    "2-14": (f"domestic_flow_10kt_d=6 {PLANT}", cod(1200, 260)),
    "2-15": (
        "last_year_10kt=0.0365,0.073 running_days=200 water_10kt=50,70 outlet_mg_l=40",
        (1 + 2) * T * 200 - cod(120, 40),
    ),
    "2-16": (f"added_flow_10kt_d=2 {PLANT}", cod(400, 260)),
    "2-17": (f"flow_10kt_d=8 running_days=200 {BEFORE_AFTER}", cod(1600, 820) - cod(1600, 650)),
    "2-18": ("reused_10kt=300 outlet_mg_l=45", cod(300, 45)),
    "2-19": (
        f"flow_10kt_d=10 non_key_flow_10kt_d=1 running_days=360 {BEFORE_AFTER} last_flow_10kt_d=7 "
        "last_running_days=350 water_10kt=90,40 discharge_mg_l=500,300 last_discharge_mg_l=400,350",
        cod(9 * 360, 820) - cod(7 * 350, 650) - cod(90, 100) + cod(40, 50),
    ),
    "2-20": ("flow_10kt_d=3 running_days=100 industry_mean_mg_l=180 outlet_mg_l=60", cod(300, 120)),
    "2-21": (
        "water_10kt=90,40 last_discharge_mg_l=400,150 outlet_mg_l=60",
        cod(90, 400) + cod(40, 150) - cod(130, 60),
    ),
    "2-22": ("closing_month=3 last_year_10kt=0.12", 9 * 100 * T),
    "3-1": (BALANCE, 27 * WAN_T),
    "3-2": ("power_10kt=1.5 non_power_10kt=-0.5", WAN_T),
    "3-3": (
        "coal_increase_10kt=500 mean_sulphur_percent=1.1 fgd_coal_10kt=120,200 "
        "sulphur_percent=0.9,1.2 efficiency_percent=85,70",
        so2(500 * WAN_T, 0.011) - GENERATED * 0.85 - so2(200 * WAN_T, 0.012) * 0.7,
    ),
    # a GJ of heat takes 40 kg of standard coal
    "3-4": (
        "generation_increase_100gwh=50 gas_generation_increase_100gwh=8 heat_increase_10k_gj=300",
        raw_coal(42 * KWH_IN_100_GWH, 320) + 300 * GJ_IN_10K * 40 * KG * 1.4,
    ),
    "3-6": (
        "non_power_so2_t_t=0.012 total_coal_10kt=2500 power_coal_10kt=900 "
        "last_non_power_coal_10kt=1500",
        1_000_000 * 12 * KG,
    ),
    "3-7": (
        "last_energy_tce_per_10k_yuan=1.5 energy_fall_percent=4 gdp_100m_yuan=2000 "
        "coal_share_percent=70",
        2000e8 / 1e4 * 1.44 * T * 0.7 * 1.4,
    ),
    "3-8": ("generation_100gwh=160 coal_rate_g_kwh=350", raw_coal(160 * KWH_IN_100_GWH, 350)),
    "3-9": ("new_10kt=1 abnormal_10kt=0.2", 12_000 * T),
    "3-10": (
        "generated_10kt=2,1 efficiency_percent=90,80 inspection_factor=0.8,0",
        18_000 * T / 5 + 8000 * T,
    ),
    "3-11": (MEASURES, 5.5 * WAN_T),
    "3-12": (
        "power_10kt=1 sinter_10kt=2 boilers_10kt=4 smelters_10kt=8 coke_10kt=16 gas_10kt=32 "
        "refineries_10kt=64 other_10kt=128",
        255 * WAN_T,
    ),
    "3-13": (
        "new_10kt=1 carried_10kt=2 more_generation_10kt=-4 retrofit_10kt=8 gas_10kt=16",
        23 * WAN_T,
    ),
    "3-14": (UNIT, GENERATED * 0.85),
    "3-15": (UNIT, GENERATED * 0.85),
    "3-16": ("coal_change_10kt=-120 sulphur_percent=0.9 efficiency_percent=85", -GENERATED * 0.85),
    "3-17": (f"{UNIT} removed_before_10kt=0.6", GENERATED * 0.85 - 6000 * T),
    "3-18": (
        "replaced_10kt=120 sulphur_percent=0.9 gas_10k_m3=50000 gas_sulphur_mg_m3=800",
        GENERATED - 5e8 * 800 * MG * SO2_PER_S,
    ),
    "3-19": ("gas_10k_m3=3000 heat_kgce_m3=1.33", 3e7 * 1.33 * KG * 1.4),
    "3-20": (SCRUBBER, SCRUBBED),
    "3-21": (
        "coal_10kt=120,10 sulphur_percent=0.9,2 efficiency_percent=85,60",
        GENERATED * 0.85 + so2(10 * WAN_T, 0.02) * 0.6,
    ),
    "3-22": (SCRUBBER, SCRUBBED),
    "3-23": ("new_10kt=0.2 carried_10kt=0.1", 3000 * T),
    "3-24": ("coal_10kt=120 sulphur_percent=0.9", COKED * 0.95),
    "3-25": (UNIT, COKED * 0.85),
    "3-26": (f"inlet_h2s_mg_m3=1200 outlet_h2s_mg_m3=100 {STACK}", SCRUBBED / (34 * G) * 64 * G),
    "3-27": ("replaced_10kt=120 sulphur_percent=0.9", GENERATED),
    "3-28": (
        "fuel_10kt=20 sulphur_drop_percent=1.5 release_factor=2 existing_efficiency_percent=60",
        3000 * T * SO2_PER_S * 0.4,
    ),
    "3-29": ("power_10kt=1 trades_10kt=2 steel_10kt=4 boilers_10kt=8 other_10kt=16", 31 * WAN_T),
    "3-30": (SHRUNK, 3000 * T),
    "3-31": ("closing_month=10 last_year_10kt=0.12", 2 * 100 * T),
    "3-32": (
        "capacity_mw=50 last_running_hours=5000 coal_rate_g_kwh=450 sulphur_percent=1.2",
        so2(raw_coal(50_000 * 5000, 450), 0.012),
    ),
    "3-33": (
        "traded_100gwh=2 coal_rate_g_kwh=450 sulphur_percent=1.2 receiver_coal_rate_g_kwh=310 "
        "receiver_sulphur_percent=0.8 receiver_efficiency_percent=90",
        so2(raw_coal(2e8, 450), 0.012) - so2(raw_coal(2e8, 310), 0.008) * 0.1,
    ),
    "3-34": (SHRUNK, 3000 * T),
    # 400 t at 20 kg/t is 20,000 t of coal, which the rest of the region burns at 12 kg/t
    "3-35": (
        "boiler_so2_t_t=0.02 non_power_so2_t_t=0.012 last_period_10kt=0.04",
        20_000 * (20 - 12) * KG,
    ),
    "3-36": ("base_year_10kt=1.2 running_months=8 online_10kt=0.3", (8 * 1000 - 3000) * T),
    "3-37": (SHRUNK, 1000 * T),
    "3-38": ("coal_10kt=120 sulphur_percent=0.9", GENERATED),
    "3-39": (UNIT, GENERATED * 0.15),
    "3-40": (f"{UNIT} fgd_months=4", GENERATED / 12 * (8 + 4 * 0.15)),
    "3-41": (f"{UNIT} fgd_months=4 running_months=10", GENERATED / 10 * (6 + 4 * 0.15)),
    "3-42": (UNIT, GENERATED * 0.15),
}


def inputs(text):
    pairs = (each.split("=") for each in text.split())
    return {key: numbers(value) for key, value in pairs}


def numbers(text):
    values = [int(each) if each.isdigit() else float(each) for each in text.split(",")]
    return values if len(values) > 1 else values[0]


@pytest.mark.parametrize("number", CASES)
def test_gives_the_physical_mass(number):
    given, kg = CASES[number]
    terms = inputs(given)
    if FORMULAS[number].is_sum:
        count = max(len(v) if isinstance(v, list) else 1 for v in terms.values())
        terms = {key: v if isinstance(v, list) else [v] * count for key, v in terms.items()}
    assert evaluate(number, **terms) * WAN_T == pytest.approx(kg, rel=1e-12)


def test_mean_sulphur_is_the_sulphur_over_the_coal():
    mean = evaluate("3-5", fgd_coal_10kt=[100, 300], sulphur_percent=[2, 1])
    assert mean == pytest.approx((20_000 + 30_000) / 4_000_000 * 100)


def test_every_printed_number_is_there_and_tested():
    printed = [f"2-{n}" for n in range(1, 23)] + [f"3-{n}" for n in range(1, 43)]
    assert list(FORMULAS) == printed
    assert {*CASES, "3-5"} == set(printed)


def test_fewer_months_than_last_year_and_a_december_closure_give_nothing():
    given = inputs(CASES["2-8"][0]) | {"running_months": 1}
    assert evaluate("2-8", **given) == 0
    assert evaluate("2-22", closing_month=12, last_year_10kt=1) == 0


@pytest.mark.parametrize(
    ("number", "changes", "message"),
    [
        ("3-14", {"efficiency_percent": 0.85}, "efficiency_percent: looks like a fraction.*85"),
        ("3-14", {"efficiency_percent": 1}, "looks like a fraction"),
        ("3-14", {"efficiency_percent": 100.1}, "from 0 to 100"),
        ("3-14", {"sulphur_percent": 0.009}, "for 0.9 % write 0.9"),
        ("3-14", {"coal_10kt": 1_200_000}, "coal_10kt: .*not tonnes"),
        ("3-14", {"coal_10kt": float("nan")}, "coal_10kt"),
        ("3-14", {"coal_10kt": "120"}, "should be a number"),
        ("3-14", {"coal_t": 1}, "coal_t: is not a known key"),
        ("3-14", {"coal_10kt": [1, 2]}, "coal_10kt has 2, sulphur_percent has 1"),
        ("3-30", {"last_activity": 0}, "divide by zero"),
        ("3-41", {"fgd_months": 11}, "fgd_months: should not be more than running_months"),
        ("3-32", {"capacity_mw": 50_000}, "not kW"),
        ("2-22", {"closing_month": 13}, "from 1 to 12"),
    ],
)
def test_refuses(number, changes, message):
    with pytest.raises(ValueError, match=message):
        evaluate(number, **inputs(CASES[number][0]) | changes)
