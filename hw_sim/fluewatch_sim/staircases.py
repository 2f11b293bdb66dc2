"""Test signals: each channel climbs through 4, 8, 12, 16 and 20 mA, out of step with the next."""

from datetime import datetime

from fluewatch_sim.instruments import PROCESS_ST, STACK_ST, Instrument

_STAIR_S = 120
# A stack first, so that corrected values and totals are worked out too.
_STACK = (("a21026", 200), ("a21002", 500), ("a34013", 50), ("a19001", 25), ("a00000", 1000))
_RANGES = ((0, 200), (0, 14), (-10, 10), (0, 5000), (1000, 1300), (0, 3_000_000), (-50, 450))


class Staircases:
    def __init__(self, channels: int) -> None:
        stack = [Instrument(STACK_ST, code, 0, high) for code, high in _STACK]
        others = [
            Instrument(PROCESS_ST, f"g9{number:02d}01", *_RANGES[number % len(_RANGES)])
            for number in range(len(stack) + 1, channels + 1)
        ]
        self.instruments = (stack + others)[:channels]

    def values(self, elapsed_s: int, local_time: datetime) -> list[float]:
        stair = elapsed_s // _STAIR_S
        return [
            each.low + (each.high - each.low) * ((stair + index) % 5) / 4
            for index, each in enumerate(self.instruments)
        ]
