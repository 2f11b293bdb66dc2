"""Checks the channels and the stacks of a configuration."""

from typing import NamedTuple

from fluewatch.tables.names import unit_key
from fluewatch_gateway.core.channels import (
    COMPUTED,
    DEVICE,
    INPUT,
    MARGIN,
    SWITCH,
    Channel,
    Facility,
    is_facility,
)
from fluewatch_gateway.core.config import Config, Device, Point
from fluewatch_gateway.core.stacks import Stack
from fluewatch_gateway.tools.config.settings import Settings

_INPUT_KEYS = "signal calibration"
_MODBUS_KEYS = "table register type order bit raw"
_DEVICE_KEYS = "device_code scale " + _MODBUS_KEYS
CHANNEL_KEYS = " ".join(
    (
        "code st name unit low high input switch device inverted short_ma",
        "maintenance_switch alarm_above facility running_above analyser_serial marks",
        _INPUT_KEYS,
        _DEVICE_KEYS,
    )
)
STACK_KEYS = (
    "name st pollutants o2 reference_o2 highest_o2 flow velocity area_m2 velocity_coefficient "
    "temperature pressure moisture atmosphere_kpa wet actual"
)
_STACK_UNITS = {
    "pollutants": ("mg/m3", "mg/Nm3"),
    "flow": ("m3/s", "Nm3/s"),
    "velocity": ("m/s",),
    "temperature": ("degC", "°C", "C"),
    "pressure": ("kPa",),
}
_MARKS = ("N", "F", "B", "St", "Stc", "Sth", "Sd", "Sr")  # HJ 212-2025, Table 11
_LARGEST = 1_000_000_000
SIGNALS = ("4-20mA", "1-5V")
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
TABLES = ("coil", "discrete", "holding", "input")  # by Modbus function, from 1
FORMATS = {
    "uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "float32": "f",
    "uint64": "Q", "int64": "q", "float64": "d",
}  # fmt: skip


class Terminals(NamedTuple):
    """What a board offers."""

    inputs: int
    switches: int
    serial_ports: int
    shunt_ohms: float


