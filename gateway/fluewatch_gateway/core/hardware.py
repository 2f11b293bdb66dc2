"""What the core asks of a board. Imported only for type checking.

No call may wait for a peer. A part that fails raises OSError.
"""

from typing import Protocol

from .config import Platform


class Stream(Protocol):
    """A TCP connection or a serial port."""

    def is_ready(self) -> bool:
        """False while it is still connecting."""

    def write(self, data: bytes) -> int:
        """Returns how many bytes were taken, which may be none."""

    def read(self) -> bytes:
        """What has arrived, which may be nothing. Raises OSError once the peer has closed."""

    def close(self) -> None: ...


class Blocks(Protocol):
    """The journal's part of a card, in blocks of 512 bytes."""

    def read(self, number: int, block: bytearray) -> None: ...

    def write(self, number: int, block: bytearray) -> None:
        """When this returns, the block survives a power cut."""


class Hardware(Protocol):
    def ticks_ms(self) -> int:
        """Wraps at a power of two, 2**30 or above."""

    def idle(self, most_ms: int) -> bool:
        """Returns True, and early, when a platform or the console has sent something."""

    def feed_watchdog(self) -> None: ...

    def tidy_memory(self) -> int:
        """Called each minute. Returns how many bytes the core may count on."""

    def read_clock_s(self) -> int | None:
        """None if the clock has lost its time."""

    def set_clock(self, time_s: int) -> None: ...

    def scan_volts(self) -> list[float | None]:
        """By input, from the first. None where it is unused or its converter has failed."""

    def read_switches(self) -> int:
        """Bit 0 is set while the first switch is closed, and so on."""

    def has_mains(self) -> bool: ...

    def read_battery(self) -> tuple[float, float] | None:
        """Volts, and amperes into the battery. None on a machine that is built without one."""

    def show_lamps(self, power: bool, run: bool, fault: bool, alarm: bool) -> None: ...

    def power_off(self) -> None:
        """Does not return. The board starts again when the mains is back."""

    def open_card(self, erase: bool) -> Blocks:
        """A blank card is given a journal; any other card only with `erase`."""

    def read_settings(self) -> str:
        """What was last written, or nothing."""

    def write_settings(self, text: str) -> None:
        """A power cut leaves the old text or the new. When this returns, it leaves the new."""

    def identity(self) -> list[str]:
        """The processor's id, and up to two MAC addresses, in hexadecimal."""

    def connect_platform(self, platform: Platform, now_s: int) -> Stream:
        """With TLS if it has a `tls_name`. A board checks the certificate's dates by `now_s`."""

    def connect_plant(self, host: str, port: int) -> Stream: ...

    def open_serial(self, number: int, baud: int, parity: str, stop_bits: int) -> Stream: ...

    def read_console(self) -> str:
        """What has been typed since the last call."""

    def write_console(self, text: str) -> None: ...
