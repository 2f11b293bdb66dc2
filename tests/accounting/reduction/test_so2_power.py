"""Power units' conditions. 10,000 t of coal at 1 % sulphur generates 160 t of SO2."""

import pytest

from tests.accounting.reduction.ledgers import (
    HALF,
    assert_credit,
    faults,
    kinds,
    lines,
    row,
    units,
    worked,
)

NO_DATA = {"operating_rate_percent": None, "removal_percent": None}
NINETY = NO_DATA | {"efficiency_percent": 90}
RATE_ONLY = {"removal_percent": None, "default_efficiency_percent": 80}
MONTH_T = 15 * 160  # unit 1 burns 150,000 t a month; its FGD counts from May


def unit_1(unit, project=None, **tables):
    entry = row("power_projects", **project or {})
    return lines("power_projects", [entry], power_units=units(0, **unit), **tables)[0]


@pytest.mark.parametrize(
    ("unit", "tonnes", "cut_by"),
    [
        ({}, 8 * MONTH_T * 0.95 * 0.94, None),
        ({"efficiency_percent": 90}, 8 * MONTH_T * 0.9, None),  # the rate is not applied again
        (NO_DATA | {"default_efficiency_percent": 85}, 8 * MONTH_T * 0.85, None),
        (NO_DATA | {"fgd_process": "simple"}, 8 * MONTH_T * 0.7, None),
        (RATE_ONLY | {"operating_rate_percent": 80}, 8 * MONTH_T * 0.8, None),
        (RATE_ONLY | {"operating_rate_percent": 79}, 8 * MONTH_T * 0.79, "over-rate"),
        ({"fgd_process": "water-film"}, 0, "unsteady-process"),
        ({"fgd_process": "combined-dust"}, 0, "unsteady-process"),
        ({"fgd_process": "low-sulphur-coal", "sulphur_percent": 0.5}, 0, "unsteady-process"),
        (NINETY | {"fgd_process": "other"}, 8 * MONTH_T * 0.9, None),
        (NINETY | {"fgd_process": "other", "networked": False}, 0, "needs-online-data"),
        (NO_DATA | {"fgd_process": "other"}, 0, "needs-online-data"),
        (NINETY | {"key_listed": False}, 0, "not-key-listed"),
        (NINETY | {"in_service": "2005-12"}, 8 * MONTH_T * 0.9, None),
        (NINETY | {"in_service": "2006-01"}, 0, "counted-in-3-3"),
        (NO_DATA | {"fgd_started": None, "fgd_process": None}, 0, "no-fgd"),
        (NINETY | {"fuel": "gas"}, 0, "not-coal-or-oil"),
        (NINETY | {"fgd_started": "2008-11"}, MONTH_T * 0.9, None),
        (NINETY | {"fgd_started": "2008-12"}, 0, "not-yet-running"),
        (NINETY | {"fgd_started": "2007-01"}, MONTH_T * 0.9, None),
        (NINETY | {"fgd_started": "2006-12"}, 0, "not-new"),
        (NINETY | {"fgd_started": "2007-06", "last_fgd_coal_10kt": 80}, 100 * 160 * 0.9, None),
        (NINETY | {"fgd_months": 8}, 8 * MONTH_T * 0.9, None),
        (NINETY | {"fgd_months": 9}, 8 * MONTH_T * 0.9, "over-months"),
        (NINETY | {"fgd_months": 5, "running_months": 9}, 100 * 160 * 0.9, None),
        (NINETY | {"running_months": 9}, 8 * MONTH_T * 0.9, None),
        (NINETY | {"fgd_coal_10kt": 110}, 110 * 160 * 0.9, None),
        (NINETY | {"coal_10kt": None, "coal_rate_g_kwh": 300}, 147 * 8 / 12 * 160 * 0.9, None),
        # The 20 % rule: what the recorded sulphur generates, less what the real one emits.
        (NINETY | {"sulphur_percent": 1.19}, 8 * MONTH_T * 0.9, None),
        (NINETY | {"sulphur_percent": 1.2}, 8 * MONTH_T * (1 - 0.12), None),
        (NINETY | {"sulphur_percent": 0.81}, 8 * MONTH_T * 0.9, None),
        (NINETY | {"sulphur_percent": 0.8}, 8 * MONTH_T * (1 - 0.08), None),
        (NINETY | {"sulphur_percent": 0.5, "sulphur_understated": True}, 8 * MONTH_T * 0.9, None),
        (NO_DATA | {"efficiency_percent": 60, "sulphur_percent": 3}, 0, "negative"),
        (NINETY | {"base_sulphur_percent": None, "sulphur_percent": 0.5}, 4 * MONTH_T * 0.9, None),
    ],
)
def test_new_fgd(unit, tonnes, cut_by):
    assert_credit(unit_1(unit), tonnes, cut_by)


