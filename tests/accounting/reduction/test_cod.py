"""Each COD condition on both sides of its boundary. Credits are in tonnes: m3 * mg/L / 1e6."""

import pytest

from tests.accounting.reduction.ledgers import (
    HALF,
    assert_credit,
    faults,
    kinds,
    lines,
    row,
    worked,
)


def increase(**changes):
    result = worked(**changes)
    assert result.cod.problems == []
    assert kinds(result.cod.working, "check") == []
    return result.cod.increases_10kt


@pytest.mark.parametrize(
    ("compliant", "points"),
    [
        *[(1000, 2), (999, 1.8), (900, 1.8), (899, 1.6), (800, 1.6), (799, 1.4)],
        *[(700, 1.4), (699, 1.2), (600, 1.2), (599, 1), (500, 1), (499, 0)],
    ],
)
def test_inspection_coefficient_is_a_step(compliant, points):
    counts = {f"{kind}_count": 1000 for kind in ("monitored", "inspected")}
    counts |= {f"{kind}_compliant_count": compliant for kind in ("monitored", "inspected")}
    expected = 5.4 / 1800 * 2400 * 0.75 * (11.6 - points) / 100
    assert increase(cod=counts)["industrial"] == pytest.approx(expected)


def test_low_cod_share_falls_back_to_the_sectors_and_then_to_last_year():
    cod = {"low_cod_increase_100m_yuan": None, "last_low_cod_share_percent": 50}
    assert increase(cod=cod)["industrial"] == pytest.approx(7.2 * 0.5 * 0.1)
    steel = row("cod_industries", 1, low_cod_sector="ferrous")  # 120 of 300
    assert increase(cod=cod, cod_industries=[steel])["industrial"] == pytest.approx(7.2 * 0.6 * 0.1)


def test_odd_growth_figures_are_pointed_out():
    cod = worked(cod={"gdp_growth_percent": 0.23, "low_cod_increase_100m_yuan": 301}).cod
    assert kinds(cod.working, "check") == ["odd-low-cod-share", "odd-growth"]


@pytest.mark.parametrize(("sector", "most"), [("ferrous", 7), ("substitute", 2)])
def test_at_most_seven_low_cod_sectors(sector, most):
    entry = row("cod_industries", low_cod_sector=sector)
    assert faults(cod_industries=[entry] * most) == []
    too_many = faults(cod_industries=[entry] * (most + 1))
    assert too_many == [("cod_industries", most + 1, "'low_cod_sector'")]


@pytest.mark.parametrize("name", ["河北", "河北省", "Hebei Province"])
def test_a_province_takes_its_base_from_appendix_1(name):
    cod = {"base_industrial_10kt": None, "base_gdp_100m_yuan": None}
    industrial = increase(region={"name": name}, cod=cod)["industrial"]
    assert industrial * 1e4 == pytest.approx(389338.4 / 10096 * 180)
    missing = [("cod", None, "'base_industrial_10kt'")]
    assert faults(region={"name": name, "base_year": 2006}, cod=cod) == missing
    assert faults(region={"name": "吉林市"}, cod=cod) == missing


@pytest.mark.parametrize(
    ("cod", "grams"),
    [
        ({"city_class": None}, 75),
        ({"city_class": "north"}, 65),
        ({"city_class": "北方特大城市"}, 70),
        ({"city_class": "north-other"}, 60),
        ({}, 90),
        ({"cod_g_per_person_day": 81}, 81),
    ],
)
def test_domestic_increase(cod, grams):
    assert increase(cod=cod)["domestic"] * 1e10 == pytest.approx(100_000 * grams * 365)
    assert increase(cod=cod, **HALF)["domestic"] * 1e10 == pytest.approx(100_000 * grams * 183)


