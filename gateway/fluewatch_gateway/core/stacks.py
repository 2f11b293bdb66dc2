"""The flue-gas formulas of HJ 212-2017 Appendix D."""

from .flags import CONDITION_FAULT, FAULT, LAST_VALID, NORMAL

_STANDARD_KPA = 101.325
_ZERO_CELSIUS_K = 273  # as the standard prints it
_AIR_O2_PERCENT = 21


class Stack:
    """Ties together the channels of one outlet, by their indexes."""

    o2: int | None = None
    reference_o2: float | None = None
    highest_o2 = 19.0
    flow: int | None = None  # dry, at standard state, in m3/s
    velocity: int | None = None
    flow_per_velocity_m2 = 0.0  # the duct's area times the velocity-field coefficient
    temperature: int | None = None
    pressure: int | None = None
    moisture: int | None = None
    atmosphere_kpa = _STANDARD_KPA

    def __init__(self, pollutants: list[int], wet: list[int], actual: list[int]) -> None:
        self.pollutants = pollutants
        self.wet = wet  # measured in wet gas
        self.actual = actual  # measured at the duct's temperature and pressure

    def convert(self, values: list[float | None], flags: bytearray) -> None:
        """Brings one scan to dry gas at standard state, in place."""
        dry_share = standard_share = None
        moisture = None if self.moisture is None else values[self.moisture]
        if moisture is not None and 0 <= moisture < 100:
            dry_share = 1 - moisture / 100
        if self.temperature is not None and self.pressure is not None:
            celsius, static_kpa = values[self.temperature], values[self.pressure]
            if celsius is not None and static_kpa is not None:
                kelvin, kpa = _ZERO_CELSIUS_K + celsius, self.atmosphere_kpa + static_kpa
                if kelvin > 0 and kpa > 0:
                    standard_share = _ZERO_CELSIUS_K / kelvin * kpa / _STANDARD_KPA

        def multiply(index: int, factor: float | None, *inputs: int | None) -> None:
            value = values[index]
            values[index] = None if value is None or factor is None else value * factor
            for each in inputs:
                if each is not None and flags[index] <= LAST_VALID:
                    has_failed = flags[each] == FAULT and each != self.velocity
                    flags[index] = CONDITION_FAULT if has_failed else max(flags[index], flags[each])
            if values[index] is None and flags[index] <= LAST_VALID:
                flags[index] = FAULT

        state = (self.temperature, self.pressure)
        for index in self.wet:
            multiply(index, dry_share and 1 / dry_share, self.moisture)
        for index in self.actual:
            multiply(index, standard_share and 1 / standard_share, *state)
        if self.velocity is not None and self.flow is not None:
            values[self.flow], flags[self.flow] = self.flow_per_velocity_m2, NORMAL
            multiply(self.flow, values[self.velocity], self.velocity)
            multiply(self.flow, standard_share, *state)
            multiply(self.flow, dry_share, self.moisture)

    def corrected(self, concentration: float, o2_percent: float | None) -> float | None:
        """Near the oxygen of air the factor grows without limit, so there is no such value."""
        if self.reference_o2 is None:
            return concentration
        if o2_percent is None or o2_percent > self.highest_o2:
            return None
        return (
            concentration * (_AIR_O2_PERCENT - self.reference_o2) / (_AIR_O2_PERCENT - o2_percent)
        )
