"""Every figure that a verdict depends on. Changing one means a new name, since results cite it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RuleSet:
    name: str = "fluewatch-2026.1"

    least_valid_minutes: int = 45  # HJ 212-2017 D.2.2
    # T counts, or the worst hours would vanish. The marks from St on describe the plant (2025),
    # not the instrument. Many devices send no flag at all.
    valid_flags: frozenset[str | None] = frozenset(
        {None, "", "N", "T", "St", "Stc", "Sth", "Sd", "Sr"}
    )
    # Zero drift is tolerated; anything further out is an error code such as -9999.
    concentration_range_mg_m3: tuple[float, float] = (-15.0, float("inf"))
    o2_range_percent: tuple[float, float] = (0.0, 25.0)
    lowest_percent_of_rated: float = -10.0
    lowest_load_or_fuel: float = -50.0  # MW or t/h; a stopped unit draws some power

    highest_o2_percent: float = 19.0  # the correction runs away near air; the standard has no cap

    running_load_percent: float = 5.0  # of capacity
    running_fuel_percent: float = 5.0  # of the rated flow
    running_fuel_t_per_h: float = 1.0  # where no rated flow is given

    off_percent_of_rated: float = 10.0  # T/CAEPI 13-2018 6.1.1.1.1
    wet_fgd_least_efficiency_percent: float = 90.0  # 6.2.1: 95 ± 5 percentage points


RULES = RuleSet()