# The mill treats 4,000,000 m3 a year and removes 300 mg/L more: 100 t a month.
@pytest.mark.parametrize(
    ("changes", "tonnes", "cut_by"),
    [
        ({}, 900, None),
        ({"actual_10kt": 0.0701}, 899, "over-fall"),
        ({"actual_10kt": 0.2}, 0, "over-fall"),
        ({"key_listed": False}, 0, "not-key-listed"),
        ({"new_build": True}, 0, "new-build"),
        ({"to_shared_plant": True}, 0, "to-shared-plant"),
        ({"data_source": "own"}, 0, "unaccepted-data"),
        ({"runs_stably": False}, 0, "not-stable"),
        ({"commissioned": "2008-11"}, 100, None),
        ({"commissioned": "2008-12"}, 0, "not-yet-running"),
        ({"commissioned": "2007-01"}, 100, None),
        ({"commissioned": "2006-12"}, 0, "not-new"),
        ({"commissioned": "2007-04", "last_running_months": 6}, 600, None),
        ({"running_months": 9}, 900, None),
        ({"running_months": 10}, 900, "over-months"),
        ({"running_months": 4}, 400, None),
        ({"outlet_mg_l": 400}, 0, None),
        ({"outlet_mg_l": 401}, 0, "negative"),
        ({"case": "water-saved", "water_10kt": 200, "actual_10kt": 0.02}, 1600 - 200, None),
    ],
)
def test_enterprise_works(changes, tonnes, cut_by):
    assert_credit(*lines("cod_works", [row("cod_works", **changes)]), tonnes, cut_by)


def test_half_year_works_need_the_half_year():
    entry = row("cod_works", last_water_10kt=200, actual_10kt=0.04)
    assert faults(cod_works=[entry], **HALF) == [("cod_works", 1, "'last_period_10kt'")]
    assert_credit(*lines("cod_works", [entry | {"last_period_10kt": 0.08}], **HALF), 300)


@pytest.mark.parametrize(("water", "flags"), [(439, []), (440, ["flow-belies-case"])])
def test_a_changed_flow_is_pointed_out(water, flags):
    [line] = lines("cod_works", [row("cod_works", water_10kt=water)])
    assert kinds(line.working, "check") == flags


def test_an_enterprise_counts_once():
    mill = row("cod_works", commissioned="2008-06")
    first, again = lines("cod_works", [mill, mill | {"name": " 青溪 纸业", "actual_10kt": 0}])
    assert_credit(first, 600)
    assert_credit(again, 0, "counted-twice")
    first, second = lines("cod_works", [mill | {"facility": "A"}, mill | {"facility": "B"}])
    assert_credit(second, 900 - 600, "over-fall")
    managed = row("cod_management", name="青溪纸业", last_year_10kt=0.16)
    assert_credit(*lines("cod_management", [managed], cod_works=[mill]), 0, "counted-twice")
    sewer = {"sewage_plants": [row("sewage_plants", 1)]}
    sewer["sewage_dischargers"] = [row("sewage_dischargers", name="青溪纸业")]
    assert_credit(*lines("cod_works", [mill], **sewer), 0, "to-shared-plant")


AUDIT = {"measure": "cleaner-production", "high_cost_option": True, "audit_accepted": True}


@pytest.mark.parametrize(
    ("changes", "tonnes", "cut_by"),
    [
        ({}, 100, None),
        ({"measure": "other"}, 0, "other-management"),
        ({"new_build": True}, 0, "new-build"),
        ({"data_source": "online"}, 0, "not-monthly-data"),
        (AUDIT, 100, None),
        (AUDIT | {"high_cost_option": False}, 0, "not-high-cost"),
        (AUDIT | {"audit_accepted": False}, 0, "audit-not-accepted"),
        (AUDIT | {"compulsory_audit": True, "at_limit_10kt": 0.03}, 100, None),
        (AUDIT | {"compulsory_audit": True, "at_limit_10kt": 0.0299}, 99, "over-compliance"),
    ],
)
def test_management(changes, tonnes, cut_by):
    assert_credit(*lines("cod_management", [row("cod_management", **changes)]), tonnes, cut_by)


# The plant treats 100,000 m3 a day from 320 to 50 mg/L: 27 t a day. March to December is 306 days.
OLD = {"evidence": "批复", "last_inlet_mg_l": 320, "last_outlet_mg_l": 80}
UNCHECKED = {"dry_sludge_t": None, "electricity_kwh": None}
CHANGED = OLD | {"case": "changed", "last_flow_10kt_d": 8, "last_running_days": 300}