@pytest.mark.parametrize(
    ("process", "low", "high"),
    [
        *[("wet", 80, 85), ("dry", 70, 80), ("simple", 70, 70), ("cfb-boiler", 70, 80)],
        *[("ammonia", 60, 70), ("magnesia", 60, 70), ("dual-alkali", 60, 70)],
    ],
)
def test_a_default_efficiency_lies_in_its_range(process, low, high):
    def chosen(percent):
        return NO_DATA | {"fgd_process": process, "default_efficiency_percent": percent}

    for percent in (low, high):
        assert_credit(unit_1(chosen(percent)), 8 * MONTH_T * percent / 100)
    for percent in (low - 0.1, high + 0.1):
        found = faults(
            power_projects=[row("power_projects")], power_units=units(0, **chosen(percent))
        )
        assert found == [("power_units", 1, "'default_efficiency_percent'")]


@pytest.mark.parametrize(
    ("unit", "percent"),
    [
        ({"capacity_mw": 200}, 75),
        ({"capacity_mw": 199}, 0),
        ({"capacity_mw": 199, "fgd_tariff": True}, 75),
        ({"capacity_mw": 199, "efficiency_percent": 50}, 50),
        ({"capacity_mw": 199, "efficiency_percent": 50, "networked": False}, 0),
    ],
)
def test_fluidised_beds(unit, percent):
    bed = NO_DATA | {"fgd_process": "cfb-boiler", "default_efficiency_percent": 75}
    line = unit_1(bed | unit, {"share_percent": 50})
    assert_credit(line, 8 * MONTH_T * percent / 100, None if percent else "needs-online-data")


@pytest.mark.parametrize(
    ("project", "tonnes", "cut_by"),
    [
        ({"base_year_10kt": 3.456}, 17_280, None),  # one of two equal units
        ({"base_year_10kt": 3.4}, 17_000, "over-facility"),
        ({"share_percent": 25}, 14_000, "over-facility"),
        ({"facility_10kt": 1.728}, 17_280, None),
        ({"facility_10kt": 1.7}, 17_000, "over-facility"),
        ({"facility_10kt": 5, "base_year_10kt": 1.7}, 17_000, "over-record"),
        ({"base_year_10kt": 1, "last_year_10kt": 5}, 5000, "over-facility"),
    ],
)
def test_the_base_year_caps_a_unit(project, tonnes, cut_by):
    assert_credit(unit_1(NINETY, project), tonnes, cut_by)


@pytest.mark.parametrize(("coal", "flags"), [(161, []), (162, ["coal-by-generation"])])
def test_coal_is_checked_against_generation(coal, flags):
    line = unit_1({"coal_rate_g_kwh": 300, "coal_10kt": coal})  # 1,470,000 t by its output
    assert kinds(line.working, "check") == flags


def test_a_unit_is_credited_only_as_power():
    """Otherwise the unit-by-unit check would count the same fall again."""
    as_industry = [row("gas_switches", name="北关热电厂")]
    assert faults(gas_switches=as_industry) == [("gas_switches", 1, "'facility'")]
    audit = [row("so2_cleaner_production", name="北关热电厂")]
    totals = [
        worked(whole=True, so2_cleaner_production=rows).so2.emission_10kt for rows in ([], audit)
    ]
    assert totals[0] == pytest.approx(totals[1])


def test_a_unit_of_the_base_year_may_use_last_years_record():
    unit = NINETY | {"in_service": "2005-01"}
    assert_credit(unit_1(unit, {"base_year_10kt": 1, "last_year_10kt": 5}), 17_280)


def test_all_units_together_stay_within_the_plant():
    both = [row("power_projects", i, base_year_10kt=3, share_percent=60) for i in (0, 1)]
    first, second = lines("power_projects", both, power_units=units(0, **NINETY))
    assert_credit(first, 17_280)
    assert_credit(second, 30_000 - 17_280, "over-record")


