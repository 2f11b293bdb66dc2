"""Checks the devices of a configuration for Linux."""

import ipaddress
import re
from pathlib import Path
from urllib.parse import urlsplit

from fluewatch.toolchain.arguments import parse_address
from fluewatch_gateway.linux.config import LinuxConfig, LinuxDevice
from fluewatch_gateway.tools.config.platforms import PASSWORD_MARKS
from fluewatch_gateway.tools.config.reading import (
    check_shared_port,
    read_device_name,
    read_serial_line,
)
from fluewatch_gateway.tools.config.settings import Settings

_SERIAL_KEYS = "serial baud parity stop_bits"
_OPC_UA_FILES = "certificate private_key server_certificate"
_KEYS = {
    "modbus": _SERIAL_KEYS + " host port unit framing timeout_s",
    "hj212": _SERIAL_KEYS + " host port listen mn password clock_tolerance_s timeout_s",
    "opcua": "url security encrypt user password max_age_s timeout_s " + _OPC_UA_FILES,
    "iec104": "host port common_address interrogate_s timeout_s",
    "relay": "listen key",
}
LINUX_DEVICE_KEYS = "name protocol stale_s " + " ".join(_KEYS.values())
_USUAL_STALE_S = {"modbus": 10, "hj212": 65, "opcua": 10, "iec104": 25, "relay": 5}
_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "none")


def add_linux_device(entry: Settings, config: LinuxConfig, directory: Path) -> None:
    device = LinuxDevice(read_device_name(entry, config))
    protocol = device.protocol = entry.choice("protocol", tuple(_KEYS), LinuxDevice.protocol)
    foreign = {key for keys in _KEYS.values() for key in keys.split()} - {*_KEYS[protocol].split()}
    entry.forbid(" ".join(sorted(foreign)), f"is not for the protocol {protocol}")
    usual_timeout_s = 1 if protocol == "modbus" else 5
    device.timeout_ms = int(1000 * entry.number("timeout_s", 0.1, 10, usual_timeout_s))
    device.stale_ms = 1000 * entry.whole("stale_s", 5, 300, _USUAL_STALE_S[protocol])
    if protocol == "modbus":
        _read_modbus(entry, device)
    elif protocol == "hj212":
        _read_logger(entry, device)
    elif protocol == "opcua":
        _read_opc_ua(entry, device, directory)
    elif protocol == "iec104":
        _read_iec104(entry, device)
    else:
        _read_listening_address(entry, device)
        device.key = read_relay_key(entry)
    for other in config.devices:
        if other.line() == device.line():
            _check_shared_line(entry, device, other)
    config.devices.append(device)


def read_relay_key(entry: Settings) -> bytes:
    written = entry.get("key")
    is_key = isinstance(written, str) and re.fullmatch("[0-9a-fA-F]{64}", written)
    entry.require(is_key, "key", "should be 64 hexadecimal digits, as from `openssl rand -hex 32`")
    return bytes.fromhex(written)


def require_ip_address(entry: Settings, key: str, host: str) -> None:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        raise entry.mistake(key, "should have an IP address, and not a name") from None


def _read_line(entry: Settings, device: LinuxDevice, ways: str, usual_port: int | None) -> None:
    given = [key for key in ways.split() if entry.has(key)]
    entry.require(given, "serial", f"is required, or else {' or '.join(ways.split()[1:])}")
    entry.require(len(given) == 1, given[-1], f"cannot stand beside {given[0]}")
    if given != ["serial"]:
        entry.forbid(_SERIAL_KEYS, "is only for a serial port")
    if given != ["host"]:
        entry.forbid("port", "is only for a device with a host")
    if given == ["serial"]:
        is_path = str(entry.get("serial")).startswith("/")
        entry.require(is_path, "serial", 'should be the port\'s path, such as "/dev/ttyS0"')
        device.serial_path = entry.text("serial")
        read_serial_line(entry, device)
    elif given == ["host"]:
        device.host, device.port = entry.host("host"), entry.whole("port", 1, 65535, usual_port)
    else:
        _read_listening_address(entry, device)


def _read_listening_address(entry: Settings, device: LinuxDevice) -> None:
    written = entry.text("listen")
    try:
        device.host, device.port = parse_address(written)
    except ValueError:
        device.port = 0
    entry.require(device.port, "listen", 'should be such as "192.0.2.20:9212"')
    require_ip_address(entry, "listen", device.host)
    device.listens = True


def _read_modbus(entry: Settings, device: LinuxDevice) -> None:
    _read_line(entry, device, "serial host", LinuxDevice.port)
    if device.serial_path:
        entry.forbid("framing", "is only for a device with a host")
        device.has_rtu_frames = True
    else:
        device.has_rtu_frames = entry.choice("framing", ("tcp", "rtu"), "tcp") == "rtu"
        least, most = (1, 247) if device.has_rtu_frames else (0, 255)
        device.unit = entry.whole("unit", least, most, LinuxDevice.unit)


def _read_logger(entry: Settings, device: LinuxDevice) -> None:
    _read_line(entry, device, "serial host listen", None)
    if device.listens or entry.has("mn"):  # anyone may call, so it must say who it is
        device.mn = entry.word("mn", 24, "_-")
    if device.listens or entry.has("password"):
        device.password = entry.word("password", 32, PASSWORD_MARKS)
    usual_s = LinuxDevice.clock_tolerance_s
    device.clock_tolerance_s = entry.whole("clock_tolerance_s", 0, 3600, usual_s)


def _read_iec104(entry: Settings, device: LinuxDevice) -> None:
    device.host, device.port = entry.host("host"), entry.whole("port", 1, 65535, 2404)
    device.common_address = entry.whole("common_address", 1, 65534, LinuxDevice.common_address)
    device.poll_ms = 1000 * entry.whole("interrogate_s", 1, 140, 10)
    if not entry.has("stale_s"):
        device.stale_ms = 2 * device.poll_ms + 5000
    why = "should be above interrogate_s, or a steady value would go stale"
    entry.require(device.stale_ms > device.poll_ms, "stale_s", why)


def _read_opc_ua(entry: Settings, device: LinuxDevice, directory: Path) -> None:
    device.url = entry.text("url")
    try:
        parts = urlsplit(device.url)
        is_url = parts.scheme == "opc.tcp" and parts.hostname and parts.port and not parts.username
    except ValueError:
        is_url = False
    entry.require(is_url, "url", 'should be such as "opc.tcp://192.0.2.10:4840", with no user')
    device.max_age_s = entry.whole("max_age_s", 0, 86_400, 0)
    policy = entry.choice("security", _POLICIES, _POLICIES[0])
    if policy == "none":
        entry.forbid("encrypt " + _OPC_UA_FILES, 'is not for security = "none"')
    else:
        from fluewatch_gateway.tools.config.certificates import read_opc_ua_security

        device.security = read_opc_ua_security(entry, policy, directory)
    if entry.has("user") or entry.has("password"):
        device.user, device.password = entry.text("user"), entry.text("password")
        is_hidden = device.security and device.security.is_encrypted
        entry.require(is_hidden, "password", "could travel in clear, so it needs encryption")


def _check_shared_line(entry: Settings, device: LinuxDevice, other: LinuxDevice) -> None:
    if device.serial_path:
        check_shared_port(entry, device, other)
    else:
        entry.require(not device.listens, "listen", f"is already that of {other.name}")
        entry.require(device.unit != other.unit, "unit", f"is already that of {other.name}")