@pytest.mark.parametrize(
    ("changes", "tonnes", "cut_by"),
    [
        ({"running_days": 306}, 27 * 306, None),
        ({"running_days": 307}, 27 * 306, "over-days"),
        ({"commissioned": "2008-12"}, 0, "not-yet-running"),
        ({"commissioned": "2007-10"}, 27 * (300 - 61), None),
        ({"commissioned": "2007-10", "last_running_days": 50}, 27 * 250, None),
        ({"commissioned": "2006-12"}, 0, "not-new"),
        ({"data_source": "own"}, 0, "unaccepted-data"),
        ({"domestic_percent": 90}, 8100, None),
        ({"domestic_percent": 89}, 8100 * 0.89, None),
        ({"inlet_mg_l": 360, "area_inlet_mg_l": 300}, 31 * 300, None),
        ({"inlet_mg_l": 361, "area_inlet_mg_l": 300}, 25 * 300, "inlet-rose"),
        ({"inlet_mg_l": 400, "area_inlet_mg_l": 300, "inlet_rise_reason": "分流"}, 35 * 300, None),
        (UNCHECKED | {"design_flow_10kt_d": 10}, 8100, None),
        (UNCHECKED | {"design_flow_10kt_d": 9}, 8100 * 0.9, "over-design"),
        ({"design_flow_10kt_d": 9, "dry_sludge_t": 3000}, 8100, None),
        ({"design_flow_10kt_d": 9, "dry_sludge_t": 2999}, 8100 * 0.9, "over-design"),
        (OLD | {"case": "enlarged", "last_flow_10kt_d": 8}, 8100 * 0.2, None),
        ({"case": "enlarged", "last_flow_10kt_d": 8}, 0, "no-evidence"),
        (OLD | {"case": "upgraded", "last_flow_10kt_d": 9.1}, 3 * 300, None),
        (CHANGED | {"non_key_flow_10kt_d": 1}, 8100 * 0.9 - 19.2 * 300, None),
        ({"case": "park-new", "industry_mean_mg_l": 150}, 10 * 300, None),
        ({"case": "reuse", "reused_10kt": 3000}, 0, "no-evidence"),
        ({"case": "reuse", "reused_10kt": 3000, "evidence": "收据"}, 1500, None),
        ({"case": "reuse", "reused_10kt": 3001, "evidence": "收据"}, 1500, "reuse-over-treated"),
    ],
)
def test_sewage_plant(changes, tonnes, cut_by):
    assert_credit(*lines("sewage_plants", [row("sewage_plants", **changes)]), tonnes, cut_by)


def test_swapped_concentrations_are_refused():
    swapped = {"last_inlet_mg_l": 80, "last_outlet_mg_l": 320}
    for sheet in ("cod_works", "sewage_plants"):
        assert faults(**{sheet: [row(sheet, **swapped)]}) == [(sheet, 1, "'last_outlet_mg_l'")]


def test_a_shared_plant_over_its_design_is_cut_too():
    plant = row("sewage_plants", 1, case="park-existing", design_flow_10kt_d=3, **UNCHECKED)
    works = [row("sewage_dischargers", last_discharge_mg_l=460)]
    assert_credit(*lines("sewage_plants", [plant], sewage_dischargers=works), 300, "over-design")


def test_formula_2_17_ends_at_ten_percent():
    plant = row("sewage_plants", **OLD, case="upgraded", last_flow_10kt_d=10, flow_10kt_d=11)
    assert faults(sewage_plants=[plant]) == [("sewage_plants", 1, "'case'")]


# It treats 30,000,000 m3.
@pytest.mark.parametrize(
    ("key", "low", "high", "kind"),
    [
        ("dry_sludge_t", 3000, 3600, "volume-by-sludge"),
        ("electricity_kwh", 6e6, 10.5e6, "volume-by-electricity"),
        ("new_served_10k_people", 1e8 / 180 / 1e4, 1e8 / 80 / 1e4, "volume-by-population"),
    ],
)
def test_volume_cross_checks(key, low, high, kind):
    for value, flags in ((low * 0.999, [kind]), (low, []), (high, []), (high * 1.001, [kind])):
        [line] = lines("sewage_plants", [row("sewage_plants", **UNCHECKED | {key: value})])
        assert kinds(line.working, "check") == flags
    [line] = lines("sewage_plants", [row("sewage_plants", **UNCHECKED)])
    assert kinds(line.working, "check") == ["volume-unchecked"]


@pytest.mark.parametrize("key_listed", [True, False])
def test_only_key_listed_dischargers_count(key_listed):
    works = row("sewage_dischargers", key_listed=key_listed)
    works |= {"discharge_mg_l": 500, "last_discharge_mg_l": 460}

    def credit(**changes):
        plants = [row("sewage_plants", 1, **changes)]
        return lines("sewage_plants", plants, sewage_dischargers=[works])[0]

    assert_credit(credit(), 9 * 146 + key_listed * (1000 * 146 / 365 - 60))
    assert_credit(credit(case="park-existing"), key_listed * 400)
    before = {"last_flow_10kt_d": 2, "last_running_days": 146, "non_key_flow_10kt_d": 0}
    assert_credit(credit(**CHANGED | before), (12 - 4.8) * 146 - key_listed * 40)


