"""Checks the platforms of a configuration."""

from pathlib import Path

from fluewatch_gateway.core.config import Config, Platform
from fluewatch_gateway.core.records import LANE_NAMES, SENT_LANES
from fluewatch_gateway.tools.config.settings import Settings

_TLS_KEYS = "ca_certificate tls_name certificate private_key"
_KEYS_OF_2025 = "key key_days heartbeat_s serial_number"
PLATFORM_KEYS = "name host port mn password edition timeout_s retries sets_clock send"
PLATFORM_KEYS += f" tls {_TLS_KEYS} {_KEYS_OF_2025}"
PASSWORD_MARKS = "!$%()*+-.:<=>?@[]^_{|}~"


def add_platform(entry: Settings, config: Config, directory: Path) -> None:
    platform = Platform()
    platform.name = entry.word("name", 16, "_-", Platform.name)
    is_new = all(other.name != platform.name for other in config.platforms)
    entry.require(is_new, "name", "should differ from those of the other platforms")
    platform.label = "platform " + platform.name
    platform.host = entry.host("host")
    platform.port = entry.whole("port", 1, 65535)
    platform.password = entry.word("password", 32, PASSWORD_MARKS)
    platform.edition = entry.choice("edition", (2005, 2017, 2025), Platform.edition)
    if platform.edition == 2025:
        _read_2025(entry, platform)
    else:
        entry.forbid(_KEYS_OF_2025, "is only for edition = 2025")
    if entry.has("mn") or not platform.serial_number:  # or else the platform assigns it
        platform.mn = entry.word("mn", 24, "_-")
    if entry.switch("tls", False):
        _read_tls(entry, platform, directory)
    else:
        entry.forbid(_TLS_KEYS, "needs tls = true")
    platform.timeout_ms = int(1000 * entry.number("timeout_s", 0.1, 99, 10))
    platform.retries = entry.whole("retries", 0, 99, Platform.retries)
    platform.sets_clock = entry.switch("sets_clock", not config.platforms)
    kinds = LANE_NAMES[:SENT_LANES]
    sent = entry.words("send", kinds)
    is_known = sent and all(each in kinds for each in sent)
    entry.require(is_known, "send", "should be a list of some of " + ", ".join(kinds))
    platform.lanes = tuple(lane for lane, kind in enumerate(kinds) if kind in sent)
    config.platforms.append(platform)


def _read_2025(entry: Settings, platform: Platform) -> None:
    if entry.has("key"):
        key = entry.get("key")
        is_key = isinstance(key, str) and len(key) == 16 and key.isascii() and key.isprintable()
        entry.require(is_key, "key", "should be 16 ASCII characters, in quotes")
        platform.key = key
    if entry.has("key_days"):
        platform.key_days = entry.whole("key_days", 0, 3650)
    if entry.has("heartbeat_s"):
        platform.heartbeat_ms = 1000 * entry.whole("heartbeat_s", 0, 3600)
        entry.require(
            not 0 < platform.heartbeat_ms < 20_000, "heartbeat_s", "should be 0, or 20 or more"
        )
    if entry.has("serial_number"):
        platform.serial_number = entry.word("serial_number", 24)


def _read_tls(entry: Settings, platform: Platform, directory: Path) -> None:
    from fluewatch_gateway.tools.config.certificates import read_own_pem, read_pem

    platform.tls_name = entry.host("tls_name") if entry.has("tls_name") else platform.host
    if entry.has("ca_certificate"):
        platform.trusted_pem = read_pem(entry, "ca_certificate", directory)
    if entry.has("certificate") or entry.has("private_key"):
        platform.own_pem = read_own_pem(entry, directory)