def test_a_half_year_counts_to_june_under_half_the_cap():
    unit = NINETY | {"coal_10kt": 90}
    assert_credit(unit_1(unit, **HALF), 2 * MONTH_T * 0.9)
    assert_credit(unit_1(unit | {"fgd_started": "2008-06"}, **HALF), 0, "not-yet-running")
    carried = unit | {"fgd_started": "2007-09"}
    assert_credit(unit_1(carried, **HALF), 6 * MONTH_T * 0.9)
    assert_credit(unit_1(carried, {"base_year_10kt": 4}, **HALF), 10_000, "over-facility")


def test_the_base_year_is_an_input():
    later = {"region": {"year": 2013, "base_year": 2010}, "so2": {"last_mean_sulphur_percent": 1}}
    unit = NINETY | {"fgd_started": "2013-04", "in_service": "2010-12"}
    assert_credit(unit_1(unit, **later), 17_280)
    assert_credit(unit_1(unit | {"in_service": "2011-01"}, **later), 0, "counted-in-3-3")


OLD_FGD = NINETY | {"fgd_started": "2006-12", "last_sulphur_percent": 1, "last_coal_10kt": 170}
MORE = {"case": "more-generation", "evidence": "节能调度文件"}
RETROFIT = {"case": "retrofit", "commissioned": "2008-09", "last_year_removal_10kt": 1.2}
BY_DIFFERENCE = {
    "last_year_removal_10kt": None,
    "last_year_generated_10kt": 2.8,
    "last_year_10kt": 1.6,
}


@pytest.mark.parametrize(
    ("unit", "project", "tonnes", "cut_by"),
    [
        ({}, MORE, 1440, None),
        ({}, MORE | {"coal_change_10kt": -10}, -1440, None),
        ({"in_service": "2006-03"}, MORE | {"base_year_10kt": None}, 1440, None),
        ({}, MORE | {"evidence": None}, 0, "no-policy"),
        ({"fgd_started": "2007-01"}, MORE, 0, "fgd-under-a-year"),
        ({}, RETROFIT, 3 * (MONTH_T * 0.9 - 1000), None),
        ({}, RETROFIT | BY_DIFFERENCE, 3 * (MONTH_T * 0.9 - 1000), None),
        ({}, RETROFIT | {"efficiency_percent": 95, "new_coal_10kt": 50}, 7600 - 3000, None),
        ({}, RETROFIT | {"last_year_removal_10kt": 2.6}, 0, "negative"),
        ({"fgd_started": "2007-01"}, RETROFIT, 0, "fgd-under-a-year"),
    ],
)
def test_older_fgd(unit, project, tonnes, cut_by):
    assert_credit(unit_1(OLD_FGD | unit, project), tonnes, cut_by)


def test_a_fall_in_generation_counts_once_and_beside_a_retrofit():
    fall = row("power_projects", **MORE, coal_change_10kt=-10)
    entries = [row("power_projects", **RETROFIT), fall, fall]
    found = lines("power_projects", entries, power_units=units(0, **OLD_FGD))
    assert [line.credited_10kt for line in found] == pytest.approx([0.348, -0.144, 0])


# 20,000,000 m3 of natural gas has the heat of 37,240 t of coal.
POWER_GAS = {"power_unit": True, "name": "北关热电厂", "base_year_10kt": 1.4}
DRY_GAS = {"gas_kind": "refinery-dry-gas", "gas_10k_m3": None, "gas_10k_kg": 1000}


@pytest.mark.parametrize(
    ("changes", "tonnes", "cut_by", "flags"),
    [
        ({}, 595.84, None, []),
        ({"replaced_10kt": 5}, 595.84, None, ["heat-disagrees"]),
        ({"heat_kgce_m3": 1}, 448, None, []),
        ({"replaced_fuel": "oil"}, 595.84 / 2, None, []),
        (DRY_GAS, 15_700 * 1.4 * 0.016, None, []),
        ({"base_year_10kt": 0.05}, 500, "over-record", []),
        (POWER_GAS | {"replaced_10kt": 4}, 640, None, []),
        (POWER_GAS | {"replaced_10kt": 4.2}, 672, None, ["heat-disagrees"]),
        (POWER_GAS | {"gas_sulphur_mg_m3": 1000}, 595.84 - 40, None, []),
        (POWER_GAS | {"gas_h2s_mg_m3": 1700}, 595.84 - 64, None, []),
        (POWER_GAS | {"name": "南山电厂"}, 0, "has-fgd", []),
    ],
)
def test_gas_in_place_of_coal(changes, tonnes, cut_by, flags):
    [line] = lines("gas_switches", [row("gas_switches", **changes)])
    assert_credit(line, tonnes, cut_by)
    assert kinds(line.working, "check") == flags


