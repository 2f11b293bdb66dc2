"""Checks a configuration for `fluewatch-gateway run`."""

from pathlib import Path

from fluewatch_gateway.core.config import Config
from fluewatch_gateway.linux.config import LinuxConfig, RelayTarget
from fluewatch_gateway.tools.config.linux_channels import LinuxChannelReader
from fluewatch_gateway.tools.config.linux_devices import (
    LINUX_DEVICE_KEYS,
    add_linux_device,
    read_relay_key,
    require_ip_address,
)
from fluewatch_gateway.tools.config.reading import TOP_KEYS, read_parts, top_settings
from fluewatch_gateway.tools.config.settings import Settings
from fluewatch_gateway.tools.config.setup import is_for_linux, read_setup


def read_either(document: object, directory: Path) -> Config:
    """For Linux or for a board, as the file says. Raises ConfigError."""
    if is_for_linux(document):
        return read_linux_setup(document, directory)
    return read_setup(document, directory)[0]


def read_linux_setup(document: object, directory: Path) -> LinuxConfig:
    """Paths count from `directory`. The tables of a board are passed over. Raises ConfigError."""
    top, config = top_settings(document, TOP_KEYS + " linux relay"), LinuxConfig()
    linux = top.table("linux", "data_dir journal_mb utc_offset_h")
    data_dir = linux.text("data_dir") if linux.has("data_dir") else LinuxConfig.data_dir
    config.data_dir = directory / data_dir
    config.journal_mb = linux.whole("journal_mb", 2, 100_000, LinuxConfig.journal_mb)
    usual_h = LinuxConfig.utc_offset_s / 3600
    config.utc_offset_s = 60 * round(60 * linux.number("utc_offset_h", -12, 14, usual_h))
    if top.has("relay"):
        config.relay = _read_relay(top.table("relay", "host port key copies"))
    reader = LinuxChannelReader(config, is_relayed=bool(config.relay))
    read_parts(
        top,
        directory,
        config,
        reader,
        LINUX_DEVICE_KEYS,
        lambda e: add_linux_device(e, config, directory),
    )
    return config


def _read_relay(table: Settings) -> RelayTarget:
    host, port = table.host("host"), table.whole("port", 1, 65535)
    require_ip_address(table, "host", host)  # a lookup could stop the sampling
    return RelayTarget(host, port, read_relay_key(table), table.whole("copies", 1, 10, 3))
