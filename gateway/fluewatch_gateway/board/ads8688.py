"""Texas Instruments ADS8688: eight 16-bit inputs on SPI mode 1."""

from machine import SPI, Pin

INPUTS = 8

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
        self._configure()

    def scan_volts(self) -> list[float] | None:
        """One value for each input in use, or None if the chip's answer cannot be trusted."""
        volts = []
        self._frame(_SELECT_INPUT + 4 * self._inputs[0])
        # A frame returns the input that the one before it selected.
        for command in [_SELECT_INPUT + 4 * each for each in self._inputs[1:]] + [_NO_OP]:
            volts.append(self._frame(command) * _VOLTS_PER_COUNT)
        # After a dip in its supply the chip is back in its ±10.24 V range, where a cut loop reads
        # as 20.5 mA. A chip that is dead or absent fails this check too.
        if all(self._range_of(each) == _RANGE_0_TO_10V24 for each in self._inputs):
            return volts
        self._configure()
        return None

    def _configure(self) -> None:
        self._frame(_RESET)
        for each in self._inputs:
            self._frame((_RANGE_REGISTER + each) << 1 | 1, _RANGE_0_TO_10V24)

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
