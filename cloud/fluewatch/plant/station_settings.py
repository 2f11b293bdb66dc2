"""What can be set for a station, and how its codes and units become those of the site file."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from fluewatch.plant.fields import MinuteInterval, Model, Text, Timezone, WireText

AUTO = "auto"  # in place of a value: go by what the station sends
NONE = "none"  # in place of a key or a serial number: remove it
# These change how stored frames are read, so each applies from a date.
DATED = ("timezone", "minute_interval", "data_time_names", "edition", "aliases", "units")
_MOST_CODES = 500

# The units of one quantity, each with its size in the first.
_QUANTITIES: tuple[dict[str, float], ...] = (
    {"Pa": 1, "hPa": 1e2, "kPa": 1e3, "MPa": 1e6},
    {"L/h": 1, "L/s": 3600, "m3/h": 1e3, "Nm3/h": 1e3, "m3/s": 3.6e6, "Nm3/s": 3.6e6},
    {"kg/h": 1, "t/h": 1e3},
    {"kW": 1, "MW": 1e3},
    {"mA": 1, "A": 1e3},
    {"ug/m3": 1, "mg/m3": 1e3, "mg/Nm3": 1e3, "g/m3": 1e6},
    {"ppm": 1, "umol/mol": 1},
)
_SIZES = {unit: sizes for sizes in _QUANTITIES for unit in sizes}


def _unit(name: str) -> str:
    if name not in _SIZES:
        raise ValueError(f"should be one of {', '.join(_SIZES)}")
    return name


def _key(text: str) -> str:
    if text != NONE and not re.fullmatch(r"[!-~]{16}", text):
        raise ValueError("should be 16 ASCII characters with no space, as NewSK gives them")
    return text


Edition = Literal[2005, 2017, 2025]
Checksum = Literal["hj212", "modbus", "modbus-swapped"]
Key = Annotated[str, AfterValidator(_key)]
_Unit = Annotated[str, AfterValidator(_unit)]


class StationSettings(Model):
    """What is left out stays as it is."""

    password: WireText | None = Field(default=None, repr=False)
    key: Key | None = Field(default=None, repr=False)  # for SM4
    name: Text | None = None
    serial: WireText | None = None
    checksum: Checksum | None = None
    st: WireText | None = None
    correct_clock: bool | None = None
    fill_gaps: bool | None = None
    timezone: Timezone | None = None
    minute_interval: MinuteInterval | None = None
    data_time_names: Literal["start", "end"] | None = None
    edition: Edition | Literal["auto"] | None = None
    aliases: Annotated[dict[WireText, WireText], Field(max_length=_MOST_CODES)] | None = None
    units: Annotated[dict[WireText, _Unit], Field(max_length=_MOST_CODES)] | None = None

    def given(self) -> dict[str, object]:
        """The settings that were not left out, with None for one that is to be cleared."""
        clearing = {"key": NONE, "serial": NONE, "st": AUTO, "edition": AUTO}
        return {
            name: None if value == clearing.get(name) else value
            for name in StationSettings.model_fields
            if (value := getattr(self, name)) is not None
        }


class Recoding(NamedTuple):
    """Both are by the code as it is sent."""

    aliases: Mapping[str, str]
    units: Mapping[str, str]

    def code(self, sent: str, beside: Collection[str] = ()) -> str | None:
        """The site file's code. None where the frame holds that code too, `beside` its alias."""
        code = self.aliases.get(sent, sent)
        is_shadowed = code != sent and code in beside and code not in self.aliases
        return None if is_shadowed else code

    def factor(self, sent: str, wanted_unit: str | None) -> float:
        """From the unit that is sent to the signal's. NaN if there is none, never a guess."""
        unit = self.units.get(sent)
        if unit is None:
            return 1.0
        sizes = _SIZES[unit]
        return sizes[unit] / sizes[wanted_unit] if wanted_unit in sizes else math.nan
