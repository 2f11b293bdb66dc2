"""An RS-485 or RS-232 port, whose transceiver switches its direction by itself."""

from machine import UART, Pin

_PARITIES = {"none": None, "even": 0, "odd": 1}
_BUFFER_BYTES = 2048


class SerialPort:
    def __init__(self, bus: int, pins: list[int], baud: int, parity: str, stop_bits: int) -> None:
        tx, rx = Pin(pins[0]), Pin(pins[1])
        self._uart = UART(
            bus, baud, 8, _PARITIES[parity], stop_bits, tx=tx, rx=rx, rxbuf=_BUFFER_BYTES, timeout=0
        )

    def is_ready(self) -> bool:
        return True

    def write(self, data: bytes) -> int:
        return self._uart.write(data) or 0

    def read(self) -> bytes:
        return self._uart.read(512) or b""

    def close(self) -> None:
        self._uart.deinit()
