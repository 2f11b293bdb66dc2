"""Texas Instruments ADS8688: eight 16-bit inputs on SPI mode 1."""

from machine import SPI, Pin

_NO_OP = 0x00
_RESET = 0x85
_SELECT_INPUT = 0xC0  # plus 4 for each input
_RANGE_REGISTER = 0x05  # of the first input
_RANGE_0_TO_10V24 = 0x05  # 21 mA over 250 ohms would overrun the next smaller range
_VOLTS_PER_COUNT = 10.24 / 65536


class ADS8688:
    def __init__(self, spi: SPI, chip_select: Pin, inputs: list[int]) -> None:
        """`inputs` are those in use, counted from 0."""
        self._spi = spi
        self._chip_select = chip_select
        self._inputs = inputs
        self._command = bytearray(4)
        self._answer = bytearray(4)
        self._checked = 0
        self._configure()

    def scan_into(self, volts: list[float | None], first: int) -> None:
        """Fills in `volts[first + input]`, unless the chip's answers cannot be trusted."""
        inputs = self._inputs
        self._frame(_SELECT_INPUT + 4 * inputs[0])
        # A frame returns the input that the one before it selected.
        counts = [self._frame(_SELECT_INPUT + 4 * each) for each in inputs[1:]]
        counts.append(self._frame(_NO_OP))
        # After a dip in its supply the chip is back in its ±10.24 V range, where a cut loop reads
        # as 20.5 mA. A chip that is dead or absent fails this check too.
        self._checked = (self._checked + 1) % len(inputs)
        if not self._is_configured or self._range_of(inputs[self._checked]) != _RANGE_0_TO_10V24:
            self._configure()
            return
        for each, count in zip(inputs, counts):
            volts[first + each] = count * _VOLTS_PER_COUNT

    def _configure(self) -> None:
        self._frame(_RESET)
        for each in self._inputs:
            self._frame((_RANGE_REGISTER + each) << 1 | 1, _RANGE_0_TO_10V24)
        self._is_configured: bool = all(
            self._range_of(n) == _RANGE_0_TO_10V24 for n in self._inputs
        )

    def _range_of(self, input_index: int) -> int:
        return self._frame((_RANGE_REGISTER + input_index) << 1) >> 8

    def _frame(self, first_byte: int, second_byte: int = 0) -> int:
        """Send 16 bits, and return the 16 that follow them."""
        self._command[0], self._command[1] = first_byte, second_byte
        self._chip_select.value(0)
        try:
            self._spi.write_readinto(self._command, self._answer)
        finally:
            self._chip_select.value(1)
        return self._answer[2] << 8 | self._answer[3]
