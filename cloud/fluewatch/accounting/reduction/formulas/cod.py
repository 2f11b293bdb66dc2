"""Formulas 2-1 to 2-22. In 10,000 t of water, 1 mg/L is 1e-6 of 10,000 t of COD."""

from fluewatch.accounting.reduction import quantities as q
from fluewatch.accounting.reduction.formulas.formula import formula


@formula("2-1", "COD emission", "COD 排放量")
def emission(
    last_emission_10kt: q.RegionMass, increase_10kt: q.RegionChange, reduction_10kt: q.RegionChange
) -> float:
    return last_emission_10kt + increase_10kt - reduction_10kt


@formula("2-2", "New COD", "新增 COD 排放量")
def increase(industrial_10kt: q.RegionChange, domestic_10kt: q.RegionChange) -> float:
    return industrial_10kt + domestic_10kt


@formula("2-3", "New industrial COD", "新增工业 COD 排放量")
def industrial_increase(
    intensity_10kt_per_100m_yuan: q.CodIntensity,
    last_gdp_100m_yuan: q.Money,
    net_growth_percent: q.Growth,
) -> float:
    """The print leaves out the division by 100."""
    return intensity_10kt_per_100m_yuan * last_gdp_100m_yuan * net_growth_percent / 100


@formula("2-4", "New industrial COD, by industry", "分行业校核新增工业 COD", is_sum=True)
def industry_increase(
    intensity_10kt_per_100m_yuan: q.CodIntensity, value_increase_100m_yuan: q.MoneyChange
) -> float:
    return intensity_10kt_per_100m_yuan * value_increase_100m_yuan


@formula("2-5", "New domestic COD", "新增生活 COD 排放量")
def domestic_increase(
    new_urban_10k_people: q.PeopleChange, cod_g_per_person_day: q.CodPerPerson, period_days: q.Days
) -> float:
    return new_urban_10k_people * cod_g_per_person_day * period_days * 1e-6


@formula("2-6", "COD reduction", "新增 COD 削减量")
def reduction(
    works_10kt: q.RegionMass, closures_10kt: q.RegionMass, management_10kt: q.RegionMass
) -> float:
    return works_10kt + closures_10kt + management_10kt


@formula("2-7", "COD reduction by works", "工程减排 COD 削减量")
def works(enterprises_10kt: q.RegionMass, sewage_plants_10kt: q.RegionMass) -> float:
    return enterprises_10kt + sewage_plants_10kt


@formula("2-8", "Enterprise, steady flow", "企业深度治理（水量无明显变化）")
def steady_flow(
    last_water_10kt: q.PlantWater,
    running_months: q.Months,
    last_running_months: q.Months,
    period_months: q.SomeMonths,
    inlet_mg_l: q.Cod,
    outlet_mg_l: q.Cod,
    last_inlet_mg_l: q.Cod,
    last_outlet_mg_l: q.Cod,
) -> float:
    """The months are those of the new or upgraded stage."""
    return (
        last_water_10kt
        * (max(running_months - last_running_months, 0) / period_months)
        * ((inlet_mg_l - outlet_mg_l) - (last_inlet_mg_l - last_outlet_mg_l))
        * 1e-6
    )


@formula("2-9", "Enterprise, more flow", "企业深度治理（水量明显增加）")
def more_flow(
    water_10kt: q.PlantWater,
    running_months: q.Months,
    last_running_months: q.Months,
    period_months: q.SomeMonths,
    outlet_mg_l: q.Cod,
    last_outlet_mg_l: q.Cod,
) -> float:
    """The months are those of the new or upgraded stage."""
    new_share = max(running_months - last_running_months, 0) / period_months
    return water_10kt * new_share * (last_outlet_mg_l - outlet_mg_l) * 1e-6


@formula("2-10", "Enterprise, less flow", "企业深度治理（水量明显减少）")
def less_flow(
    water_10kt: q.PlantWater,
    running_months: q.Months,
    last_running_months: q.Months,
    period_months: q.SomeMonths,
    inlet_mg_l: q.Cod,
    outlet_mg_l: q.Cod,
    last_inlet_mg_l: q.Cod,
    last_outlet_mg_l: q.Cod,
) -> float:
    """The months are those of the new or upgraded stage."""
    return (
        water_10kt
        * (max(running_months - last_running_months, 0) / period_months)
        * ((inlet_mg_l - outlet_mg_l) - (last_inlet_mg_l - last_outlet_mg_l))
        * 1e-6
    )


@formula("2-11", "Enterprise, water saved", "企业深度治理（用水效率提高）")
def water_saved(
    last_period_10kt: q.PlantMass, water_10kt: q.PlantWater, outlet_mg_l: q.Cod
) -> float:
    return last_period_10kt - water_10kt * outlet_mg_l * 1e-6


