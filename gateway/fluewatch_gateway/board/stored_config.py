"""Loads the configuration as `fluewatch-gateway bundle` stores it: checked, and with its CRC-32.

Each line after the first is JSON: the name of a class, and the attributes of one object.
"""

import json
from binascii import crc32

from ..core.channels import Channel, Facility
from ..core.config import Config, Device, Platform, Point
from ..core.stacks import Stack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FIRST_LINE = "fluewatch-gateway format 1"
PARTS = ("platforms", "channels", "facilities", "stacks", "devices", "points")
_CLASSES = (Platform, Channel, Facility, Stack, Device, Point)


def load_config(path: str) -> "tuple[Config, dict[str, Any]]":
    """The core's configuration and the board's. Raises ValueError or OSError."""
    config, board, checksum = Config(), {}, 0
    names = [each.__name__ for each in _CLASSES]
    shared: dict[str, object] = {}  # equal values are kept once
    with open(path, "rb") as file:
        first = file.readline()
        for line in file:
            checksum = crc32(line, checksum)
        if first != f"{FIRST_LINE} {checksum:08x}\n".encode():
            raise ValueError(path + " is damaged, or is not from this firmware's bundle command")
        file.seek(len(first))
        for line in file:
            name, attributes = json.loads(line)
            if name == "board":
                board = attributes
                continue
            part: Any = config
            if name != "Config":
                part = object.__new__(_CLASSES[names.index(name)])
                owner = config.devices[-1] if name == "Point" else config
                getattr(owner, PARTS[names.index(name)]).append(part)
            if name == "Device":
                part.points = []
            for key, value in attributes.items():
                setattr(part, key, shared.setdefault(repr(value), value))
    return config, board