def test_a_discharger_counts_once_and_must_name_its_plant():
    plant, works = row("sewage_plants", 1), row("sewage_dischargers")
    assert faults(sewage_dischargers=[works]) == [("sewage_dischargers", 1, "'sewage_plant'")]
    twice = faults(sewage_plants=[plant], sewage_dischargers=[works, works])
    assert twice == [("sewage_dischargers", 2, "'name'")]
    stages = [plant | {"facility": "一期"}, plant | {"facility": "二期"}]
    assert faults(sewage_plants=stages, sewage_dischargers=[works]) == [
        ("sewage_plants", 2, "'name'")
    ]


def test_reuse_counts_beside_the_plant_itself():
    plant = row("sewage_plants")
    reuse = row("sewage_plants", 2, name=plant["name"])
    credits = [line.credited_10kt for line in lines("sewage_plants", [plant, reuse, reuse, plant])]
    assert credits == pytest.approx([0.81, 0.025, 0, 0])


# The mill emitted 200 t a month.
@pytest.mark.parametrize(
    ("changes", "tonnes", "cut_by"),
    [
        ({}, 1600, None),
        ({"closed": "2008-12"}, 0, None),
        ({"closed": "2009-01"}, 0, "closed-outside"),
        ({"closed": "2007-01"}, 2400, None),
        ({"closed": "2006-12"}, 0, "closed-outside"),
        ({"actual_10kt": 0.08}, 1600, None),
        ({"actual_10kt": 0.0801}, 1599, "over-fall"),
        ({"evidence": None}, 0, "no-evidence"),
        *[({"status": s}, 0, s) for s in ("idle", "suspended", "planned", "reopened", "settled")],
        ({"share_percent": 25}, 400, None),
        ({"facility_10kt": 0.24}, 1600, None),
        ({"facility_10kt": 0.25}, 1600, "part-over-whole"),
        ({"cod_process": "paper-writing", "last_year_output_10kt": 1}, 600 * 8 / 12, None),
        ({"cod_process": "麻纺脱胶", "last_year_output_10kt": 0.06}, 642 * 8 / 12, None),
        ({"cod_process": "worsted", "last_year_cloth_100m": 3000}, 16.62 * 8 / 12, None),
        ({"key_listed": False, "facility_10kt": 0.225}, 1500, None),  # 3 % of 50,000 t
        ({"key_listed": False, "facility_10kt": 0.226}, 1500, "non-key-total"),
    ],
)
def test_closure(changes, tonnes, cut_by):
    assert_credit(*lines("cod_closures", [row("cod_closures", **changes)]), tonnes, cut_by)


def test_a_closed_part_is_not_the_whole():
    part = row("cod_closures", facility="1号线")
    assert faults(cod_closures=[part]) == [("cod_closures", 1, "'facility_10kt'")]


def test_half_year_closure_is_a_difference():
    mill = row("cod_closures", last_period_10kt=0.11, actual_10kt=0.07)
    for changes, tonnes, cut_by in (
        ({}, 400, None),
        ({"closed": "2007-09"}, 1100, None),
        ({"closed": "2008-07"}, 0, "closed-outside"),
        ({"last_period_10kt": 0.25}, 1700, "half-over-year"),
    ):
        assert_credit(*lines("cod_closures", [mill | changes], **HALF), tonnes, cut_by)


def test_the_cap_off_the_key_list_is_shared_in_proportion():
    small = row("cod_closures", key_listed=False, closed="2007-06")
    entries = [small | {"facility_10kt": 0.2}, small | {"name": "乙", "facility_10kt": 0.1}]
    for line, tonnes in zip(lines("cod_closures", entries), (1000, 500), strict=True):
        assert_credit(line, tonnes, "non-key-total")


def test_a_mean_outside_its_printed_range_is_pointed_out():
    entry = row("cod_closures", cod_process="knitted-cotton", last_year_cloth_100m=1000)
    assert kinds(lines("cod_closures", [entry])[0].working, "check") == ["mean-outside-range"]