@formula("2-12", "New sewage plant, 90 % domestic or more", "新建污水处理厂（生活污水≥90%）")
def new_plant(
    flow_10kt_d: q.DailyWater, running_days: q.Days, inlet_mg_l: q.Cod, outlet_mg_l: q.Cod
) -> float:
    return flow_10kt_d * running_days * (inlet_mg_l - outlet_mg_l) * 1e-6


@formula("2-13", "New sewage plant, mixed", "新建污水处理厂（生活污水<90%）")
def mixed_plant(domestic_10kt: q.PlantChange, industrial_10kt: q.PlantChange) -> float:
    return domestic_10kt + industrial_10kt


@formula("2-14", "Mixed plant, domestic part", "处理生活污水的削减量")
def domestic_part(
    domestic_flow_10kt_d: q.DailyWater, running_days: q.Days, inlet_mg_l: q.Cod, outlet_mg_l: q.Cod
) -> float:
    """The flow is the domestic part alone, since 2-15 counts the rest."""
    return domestic_flow_10kt_d * running_days * (inlet_mg_l - outlet_mg_l) * 1e-6


@formula("2-15", "Mixed plant, industrial part", "处理工业废水的削减量", is_sum=True)
def industrial_part(
    last_year_10kt: q.PlantMass, running_days: q.Days, water_10kt: q.PlantWater, outlet_mg_l: q.Cod
) -> float:
    """The emission is a whole year's; the water is that of the running days."""
    return last_year_10kt * running_days / 365 - water_10kt * outlet_mg_l * 1e-6


@formula("2-16", "Sewage plant enlarged", "污水处理厂提高处理水量")
def enlarged_plant(
    added_flow_10kt_d: q.DailyWater, running_days: q.Days, inlet_mg_l: q.Cod, outlet_mg_l: q.Cod
) -> float:
    return added_flow_10kt_d * running_days * (inlet_mg_l - outlet_mg_l) * 1e-6


@formula("2-17", "Sewage plant upgraded", "污水处理厂深度治理")
def upgraded_plant(
    flow_10kt_d: q.DailyWater,
    running_days: q.Days,
    inlet_mg_l: q.Cod,
    outlet_mg_l: q.Cod,
    last_inlet_mg_l: q.Cod,
    last_outlet_mg_l: q.Cod,
) -> float:
    gain_mg_l = (inlet_mg_l - outlet_mg_l) - (last_inlet_mg_l - last_outlet_mg_l)
    return flow_10kt_d * running_days * gain_mg_l * 1e-6


@formula("2-18", "Water reused", "再生水回用")
def reuse(reused_10kt: q.Water, outlet_mg_l: q.Cod) -> float:
    return reused_10kt * outlet_mg_l * 1e-6


@formula("2-19", "Sewage plant, flow and strength changed", "水量和浓度均变化的污水处理厂")
def changed_plant(
    flow_10kt_d: q.DailyWater,
    non_key_flow_10kt_d: q.DailyWater,
    running_days: q.Days,
    inlet_mg_l: q.Cod,
    outlet_mg_l: q.Cod,
    last_flow_10kt_d: q.DailyWater,
    last_running_days: q.Days,
    last_inlet_mg_l: q.Cod,
    last_outlet_mg_l: q.Cod,
    water_10kt: list[q.PlantWater],
    discharge_mg_l: list[q.Cod],
    last_discharge_mg_l: list[q.Cod],
) -> float:
    removed_now = (flow_10kt_d - non_key_flow_10kt_d) * running_days * (inlet_mg_l - outlet_mg_l)
    removed_before = last_flow_10kt_d * last_running_days * (last_inlet_mg_l - last_outlet_mg_l)
    dischargers = zip(water_10kt, discharge_mg_l, last_discharge_mg_l, strict=True)
    passed_on = sum(water * (now - before) for water, now, before in dischargers)
    return (removed_now - removed_before - passed_on) * 1e-6


@formula("2-20", "Shared plant, new enterprises", "新建企业排入集中处理设施")
def park_new(
    flow_10kt_d: q.DailyWater, running_days: q.Days, industry_mean_mg_l: q.Cod, outlet_mg_l: q.Cod
) -> float:
    return flow_10kt_d * running_days * (industry_mean_mg_l - outlet_mg_l) * 1e-6


@formula("2-21", "Shared plant, existing enterprises", "原有企业排入集中处理设施", is_sum=True)
def park_existing(
    water_10kt: q.PlantWater, last_discharge_mg_l: q.Cod, outlet_mg_l: q.Cod
) -> float:
    return water_10kt * (last_discharge_mg_l - outlet_mg_l) * 1e-6


@formula("2-22", "Enterprise closed this year", "当年关停企业")
def closure(closing_month: q.CalendarMonth, last_year_10kt: q.PlantMass) -> float:
    """The month is the calendar month, so a closure in December gives 0."""
    return (12 - closing_month) / 12 * last_year_10kt
