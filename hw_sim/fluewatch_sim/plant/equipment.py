"""Each kind of facility: its devices, and how much it takes out of the gas."""

import math
from typing import Literal, NamedTuple

FacilityKind = Literal[
    "scr-ammonia", "scr-urea", "sncr", "furnace-fgd", "cfb-fgd", "esp", "bag-filter",
    "wet-fgd", "ammonia-fgd", "seawater-fgd", "wet-esp",
]  # fmt: skip


class Device(NamedTuple):
    name: str
    role: str  # in a site file. Devices of one role work side by side; each role is needed
    code: str
    rated: float | None  # None for a switch
    working: float  # its reading at full load
    high: float  # the top of its transmitter's range
    follows_load: bool = False


class Facility(NamedTuple):
    stage: int
    pollutant: str
    transfer_units: float  # with every device working, at full gas flow
    devices: tuple[Device, ...]
    least_load_share: float = 0.0  # below this the gas is too cold, and the first role is shut off


def _removing(percent: float) -> float:
    return -math.log(1 - percent / 100)


def _several(count: int, name: str, role: str, stem: str, *figures: float | None) -> list[Device]:
    rated, working, high = figures
    assert working
    assert high
    return [
        Device(f"{name}-{n}", role, f"{stem}{n:02d}", rated, working, high)
        for n in range(1, count + 1)
    ]


_PUMPS = tuple(_several(2, "pump", "circulation_pumps", "g104", 120, 98, 200))
_AMMONIA = Device("ammonia", "ammonia_flow", "g80201", 200, 150, 300, follows_load=True)
_LIME = Device("lime", "lime_flow", "g80101", 6000, 4500, 9000, follows_load=True)
_UREA = Device("urea", "urea_flow", "g80301", 800, 600, 1200, follows_load=True)

FACILITIES: dict[FacilityKind, Facility] = {
    "scr-ammonia": Facility(
        1, "nox", _removing(87),
        (_AMMONIA, Device("dilution-fan", "dilution_fans", "g30301", 40, 30, 60)), 0.4,
    ),
    "scr-urea": Facility(
        1, "nox", _removing(87), (_UREA, *_several(2, "lance", "lances", "g804", None, 1, 1)), 0.4
    ),
    "sncr": Facility(
        1, "nox", _removing(41),
        (_AMMONIA, Device("valve", "valve_opening", "g80501", 100, 70, 100, follows_load=True)),
        0.4,
    ),
    "furnace-fgd": Facility(2, "so2", _removing(85), (_LIME,)),
    "cfb-fgd": Facility(
        2, "so2", _removing(90), (_LIME, Device("spray-pump", "spray_pumps", "g20101", 60, 45, 100))
    ),
    "esp": Facility(3, "dust", 7.0, tuple(_several(4, "field", "fields", "g806", 1200, 900, 2000))),
    "bag-filter": Facility(
        3, "dust", 8.0, (Device("bags", "pressure_drop", "g80701", 1.5, 1.2, 3, follows_load=True),)
    ),
    "wet-fgd": Facility(4, "so2", 4.3, _PUMPS),
    "ammonia-fgd": Facility(4, "so2", 4.2, _PUMPS),
    "seawater-fgd": Facility(4, "so2", 4.1, _PUMPS),
    "wet-esp": Facility(
        5, "dust", 0.9, tuple(_several(2, "wet-field", "fields", "g808", 1000, 700, 1500))
    ),
}  # fmt: skip