# The bed emitted 1,200 t a month in the base year.
@pytest.mark.parametrize(
    ("changes", "unit", "tonnes", "cut_by"),
    [
        ({}, {}, 14_400 - 6000, None),
        ({"commissioned": "2008-04"}, {}, 9600 - 6000, None),
        ({"commissioned": "2008-04", "running_months": 9}, {}, 3600, "over-months"),
        ({"commissioned": "2007-03"}, {}, 8400 / 4, "carried-part"),
        ({"commissioned": "2006-12"}, {}, 0, "not-new"),
        ({"commissioned": "2005-12"}, {}, 0, "online-in-base-year"),
        ({"share_percent": 50}, {}, 1200, None),
        ({}, {"networked": False}, 0, "not-networked"),
        ({}, {"key_listed": False}, 0, "not-key-listed"),
        ({}, {"fgd_process": "dry"}, 0, "not-cfb"),
    ],
)
def test_fluidised_bed_put_on_line(changes, unit, tonnes, cut_by):
    entries = [row("cfb_monitoring", **changes)]
    assert_credit(*lines("cfb_monitoring", entries, power_units=units(4, **unit)), tonnes, cut_by)


@pytest.mark.parametrize(
    ("changes", "unit", "tonnes", "cut_by"),
    [
        ({}, {}, 38_400 * 0.1, None),
        ({"commissioned": "2008-06"}, {}, 19_200 * 0.1, None),
        ({}, {"efficiency_percent": 80}, 0, None),
        ({}, {"efficiency_percent": 79}, 0, "negative"),
        ({}, {"fgd_process": "other"}, 0, "no-default-efficiency"),
        ({"bypass_monitored": False}, {}, 0, "bypass-not-monitored"),
        ({}, {"networked": False}, 0, "not-networked"),
        ({}, {"fgd_started": "2007-01"}, 0, "fgd-under-a-year"),
    ],
)
def test_better_running_rate(changes, unit, tonnes, cut_by):
    entries = [row("fgd_running", **changes)]
    assert_credit(*lines("fgd_running", entries, power_units=units(3, **unit)), tonnes, cut_by)


@pytest.mark.parametrize("sheet", ["cfb_monitoring", "fgd_running", "so2_cleaner_production"])
def test_management_needs_every_key_source_on_line(sheet):
    [line] = lines(sheet, [row(sheet)], so2={"key_sources_online": False})
    assert_credit(line, 0, "sources-not-online")


SMALL_T, LARGE_T = 63_000 * 0.016, 43_400 * 0.0128  # from the coal for 100 GWh
ELSEWHERE = {"receiver": "外省电厂", "receiver_efficiency_percent": 0}


@pytest.mark.parametrize(
    ("changes", "tonnes", "cut_by"),
    [
        ({}, SMALL_T - LARGE_T * 0.1, None),
        ({"receiver": "北关热电厂", "receiver_unit": None}, SMALL_T - LARGE_T, None),
        (ELSEWHERE, SMALL_T - LARGE_T, None),
        (ELSEWHERE | {"receiver_sulphur_percent": 2}, 0, "negative"),
        ({"evidence": None}, 0, "no-evidence"),
        ({"traded_on": "2007-12"}, 0, "trade-outside"),
    ],
)
def test_trade(changes, tonnes, cut_by):
    assert_credit(
        *lines("generation_trades", [row("generation_trades", **changes)]), tonnes, cut_by
    )


def test_a_trade_is_not_counted_again():
    trade = row("generation_trades", receiver="江畔电厂")
    tables = {"power_projects": [row("power_projects", **MORE)], "power_units": units(0, **OLD_FGD)}
    assert_credit(*lines("generation_trades", [trade], **tables), 0, "counted-in-3-16")
    found = lines("generation_trades", [trade, trade | {"traded_on": "2008-09"}, trade])
    assert [line.status for line in found] == ["credited", "credited", "excluded"]


def test_a_project_must_name_a_unit_that_is_listed_once():
    entries = [row("power_projects", facility="9号"), row("power_projects", name="江边电厂")]
    expected = [("power_projects", 1, "'facility'"), ("power_projects", 2, "'name'")]
    assert faults(power_projects=entries) == expected
    assert faults(power_units=[*units(0), row("power_units")]) == [("power_units", 8, "'facility'")]
