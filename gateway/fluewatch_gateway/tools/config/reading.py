"""Checks a whole configuration, and builds its model."""

from fluewatch_gateway.board.addresses import ipv4_octets
from fluewatch_gateway.core.config import Config, Device, Platform
from fluewatch_gateway.core.records import EVENT, LANE_NAMES, SENT_LANES
from fluewatch_gateway.tools.config.channels import (
    CHANNEL_KEYS,
    STACK_KEYS,
    ChannelReader,
    Terminals,
)
from fluewatch_gateway.tools.config.settings import ConfigError, Settings

FORMAT = 1
MOST_CHANNELS = 64
TOP_KEYS = "format realtime_s close_down_v platforms devices channels stacks board uplink plant"
_PLATFORM_KEYS = "name host port mn password edition timeout_s retries sets_clock send"
_DEVICE_KEYS = "name protocol serial baud parity stop_bits host port unit timeout_s stale_s"
_PASSWORD_MARKS = "!$%()*+-.:<=>?@[]^_{|}~"
_BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)


def top_settings(document: object) -> Settings:
    if isinstance(document, dict):
        written = document.get("format")
        if type(written) is not int or written != FORMAT:
            raise ConfigError(f"format: the file should begin with format = {FORMAT}")
    return Settings(document, "", TOP_KEYS)


def read_config(top: Settings, terminals: Terminals) -> Config:
    """Raises ConfigError."""
    config = Config()
    config.realtime_s = top.whole("realtime_s", 0, 3600, Config.realtime_s)
    top.require(not 0 < config.realtime_s < 4, "realtime_s", "should be 0 for none, or 4 or more")
    config.close_down_v = top.number("close_down_v", 6, 30, Config.close_down_v)

    mistakes = top.each("platforms", 1, 8, _PLATFORM_KEYS, lambda e: _add_platform(e, config))
    # A part with a mistake is missing, so what refers to it would only repeat that mistake.
    later = top.each("devices", 0, 16, _DEVICE_KEYS, lambda e: _add_device(e, config, terminals))
    reader = ChannelReader(config, terminals)
    later = later or top.each("channels", 1, MOST_CHANNELS, CHANNEL_KEYS, reader.add_channel)
    later = later or top.each("stacks", 0, 4, STACK_KEYS, reader.add_stack)
    mistakes += later or reader.channels_without_source()
    if mistakes:
        raise ConfigError(*mistakes)
    return config


def _add_platform(entry: Settings, config: Config) -> None:
    platform = Platform()
    platform.name = entry.word("name", 16, "_-", Platform.name)
    is_new = all(other.name != platform.name for other in config.platforms)
    entry.require(is_new, "name", "should differ from those of the other platforms")
    platform.label = "platform " + platform.name
    platform.host = entry.word("host", 253, ".-:")
    is_name = platform.host.strip("0123456789.") and platform.host.count(":") != 1
    entry.require(is_name or ipv4_octets(platform.host), "host", "should be an address or a name")
    platform.port = entry.whole("port", 1, 65535)
    platform.mn = entry.word("mn", 24, "_-")
    platform.password = entry.word("password", 32, _PASSWORD_MARKS)
    platform.edition = entry.choice("edition", (2005, 2017, 2025), Platform.edition)
    platform.timeout_ms = int(1000 * entry.number("timeout_s", 0.1, 99, 10))
    platform.retries = entry.whole("retries", 0, 99, Platform.retries)
    platform.sets_clock = entry.switch("sets_clock", not config.platforms)
    kinds = LANE_NAMES[:SENT_LANES]
    sent = entry.words("send", kinds)
    is_known = sent and all(each in kinds for each in sent)
    entry.require(is_known, "send", "should be a list of some of " + ", ".join(kinds))
    platform.lanes = tuple(
        lane
        for lane, kind in enumerate(kinds)
        if kind in sent and (lane, platform.edition) != (EVENT, 2005)  # it has no 2081 or 3020
    )
    config.platforms.append(platform)


def _add_device(entry: Settings, config: Config, terminals: Terminals) -> None:
    device = Device(entry.word("name", 16, "_-"))
    is_new = all(other.name != device.name for other in config.devices)
    entry.require(is_new, "name", "should differ from those of the other devices")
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
        device.baud = entry.choice("baud", _BAUDS, Device.baud)
        device.parity = entry.choice("parity", ("none", "even", "odd"), Device.parity)
        device.stop_bits = entry.whole("stop_bits", 1, 2, Device.stop_bits)
        device.unit = entry.whole("unit", 1, 247, Device.unit)
        for other in config.devices:
            if other.serial == device.serial:
                _check_shared_port(entry, device, other)
    config.devices.append(device)


def _check_shared_port(entry: Settings, device: Device, other: Device) -> None:
    are_modbus = device.protocol == other.protocol == "modbus"
    entry.require(are_modbus, "serial", f"is that of {other.name}; only Modbus can share a port")
    for key in ("baud", "parity", "stop_bits"):
        is_same = getattr(device, key) == getattr(other, key)
        entry.require(is_same, key, f"should be that of {other.name}, on the same port")
    entry.require(device.unit != other.unit, "unit", f"is already that of {other.name}")
