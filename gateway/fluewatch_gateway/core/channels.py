"""From loop current to a value in the instrument's own unit."""

_BOTTOM_MA = 4.0
_TOP_MA = 20.0
# NAMUR NE 43: a transmitter signals its own failure beyond these, as does a cut or shorted loop.
_FAILED_LOW_MA = 3.6
_FAILED_HIGH_MA = 21.0


class Channel:
    """A 4-20 mA input. `low` and `high` are the values at 4 and 20 mA."""

    def __init__(self, input_number: int, st: str, code: str, low: float, high: float) -> None:
        self.input = input_number  # as printed on the board, from 1
        self.st = st
        self.code = code
        self._low = low
        self._span = high - low
        decimals = 0
        while self._span * 10**decimals < 100_000:  # finer than the converter's step
            decimals += 1
        self._template = "%." + str(decimals) + "f"

    def scale(self, current_ma: float | None) -> tuple[float, bool] | None:
        """The value and whether it is over range, or None for a fault: never a plausible zero."""
        if current_ma is None or not _FAILED_LOW_MA < current_ma < _FAILED_HIGH_MA:
            return None
        fraction = (current_ma - _BOTTOM_MA) / (_TOP_MA - _BOTTOM_MA)
        return self._low + self._span * min(max(fraction, 0.0), 1.0), fraction > 1

    def text(self, value: float) -> str:
        return self._template % value
