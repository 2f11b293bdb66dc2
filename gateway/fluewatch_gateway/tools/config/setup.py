"""Checks a configuration for a board: the core's part, the pins and the two networks."""

from pathlib import Path
from typing import Any

from fluewatch_gateway.board.addresses import ipv4_octets
from fluewatch_gateway.core.config import Config
from fluewatch_gateway.tools.config.channels import Terminals
from fluewatch_gateway.tools.config.pin_map import read_pin_map
from fluewatch_gateway.tools.config.reading import read_config, top_settings
from fluewatch_gateway.tools.config.settings import ConfigError, Settings

INPUTS_A_CONVERTER = 8
SWITCHES = 16
_MOST_TRUSTED_BYTES = 4000
_NO_ADDRESS = "0.0.0.0"


def is_for_linux(document: object) -> bool:
    return isinstance(document, dict) and ("linux" in document or "relay" in document)


def read_setup(document: object, directory: Path = Path()) -> "tuple[Config, dict[str, Any]]":
    """The core's configuration, and the pin map with `uplink` and `plant`. Raises ConfigError."""
    if is_for_linux(document):
        raise ConfigError("linux: this file is for `fluewatch-gateway run`, and not for a board")
    top = top_settings(document)
    board = read_pin_map(top)
    inputs = INPUTS_A_CONVERTER * len(board["converter_selects"])
    ports = len(board["serial_buses"])
    config = read_config(top, Terminals(inputs, SWITCHES, ports, board["shunt_ohms"]), directory)
    for index, platform in enumerate(config.platforms):
        if platform.tls_name and not 0 < len(platform.trusted_pem) <= _MOST_TRUSTED_BYTES:
            raise ConfigError(
                f"platforms[{index}] ({platform.name}).ca_certificate: is required on a board, "
                f"and should hold at most {_MOST_TRUSTED_BYTES} bytes of certificates"
            )
    board["uplink"] = _network(top, "uplink", "address netmask router dns")
    board["plant"] = _network(top, "plant", "address netmask router")
    for index, device in enumerate(config.devices):
        if device.host and not _can_reach(board["plant"], ipv4_octets(device.host)):
            why = "is outside the network of the plant table, which has no router"
            raise ConfigError(
                f"devices[{index}] ({device.name}).host: "
                + (why if board["plant"] else "needs the plant table, with the gateway's address")
            )
    for platform in config.platforms if board["uplink"] else ():
        octets = ipv4_octets(platform.host)
        if not octets and board["uplink"][3] == bytes(4):
            raise ConfigError(f"uplink.dns: is required, since {platform.label} has a name as host")
        if not _can_reach(board["uplink"], octets or board["uplink"][3]):
            raise ConfigError(f"uplink.router: is required to reach {platform.label}")
    for key in ("uplink", "plant"):
        board[key] = board[key] and [".".join(map(str, each)) for each in board[key]]
    return config, board


def _network(top: Settings, key: str, known_keys: str) -> list[bytes] | None:
    """Its address, netmask, router and name server."""
    if not top.has(key):
        return None
    table = top.table(key, known_keys)
    address, mask = table.address("address"), table.address("netmask", "255.255.255.0")
    host_bits = int.from_bytes(mask, "big") ^ 0xFFFFFFFF
    table.require(not host_bits & host_bits + 1, "netmask", "should be such as 255.255.255.0")
    router = table.address("router", _NO_ADDRESS)
    is_near = router == bytes(4) or _can_reach([address, mask, bytes(4)], router)
    table.require(is_near, "router", "should be in the same network as address")
    return [address, mask, router, table.address("dns", _NO_ADDRESS)]


def _can_reach(network: list[bytes] | None, host: bytes) -> bool:
    if not network:
        return False
    is_near = all(not (a ^ b) & mask for a, b, mask in zip(network[0], host, network[1]))
    return is_near or network[2] != bytes(4)
