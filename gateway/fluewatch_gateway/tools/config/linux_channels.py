"""Checks the channels of a configuration for Linux, where every source is a device."""

import re

from fluewatch_gateway.core.channels import COMPUTED, Channel
from fluewatch_gateway.core.config import Config, Device, Point
from fluewatch_gateway.linux.config import LinuxPoint
from fluewatch_gateway.tools.config.channels import CHANNEL_KEYS, ChannelReader, Terminals
from fluewatch_gateway.tools.config.settings import Settings

_POINT_KEYS = {
    "modbus": "table register type order bit raw",
    "hj212": "device_code device_st state",
    "relay": "device_code device_st state",
    "opcua": "node raw state",
    "iec104": "address raw state",
}
_GUID = "[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
_NODE = re.compile(f"(ns=[0-9]{{1,4}};|nsu=[^;]+;)?(i=[0-9]{{1,9}}|s=.+|g={_GUID})")


class LinuxChannelReader(ChannelReader):
    keys = CHANNEL_KEYS + " device_st node address state"

    def __init__(self, config: Config, is_relayed: bool) -> None:
        super().__init__(config, Terminals(0, 0, 0, 0))
        self._is_relayed = is_relayed
        self._states: dict[str, list[int]] = {}  # the channels that read 0 or 1, by code
        self._markers: dict[int, str] = {}  # the code that marks each channel M

    def add_channel(self, entry: Settings) -> None:
        entry.forbid("input switch", "is only for a board; on Linux, read an input module")
        if not entry.has("device"):
            entry.forbid("device_st node address state", "is only for a channel with a device")
        super().add_channel(entry)
        if self._is_state(entry):
            self._states.setdefault(entry.get("code"), []).append(len(self._config.channels) - 1)

    def add_stack(self, entry: Settings) -> None:
        if self._is_relayed:
            entry.forbid("wet actual", "belongs at the relay's far end, lest it be applied twice")
        super().add_stack(entry)

    def last_mistakes(self) -> list[str]:
        channels, mistakes = self._config.channels, []
        for index, code in self._markers.items():
            named = self._states.get(code, [])
            if len(named) == 1 and named != [index]:
                channels[index].maintenance_switch = named[0] + 1
            else:
                place = f"channels[{index}] ({channels[index].code}).maintenance_switch"
                mistakes.append(place + ": should be the code of one other channel, a state")
        computed = [each.flow for each in self._config.stacks if each.velocity is not None]
        return mistakes + [
            f"channels[{index}] ({channel.code}).device: is required"
            for index, channel in enumerate(channels)
            if channel.source == COMPUTED and index not in computed
        ]

    def _is_state(self, entry: Settings) -> bool:
        return entry.switch("state", False) or super()._is_state(entry)

    def _read_maintenance_switch(self, entry: Settings) -> int:
        self._markers[len(self._config.channels)] = entry.word("maintenance_switch", 12, "_-")
        return 0  # until the channel that it names has been read

    def _read_point(
        self, entry: Settings, device: Device, channel: Channel, is_state: bool
    ) -> Point:
        every = {key for keys in _POINT_KEYS.values() for key in keys.split()}
        foreign = every - {*_POINT_KEYS[device.protocol].split()}
        entry.forbid(" ".join(sorted(foreign)), f"is not for the protocol {device.protocol}")
        if device.protocol == "modbus":
            return super()._read_point(entry, device, channel, is_state)
        point = LinuxPoint(len(self._config.channels))
        if device.protocol == "opcua":
            point.node = entry.text("node")
            what = 'should be such as "ns=2;s=SO2", "ns=2;i=7" or "nsu=urn:plant;s=SO2"'
            entry.require(_NODE.fullmatch(point.node), "node", what)
        elif device.protocol == "iec104":
            point.address = entry.whole("address", 1, 0xFF_FFFF)
        else:
            point.code = entry.word("device_code", 16, "_-", channel.code)
            if device.protocol == "relay" or entry.has("device_st"):
                point.st = entry.word("device_st", 3, "", channel.st)
        return point
