"""One channel's figures over a minute or an hour."""

from .channels import Channel


class Average:
    """Of the valid inputs: samples for a minute, and minutes for an hour."""

    def __init__(self) -> None:
        self._count = 0
        self._first = 0.0
        self._sum_from_first = 0.0  # stays small, so single precision loses nothing that shows
        self._lowest = 0.0
        self._highest = 0.0
        self._over_range = False

    def add(self, mean: float, lowest: float, highest: float, over_range: bool) -> None:
        if not self._count:
            self._first, self._lowest, self._highest = mean, lowest, highest
        self._count += 1
        self._sum_from_first += mean - self._first
        self._lowest = min(self._lowest, lowest)
        self._highest = max(self._highest, highest)
        self._over_range = self._over_range or over_range

    def fields(self, channel: Channel, least_inputs: int) -> list[tuple[str, str]]:
        """As HJ 212 names them. Too few inputs give the fault flag and no number at all."""
        code = channel.code
        if self._count < least_inputs:
            return [(code + "-Flag", "D")]
        return [
            (code + "-Min", channel.text(self._lowest)),
            (code + "-Avg", channel.text(self._first + self._sum_from_first / self._count)),
            (code + "-Max", channel.text(self._highest)),
            # One input that was cut off at the top makes the mean a lower bound.
            (code + "-Flag", "T" if self._over_range else "N"),
        ]