class ChannelReader:
    keys = CHANNEL_KEYS

    def __init__(self, config: "Config", terminals: "Terminals") -> None:
        self._config = config
        self._terminals = terminals
        self._units: list[str] = []

    def add_channel(self, entry: "Settings") -> None:
        code, st = entry.word("code", 12, "_-"), entry.word("st", 3, "", "31")
        entry.require(not is_facility(code), "code", "SB and a number is kept for facilities")
        entry.require(code[0] != "-", "code", "should not begin with a hyphen")
        for key in ("name", "unit"):
            entry.require(isinstance(entry.get(key, ""), str), key, "should be text in quotes")
        given = [key for key in ("input", "switch", "device") if entry.has(key)]
        entry.require(len(given) < 2, given[-1] if given else "", "only one source can be given")
        source = ("input", "switch", "device").index(given[0]) if given else COMPUTED
        most = self._terminals.inputs if source == INPUT else self._terminals.switches
        number = entry.whole(given[0], 1, most) if source in (INPUT, SWITCH) else 0
        is_state = source == SWITCH or self._is_state(entry)
        channel = Channel(st, code, source, number, *self._range(entry, is_state))
        for index, other in enumerate(self._config.channels):
            taken = f"is already that of channels[{index}] ({other.code})"
            entry.require((other.st, other.code) != (st, code), "code", taken)
            if number:
                entry.require((other.source, other.number) != (source, number), given[0], taken)

        if source == INPUT:
            self._read_input(entry, channel)
        else:
            entry.forbid(_INPUT_KEYS, "is only for a channel with an input")
        if source != DEVICE:
            entry.forbid(_DEVICE_KEYS, "is only for a channel with a device")
        elif not is_state:
            self._read_scale(entry, channel)
        if source != INPUT and not entry.has("raw"):
            entry.forbid("short_ma", "is only for a current loop")
        elif entry.has("short_ma"):
            channel.failed_high = (entry.number("short_ma", 21, 40) - 4) / 16 - MARGIN
        if entry.switch("inverted", False):
            entry.require(is_state, "inverted", "is only for a switch or a bit")
            channel.bottom, channel.width = 1, -1
        self._read_uses(entry, channel, is_state)
        if entry.has("analyser_serial"):
            channel.analyser_serial = entry.word("analyser_serial", 24, "_-")
        if entry.has("marks"):
            entry.require(code[0] == "p", "marks", "is only for a p code of the 2025 edition")
            entry.require(source in (SWITCH, DEVICE), "marks", "needs a switch or a device")
            channel.marks = tuple(entry.get("marks"))
        if source == DEVICE:
            device = self._find_device(entry)
            device.points.append(self._read_point(entry, device, channel, is_state))
        self._config.channels.append(channel)
        self._units.append(unit_key(entry.get("unit", "")))

    def _is_state(self, entry: "Settings") -> bool:
        return entry.has("bit") or entry.get("table", "") in TABLES[:2]

    def _range(self, entry: "Settings", is_state: bool) -> tuple[float, float]:
        if entry.has("marks"):
            entry.forbid("low high scale raw facility", "is not for a channel with marks")
            marks, most = entry.get("marks"), 2 if is_state else 16
            fits = isinstance(marks, list) and 2 <= len(marks) <= most
            what = f"should be a list of 2 to {most} of {', '.join(_MARKS)}"
            entry.require(fits and all(each in _MARKS for each in marks), "marks", what)
            return 0, len(marks) - 1
        if is_state:
            entry.forbid("low high scale raw", "is not for a switch or a bit, which reads 0 or 1")
            return 0, 1
        low, high = (entry.number(key, -_LARGEST, _LARGEST) for key in ("low", "high"))
        entry.require(high - low > 0.0099, "high", "should be above low, by 0.01 or more")
        is_resolved = 1000 * (high - low) >= max(abs(low), abs(high))
        entry.require(is_resolved, "high", "is too close to low for single precision")
        return low, high

    def _read_input(self, entry: "Settings", channel: Channel) -> None:
        is_current = entry.choice("signal", SIGNALS, "4-20mA") == "4-20mA"
        per_volt = 1000 / self._terminals.shunt_ohms if is_current else 1
        nominal, unit = ((4, 20), "mA") if is_current else ((1, 5), "V")
        bottom, top = entry.numbers("calibration", 2) if entry.has("calibration") else nominal
        # More than this is a wrong loop or a bad part, which calibration must not hide.
        is_close = max(abs(bottom - nominal[0]), abs(top - nominal[1])) <= 0.04 * nominal[1]
        what = f"should be the readings at {nominal[0]} and {nominal[1]} {unit}"
        entry.require(is_close, "calibration", what + ", each within 5 % of the span")
        channel.bottom, channel.width = bottom / per_volt, (top - bottom) / per_volt
        if per_volt != Channel.shown_per_volt:
            channel.shown_per_volt = per_volt

    def _read_scale(self, entry: "Settings", channel: Channel) -> None:
        if entry.has("raw"):
            entry.forbid("scale", "cannot stand beside raw")
            bottom, top = entry.numbers("raw", 2)
            entry.require(top > bottom, "raw", "should be the readings at 4 and 20 mA")
        else:
            scale = entry.number("scale", 1e-9, _LARGEST, 1)
            bottom, top = channel.low / scale, channel.high / scale
            channel.failed_high = 1e30  # a number is over range, however high; infinity is not one
        channel.bottom, channel.width = bottom, top - bottom

    def _find_device(self, entry: "Settings") -> Device:
        named = [each for each in self._config.devices if each.name == entry.get("device")]
        names = ", ".join(each.name for each in self._config.devices) or "there are none"
        entry.require(named, "device", f"should be the name of one of the devices ({names})")
        return named[0]

    def _read_point(
        self, entry: "Settings", device: Device, channel: Channel, is_state: bool
    ) -> Point:
        point = Point(len(self._config.channels))
        if device.protocol == "hj212":
            entry.forbid(_MODBUS_KEYS, "is only for a Modbus device")
            point.code = entry.word("device_code", 16, "_-", channel.code)
        else:
            entry.forbid("device_code", "is only for an HJ 212 device")
            point.function = 1 + TABLES.index(entry.choice("table", TABLES, "holding"))
            if is_state:
                entry.forbid("type", "is not for a bit")
            else:
                point.format = FORMATS[entry.choice("type", sorted(FORMATS))]
            point.register = entry.whole("register", 0, 65536 - point.registers())
            if point.function <= 2:
                entry.forbid("order bit", "is not for a coil or a discrete input")
            if entry.has("order"):
                point.order = entry.choice("order", ORDERS)
            if entry.has("bit"):
                point.bit = entry.whole("bit", 0, 15)
        return point

    def _read_maintenance_switch(self, entry: "Settings") -> int:
        return entry.whole("maintenance_switch", 1, self._terminals.switches)

    def _read_uses(self, entry: "Settings", channel: Channel, is_state: bool) -> None:
        if entry.has("maintenance_switch"):
            entry.require(channel.source != COMPUTED, "maintenance_switch", "needs a source")
            channel.maintenance_switch = self._read_maintenance_switch(entry)
        if entry.has("alarm_above"):
            channel.alarm_above = entry.number("alarm_above", -_LARGEST, _LARGEST)
        if not entry.has("facility"):
            entry.forbid("running_above", "is only for a channel with a facility")
            return
        level = entry.number("running_above", channel.low, channel.high, 0.5 if is_state else None)
        facility = Facility(entry.whole("facility", 1, 999), len(self._config.channels), level)
        is_new = all(other.code != facility.code for other in self._config.facilities)
        entry.require(is_new, "facility", "is already that of another channel")
        self._config.facilities.append(facility)

    def add_stack(self, entry: "Settings") -> None:
        channels, st = self._config.channels, entry.word("st", 3, "", "31")

        def find(key: str, code: object) -> int:
            found = [i for i, each in enumerate(channels) if (each.st, each.code) == (st, code)]
            entry.require(found, key, f"no channel with st {st} has the code {code!r}")
            units = _STACK_UNITS.get(key)
            is_fit = not units or self._units[found[0]] in ("", *map(unit_key, units))
            entry.require(is_fit, key, f"the range of {code} should be in {units and units[0]}")
            return found[0]

        lists = [
            [find(k, code) for code in entry.words(k)] for k in ("pollutants", "wet", "actual")
        ]
        stack = Stack(*lists)
        entry.require(len(stack.pollutants) <= 8, "pollutants", "should be 8 at most")
        for key in ("o2", "flow", "velocity", "temperature", "pressure", "moisture"):
            if entry.has(key):
                setattr(stack, key, find(key, entry.get(key)))
        for other in self._config.stacks:
            for key in ("pollutants", "wet", "actual"):
                is_own = not set(getattr(stack, key)) & set(getattr(other, key))
                entry.require(is_own, key, "names a channel of another stack")
        for key, needed in (
            ("reference_o2", "o2"),
            ("o2", "reference_o2"),
            ("wet", "moisture"),
            ("actual", "temperature pressure"),
            ("velocity", "flow area_m2 temperature pressure moisture"),
        ):
            for each in needed.split() if entry.has(key) else ():
                entry.require(entry.has(each), each, "is required, since there is " + key)
        if stack.o2 is not None:
            stack.reference_o2 = entry.number("reference_o2", 0, 20)
            stack.highest_o2 = entry.number(
                "highest_o2", stack.reference_o2, 20.9, Stack.highest_o2
            )
        stack.atmosphere_kpa = entry.number("atmosphere_kpa", 50, 110, Stack.atmosphere_kpa)
        is_flow_converted = stack.flow in stack.wet + stack.actual + stack.pollutants
        entry.require(not is_flow_converted, "flow", "should be dry, at standard state, in m3/s")
        if stack.velocity is not None and stack.flow is not None:
            is_free = channels[stack.flow].source == COMPUTED
            entry.require(is_free, "flow", "is computed from velocity, so it can have no source")
            coefficient = entry.number("velocity_coefficient", 0.1, 10, 1)
            stack.flow_per_velocity_m2 = coefficient * entry.number("area_m2", 0.01, 1000)
        self._config.stacks.append(stack)

    def last_mistakes(self) -> list[str]:
        """Those that show only once every channel and stack has been read."""
        computed = [each.flow for each in self._config.stacks if each.velocity is not None]
        return [
            f"channels[{index}] ({channel.code}).input: is required, or else a switch or a device"
            for index, channel in enumerate(self._config.channels)
            if channel.source == COMPUTED and index not in computed
        ]
