"""Checks a whole configuration, and builds its model."""

from collections.abc import Callable
from pathlib import Path

from fluewatch_gateway.core.config import Config, Device
from fluewatch_gateway.tools.config.channels import STACK_KEYS, ChannelReader, Terminals
from fluewatch_gateway.tools.config.platforms import PLATFORM_KEYS, add_platform
from fluewatch_gateway.tools.config.settings import ConfigError, Settings

FORMAT = 1
MOST_CHANNELS = 64
TOP_KEYS = "format realtime_s close_down_v platforms devices channels stacks board uplink plant"
DEVICE_KEYS = "name protocol serial baud parity stop_bits host port unit timeout_s stale_s"
_BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)


def top_settings(document: object, keys: str = TOP_KEYS) -> Settings:
    if isinstance(document, dict):
        written = document.get("format")
        if type(written) is not int or written != FORMAT:
            raise ConfigError(f"format: the file should begin with format = {FORMAT}")
    return Settings(document, "", keys)


def read_config(top: Settings, terminals: Terminals, directory: Path) -> Config:
    """For a board. Raises ConfigError."""
    config = Config()
    config.close_down_v = top.number("close_down_v", 6, 30, Config.close_down_v)
    reader = ChannelReader(config, terminals)
    read_parts(
        top, directory, config, reader, DEVICE_KEYS, lambda e: _add_device(e, config, terminals)
    )
    return config


def read_parts(
    top: Settings,
    directory: Path,
    config: Config,
    reader: ChannelReader,
    device_keys: str,
    add_device: Callable[[Settings], None],
) -> None:
    """What a board and a Linux machine have in common. Raises ConfigError."""
    config.realtime_s = top.whole("realtime_s", 0, 3600, Config.realtime_s)
    top.require(not 0 < config.realtime_s < 4, "realtime_s", "should be 0 for none, or 4 or more")
    least = 0 if top.has("relay") else 1
    mistakes = top.each(
        "platforms", least, 8, PLATFORM_KEYS, lambda e: add_platform(e, config, directory)
    )
    # A part with a mistake is missing, so what refers to it would only repeat that mistake.
    later = top.each("devices", 0, 16, device_keys, add_device)
    later = later or top.each("channels", 1, MOST_CHANNELS, reader.keys, reader.add_channel)
    later = later or top.each("stacks", 0, 4, STACK_KEYS, reader.add_stack)
    mistakes += later or reader.last_mistakes()
    if mistakes:
        raise ConfigError(*mistakes)


def _add_device(entry: Settings, config: Config, terminals: Terminals) -> None:
    device = Device(read_device_name(entry, config))
    is_known = entry.get("protocol", Device.protocol) not in ("opcua", "iec104", "relay")
    entry.require(is_known, "protocol", "is only for Linux, whose file has a [linux] table")
    device.protocol = entry.choice("protocol", ("modbus", "hj212"), Device.protocol)
    device.timeout_ms = int(1000 * entry.number("timeout_s", 0.1, 10, 1))
    usual_stale_s = 10 if device.protocol == "modbus" else 65
    device.stale_ms = 1000 * entry.whole("stale_s", 5, 300, usual_stale_s)
    if entry.has("host"):
        entry.forbid("serial baud parity stop_bits", "is not for a device with a host")
        entry.require(device.protocol == "modbus", "host", "is only for Modbus")
        on_network = sum(not other.serial for other in config.devices)
        entry.require(on_network < 8, "host", "the plant's port can reach 8 devices at most")
        entry.address("host")
        device.host, device.port = entry.get("host"), entry.whole("port", 1, 65535, Device.port)
        device.unit = entry.whole("unit", 0, 255, Device.unit)
    else:
        entry.require(entry.has("serial"), "serial", "is required, unless there is a host")
        entry.forbid("port", "is only for a device with a host")
        device.serial = entry.whole("serial", 1, terminals.serial_ports)
        read_serial_line(entry, device)
        for other in config.devices:
            if other.serial == device.serial:
                check_shared_port(entry, device, other)
    config.devices.append(device)


def read_device_name(entry: Settings, config: Config) -> str:
    name = entry.word("name", 16, "_-")
    is_new = all(other.name != name for other in config.devices)
    entry.require(is_new, "name", "should differ from those of the other devices")
    return name


def read_serial_line(entry: Settings, device: Device) -> None:
    device.baud = entry.choice("baud", _BAUDS, Device.baud)
    device.parity = entry.choice("parity", ("none", "even", "odd"), Device.parity)
    device.stop_bits = entry.whole("stop_bits", 1, 2, Device.stop_bits)
    device.unit = entry.whole("unit", 1, 247, Device.unit)


def check_shared_port(entry: Settings, device: Device, other: Device) -> None:
    are_modbus = device.protocol == other.protocol == "modbus"
    entry.require(are_modbus, "serial", f"is that of {other.name}; only Modbus can share a port")
    for key in ("baud", "parity", "stop_bits"):
        is_same = getattr(device, key) == getattr(other, key)
        entry.require(is_same, key, f"should be that of {other.name}, on the same port")
    entry.require(device.unit != other.unit, "unit", f"is already that of {other.name}")
