"""Models of the DS3231, PCA9555 and INA226. Whatever is not modelled raises."""

import struct
from time import gmtime

from .wiring import BATTERY_SHUNT_OHMS
from .world import world

_UNIX_S_AT_2000 = 946_684_800
_DS3231_CONTROL, _DS3231_STATUS = 0x0E, 0x0F


def _bcd(number: int) -> int:
    return number // 10 << 4 | number % 10


def clock_ms() -> int:
    """On the clock chip, from 2000."""
    state = world.state
    passed_ms = world.now_ms - state["clock_set_at_ms"]
    return int(state["clock_ms"] + passed_ms + int(passed_ms * state["clock_ppm"] / 1e6))


def set_clock_ms(time_ms: int) -> None:
    world.state.update(clock_ms=time_ms, clock_set_at_ms=world.now_ms)


def read(address: int, register: int, size: int) -> bytes:
    if address == 0x68 and register + size <= 0x13:
        year, month, day, hour, minute, second, weekday = gmtime(
            _UNIX_S_AT_2000 + clock_ms() // 1000
        )[:7]
        registers = bytearray(0x13)
        registers[:7] = bytes(
            map(_bcd, (second, minute, hour, weekday + 1, day, month, year % 100))
        )
        registers[_DS3231_CONTROL] = 0x1C
        registers[_DS3231_STATUS] = 0x80 if world.state["clock_stopped"] else 0
        return bytes(registers[register : register + size])
    if (address, register, size) == (0x20, 0, 2):
        return struct.pack("<H", world.switches ^ 0xFFFF)
    if (address, size) == (0x40, 2):
        volts, amperes = world.battery
        counts = {1: amperes * BATTERY_SHUNT_OHMS / 2.5e-6, 2: volts / 1.25e-3, 0xFE: 0x5449}
        return struct.pack(">h", round(counts[register]))
    raise NotImplementedError(f"reading register {register:02x} of the chip at {address:02x}")


def write(address: int, register: int, data: bytes) -> None:
    if (address, register, len(data)) == (0x68, 0, 7) and 1 <= data[3] <= 7:
        second, minute, hour, _, day, month, year = ((b >> 4) * 10 + (b & 15) for b in data)
        days = year * 365 + (month - 1) * 28
        while gmtime(_UNIX_S_AT_2000 + days * 86400)[:3] < (2000 + year, month, day):
            days += 1
        set_clock_ms((((days * 24 + hour) * 60 + minute) * 60 + second) * 1000)
    elif (address, register, len(data)) == (0x68, _DS3231_CONTROL, 2) and not data[0] & 0x80:
        world.state["clock_stopped"] = world.state["clock_stopped"] and bool(data[1] & 0x80)
    else:
        raise NotImplementedError(f"writing register {register:02x} of the chip at {address:02x}")
