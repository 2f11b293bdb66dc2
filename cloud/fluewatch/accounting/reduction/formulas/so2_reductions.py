"""The SO2 that is credited as reduced: formulas 3-11 to 3-36."""

from fluewatch.accounting.reduction import quantities as q
from fluewatch.accounting.reduction.formulas.formula import formula


@formula("3-11", "SO2 reduction", "新增 SO2 削减量")
def reduction(
    works_10kt: q.RegionChange, closures_10kt: q.RegionMass, management_10kt: q.RegionMass
) -> float:
    return works_10kt + closures_10kt + management_10kt


@formula("3-12", "SO2 reduction by works", "治理工程 SO2 削减量")
def works(
    power_10kt: q.RegionChange = 0,
    sinter_10kt: q.RegionMass = 0,
    boilers_10kt: q.RegionMass = 0,
    smelters_10kt: q.RegionMass = 0,
    coke_10kt: q.RegionMass = 0,
    gas_10kt: q.RegionMass = 0,
    refineries_10kt: q.RegionMass = 0,
    other_10kt: q.RegionMass = 0,
) -> float:
    scrubbed = power_10kt + sinter_10kt + boilers_10kt + smelters_10kt + coke_10kt
    return scrubbed + gas_10kt + refineries_10kt + other_10kt


@formula("3-13", "Works on existing power units", "现役机组脱硫工程削减量")
def power_works(
    new_10kt: q.RegionMass = 0,
    carried_10kt: q.RegionMass = 0,
    more_generation_10kt: q.RegionChange = 0,
    retrofit_10kt: q.RegionMass = 0,
    gas_10kt: q.RegionMass = 0,
) -> float:
    return new_10kt + carried_10kt + more_generation_10kt + retrofit_10kt + gas_10kt


@formula("3-14", "FGD started in the period", "新投运现役机组脱硫设施", is_sum=True)
def new_fgd(
    coal_10kt: q.PlantFuel, sulphur_percent: q.Sulphur, efficiency_percent: q.Percent
) -> float:
    """The print divides by 100 once for two percentages, here and in the formulas like it."""
    return coal_10kt * sulphur_percent / 100 * efficiency_percent / 100 * 1.6


@formula("3-15", "FGD carried over from last year", "上年接转现役机组脱硫设施", is_sum=True)
def carried_fgd(
    coal_10kt: q.PlantFuel, sulphur_percent: q.Sulphur, efficiency_percent: q.Percent
) -> float:
    """The coal is what was burnt with the FGD running, less the same for last year."""
    return coal_10kt * sulphur_percent / 100 * efficiency_percent / 100 * 1.6


@formula("3-16", "Generation moved to a unit with FGD", "脱硫机组发电量变化", is_sum=True)
def more_generation(
    coal_change_10kt: q.PlantFuelChange, sulphur_percent: q.Sulphur, efficiency_percent: q.Percent
) -> float:
    return coal_change_10kt * sulphur_percent / 100 * efficiency_percent / 100 * 1.6


@formula("3-17", "FGD retrofitted", "脱硫设施改造", is_sum=True)
def retrofit(
    coal_10kt: q.PlantFuel,
    sulphur_percent: q.Sulphur,
    efficiency_percent: q.Percent,
    removed_before_10kt: q.PlantMass,
) -> float:
    """Last year's removal is taken over the same months as the coal."""
    return coal_10kt * sulphur_percent / 100 * efficiency_percent / 100 * 1.6 - removed_before_10kt


@formula("3-18", "Gas in place of coal, power", "发电锅炉燃气替代煤炭", is_sum=True)
def power_gas(
    replaced_10kt: q.PlantFuel,
    sulphur_percent: q.Sulphur,
    gas_10k_m3: q.Gas = 0,
    gas_sulphur_mg_m3: q.GasConcentration = 0,
) -> float:
    """The print gives the gas's sulphur no unit. It is mg of sulphur: 32/34 of that of H2S."""
    return replaced_10kt * sulphur_percent / 100 * 1.6 - gas_10k_m3 * gas_sulphur_mg_m3 * 2 * 1e-9


@formula("3-19", "Coal of the same heat as a gas", "燃气等热值替代煤量")
def replaced_fuel(
    gas_10k_m3: q.Gas, heat_kgce_m3: q.GasHeat, fuel_factor: q.FuelRatio = 1.4
) -> float:
    """The factor is 0.7 for heavy oil. For refinery dry gas, read kg for m3 in both inputs."""
    return gas_10k_m3 * heat_kgce_m3 * fuel_factor / 1000


@formula("3-20", "Sinter FGD", "烧结机烟气脱硫", is_sum=True)
def sinter_fgd(
    inlet_mg_m3: q.GasConcentration,
    inlet_m3_h: q.GasFlow,
    outlet_mg_m3: q.GasConcentration,
    outlet_m3_h: q.GasFlow,
    running_hours: q.Hours,
    last_running_hours: q.Hours = 0,
) -> float:
    """10,000 t is 1e13 mg; the printed 1e-10 gives 1,000 times too much."""
    removed_mg_h = inlet_mg_m3 * inlet_m3_h - outlet_mg_m3 * outlet_m3_h
    return removed_mg_h * (running_hours - last_running_hours) * 1e-13


@formula("3-21", "Industrial boiler FGD", "工业燃煤锅炉烟气脱硫", is_sum=True)
def boiler_fgd(
    coal_10kt: q.PlantFuel, sulphur_percent: q.Sulphur, efficiency_percent: q.Percent
) -> float:
    """New and carried-over boilers are terms of one sum, with the coal as in 3-14 and 3-15."""
    return coal_10kt * sulphur_percent / 100 * efficiency_percent / 100 * 1.6


