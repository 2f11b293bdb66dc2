"""The transmitters between a plant and the gateway's inputs."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, Protocol

STACK_ST = "31"  # HJ 212: a source of air pollution
PROCESS_ST = "51"  # HJ 212: process monitoring of flue gas treatment
_LEAST_MA, _MOST_MA = 3.8, 20.5  # where a working transmitter saturates (NAMUR NE 43)


class Instrument(NamedTuple):
    st: str
    code: str
    low: float  # the value at 4 mA
    high: float  # and at 20 mA

    def current_ma(self, value: float | None) -> float:
        """None is a cut loop."""
        if value is None:
            return 0.0
        return min(max(4 + 16 * (value - self.low) / (self.high - self.low), _LEAST_MA), _MOST_MA)


class Process(Protocol):
    """What the instruments measure."""

    @property
    def instruments(self) -> Sequence[Instrument]: ...

    def values(self, elapsed_s: int, local_time: datetime) -> Sequence[float | None]:
        """One for each instrument. It is asked at rising times."""
