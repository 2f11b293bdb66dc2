"""Stands in for MicroPython's `machine` module, under the drivers that ship."""

from . import layout
from .ads8688 import ADS8688


class Board:
    """What is soldered on, and what the world outside does to it."""

    def __init__(self) -> None:
        self.clock: tuple[int, ...] = (2000, 1, 1, 0, 0, 0)  # as after a flat battery
        self.converters = {pin: ADS8688() for pin in layout.CHIP_SELECT_PINS}
        self.low_pins: set[int] = set()

    def set_current_ma(self, input_index: int, current_ma: float) -> None:
        chip, index = divmod(input_index, layout.INPUTS_A_CHIP)
        converter = self.converters[layout.CHIP_SELECT_PINS[chip]]
        converter.input_volts[index] = current_ma / 1000 * layout.SHUNT_OHMS


board = Board()


class Pin:
    IN, OUT = 1, 3

    def __init__(self, number: int, mode: int = IN, value: int = 0) -> None:
        self.number = number
        self._is_output = mode == Pin.OUT
        self.value(value)

    def value(self, level: int) -> None:
        if self._is_output and not level:
            board.low_pins.add(self.number)
        else:
            board.low_pins.discard(self.number)


class SPI:
    def __init__(
        self,
        bus: int,
        baudrate: int,
        *,
        polarity: int = 0,
        phase: int = 0,
        sck: Pin,
        mosi: Pin,
        miso: Pin,
    ) -> None:
        wiring = (layout.SPI_BUS, layout.SCK_PIN, layout.MOSI_PIN, layout.MISO_PIN)
        is_wired = (bus, sck.number, mosi.number, miso.number) == wiring
        self._reaches_chips = is_wired and (polarity, phase) == (0, 1) and baudrate <= 17_000_000

    def write_readinto(self, sent: bytearray, received: bytearray) -> None:
        selected = [board.converters[pin] for pin in board.low_pins if pin in board.converters]
        if len(selected) > 1:
            raise RuntimeError("two chips drive the bus")
        if len(sent) != 4:
            raise NotImplementedError("a frame of other than 32 clocks")
        answer = 0xFFFF  # nothing drives the line
        if selected and self._reaches_chips:
            answer = selected[0].frame(sent[0] << 8 | sent[1])
        received[:] = answer.to_bytes(4, "big")


class RTC:
    def datetime(self) -> tuple[int, ...]:
        return board.clock[:3] + (0,) + board.clock[3:] + (0,)  # with no weekday or fraction