# The rules print 3-22 with the same terms as 3-20, and 3-34 with the same as 3-30.
smelter_fgd = formula("3-22", "Smelter FGD", "有色冶炼炉烟气脱硫", is_sum=True)(sinter_fgd.function)


@formula("3-23", "Coke-oven gas cleaning", "焦炉煤气脱硫削减量")
def coke_works(new_10kt: q.RegionMass = 0, carried_10kt: q.RegionMass = 0) -> float:
    return new_10kt + carried_10kt


@formula("3-24", "Coke-oven gas cleaning, new", "新投运焦炉煤气脱硫", is_sum=True)
def new_coke(
    coal_10kt: q.PlantFuel, sulphur_percent: q.Sulphur, efficiency_percent: q.Percent = 95
) -> float:
    """The 0.6 is as printed: most of the sulphur stays in the coke."""
    return coal_10kt * sulphur_percent / 100 * efficiency_percent / 100 * 0.6


carried_coke = formula(
    "3-25", "Coke-oven gas cleaning, carried over", "接转焦炉煤气脱硫", is_sum=True
)(new_coke.function)


@formula("3-26", "Coke-oven gas cleaning, by H2S", "焦炉煤气脱硫校核")
def coke_check(
    inlet_h2s_mg_m3: q.GasConcentration,
    inlet_m3_h: q.GasFlow,
    outlet_h2s_mg_m3: q.GasConcentration,
    outlet_m3_h: q.GasFlow,
    running_hours: q.Hours,
    last_running_hours: q.Hours = 0,
) -> float:
    """The printed 1e-9 gives tonnes, which could never be the smaller of the two results."""
    removed_mg_h = inlet_h2s_mg_m3 * inlet_m3_h - outlet_h2s_mg_m3 * outlet_m3_h
    return removed_mg_h * (running_hours - last_running_hours) * 64 / 34 * 1e-13


@formula("3-27", "Gas in place of coal, not power", "非电煤改气", is_sum=True)
def other_gas(replaced_10kt: q.PlantFuel, sulphur_percent: q.Sulphur) -> float:
    return replaced_10kt * sulphur_percent / 100 * 1.6


@formula("3-28", "Refinery sulphur recovery", "石化产品脱硫及硫磺回收")
def refinery(
    fuel_10kt: q.PlantFuel,
    sulphur_drop_percent: q.SulphurDrop,
    release_factor: q.OilRelease,
    existing_efficiency_percent: q.Percent,
) -> float:
    released = fuel_10kt * sulphur_drop_percent / 100 * release_factor
    return released * (1 - existing_efficiency_percent / 100)


@formula("3-29", "SO2 reduction by closures", "结构调整 SO2 削减量")
def closures(
    power_10kt: q.RegionMass = 0,
    trades_10kt: q.RegionMass = 0,
    steel_10kt: q.RegionMass = 0,
    boilers_10kt: q.RegionMass = 0,
    other_10kt: q.RegionMass = 0,
) -> float:
    return power_10kt + trades_10kt + steel_10kt + boilers_10kt + other_10kt


@formula("3-30", "Small unit closed, by fuel", "关停小火电（按燃料消耗量）")
def closure_by_fuel(
    activity: q.Amount, last_activity: q.Amount, last_period_10kt: q.PlantMass
) -> float:
    """The activity is fuel, generation or product, in one unit for both years."""
    return (last_activity - activity) / last_activity * last_period_10kt


@formula("3-31", "Small unit closed, by months", "关停小火电（按月份）")
def closure_by_months(closing_month: q.CalendarMonth, last_year_10kt: q.PlantMass) -> float:
    """The month is the calendar month, so a closure in December gives 0."""
    return (12 - closing_month) / 12 * last_year_10kt


@formula("3-32", "A small unit's emission, estimated", "小火电机组上年排放量估算")
def small_unit_emission(
    capacity_mw: q.UnitCapacity,
    last_running_hours: q.Hours,
    coal_rate_g_kwh: q.CoalRate,
    sulphur_percent: q.Sulphur,
) -> float:
    return capacity_mw * last_running_hours * coal_rate_g_kwh * 1.4 * sulphur_percent * 1.6 * 1e-9


@formula("3-33", "Generation traded", "发电量交易")
def trade(
    traded_100gwh: q.PlantPower,
    coal_rate_g_kwh: q.CoalRate,
    sulphur_percent: q.Sulphur,
    receiver_coal_rate_g_kwh: q.CoalRate,
    receiver_sulphur_percent: q.Sulphur,
    receiver_efficiency_percent: q.Percent,
) -> float:
    """A receiver with no FGD has an efficiency of 0; the printed 100 % would make it clean."""
    small = coal_rate_g_kwh * sulphur_percent
    large = receiver_coal_rate_g_kwh * receiver_sulphur_percent
    net = small - large * (1 - receiver_efficiency_percent / 100)
    return traded_100gwh * net * 1.4 * 1.6 * 1e-4


closure_by_output = formula("3-34", "Steel or other plant closed", "关停小钢铁及其他落后产能")(
    closure_by_fuel.function
)


@formula("3-35", "Boiler closed with its enterprise", "涉水企业同步关停燃煤设施")
def boiler_closure(
    boiler_so2_t_t: q.So2Intensity, non_power_so2_t_t: q.So2Intensity, last_period_10kt: q.PlantMass
) -> float:
    """The emission is in 10,000 t like the result; the print says tonnes."""
    return (boiler_so2_t_t - non_power_so2_t_t) / boiler_so2_t_t * last_period_10kt


@formula("3-36", "Fluidised bed put on line", "循环流化床实施在线监测")
def cfb_online(
    base_year_10kt: q.PlantMass, running_months: q.Months, online_10kt: q.PlantMass
) -> float:
    return base_year_10kt * running_months / 12 - online_10kt
