"""The modelled plant's instruments, and the site file that describes them to a service."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from fluewatch_sim.instruments import PROCESS_ST, STACK_ST, Instrument
from fluewatch_sim.plant.design import Design
from fluewatch_sim.plant.equipment import FACILITIES, FacilityKind

LOAD, COAL, FAN, TRIP = "g70101", "g70201", "g70301", "g70401"
INLET_NOX, BOILER_O2, INLET_SO2, INLET_O2 = "g12001", "g12102", "g11901", "g12101"
PH, DAMPER, BYPASS_FLOW = "g11101", "g11601", "g80901"
INLET_TEMPERATURE, OUTLET_TEMPERATURE = "g12301", "g13101"
INLET_PRESSURE, OUTLET_PRESSURE = "g12501", "g13301"
SO2, NOX, DUST, O2, FLOW = "a21026", "a21002", "a34013", "a19001", "a00000"
VELOCITY, TEMPERATURE, PRESSURE, MOISTURE = "a01011", "a01012", "a01013", "a01014"
SAMPLED = (SO2, NOX, O2, INLET_SO2, INLET_NOX, INLET_O2, BOILER_O2)  # through a line, so they lag
STACK_AREA_M2 = 50
BAROMETRIC_PA = 101_000


class _Wire(NamedTuple):
    role: str
    code: str
    low: float
    high: float
    keys: str = ""  # more of the signal's table in the site file


def instruments(design: Design) -> list[Instrument]:
    process = [*_unit(design), *(w for kind in design.facilities for w in _facility(design, kind))]
    return [
        Instrument(st, wire.code, wire.low, wire.high)
        for st, wires in ((PROCESS_ST, process), (STACK_ST, _stack(design)))
        for wire in wires
    ]


def _unit(design: Design) -> Iterator[_Wire]:
    yield _Wire("load", LOAD, 0, 800)
    yield _Wire("fuel_flow", COAL, 0, 300)
    yield _Wire("induced_fans", FAN, 0, 600, "rated = 400")
    if design.full_instruments:
        yield _Wire("main_fuel_trip", TRIP, 0, 1)


def _facility(design: Design, kind: FacilityKind) -> Iterator[_Wire]:
    facility = FACILITIES[kind]
    for device in facility.devices:
        rated = f"rated = {device.rated}" if device.rated else ""
        yield _Wire(device.role, device.code, 0, device.high, rated)
    if kind == "wet-fgd":
        yield _Wire("slurry_ph", PH, 0, 14)
    if facility.pollutant == "so2" and kind != "furnace-fgd":
        yield _Wire("inlet_so2", INLET_SO2, 0, 5000)
        yield _Wire("inlet_o2", INLET_O2, 0, 25)
    if facility.pollutant == "nox":
        yield _Wire("inlet_nox", INLET_NOX, 0, 1000)
        yield _Wire("inlet_o2", BOILER_O2, 0, 25)
    if kind == "wet-fgd" and design.full_instruments:
        yield _Wire("inlet_temperature", INLET_TEMPERATURE, 0, 300)
        yield _Wire("outlet_temperature", OUTLET_TEMPERATURE, 0, 300)
        yield _Wire("inlet_pressure", INLET_PRESSURE, -5, 5)
        yield _Wire("outlet_pressure", OUTLET_PRESSURE, -5, 5)
        yield _Wire("bypass_damper", DAMPER, 0, 100)
        if design.clean_duct:
            yield _Wire("bypass_flow", BYPASS_FLOW, 0, 1000)


def _stack(design: Design) -> Iterator[_Wire]:
    is_full = design.full_instruments
    yield _Wire("so2", SO2, 0, 2500, 'unit = "ppm", basis = "wet"' if is_full else "")
    yield _Wire("nox", NOX, 0, 600 if design.treating("nox") else 200)
    yield _Wire("dust", DUST, 0, 200 if design.treating("dust") else 50)
    yield _Wire("o2", O2, 0, 25)
    if is_full:
        yield _Wire("velocity", VELOCITY, 0, 40, f"area_m2 = {STACK_AREA_M2}")
        yield _Wire("temperature", TEMPERATURE, 0, 300)
        yield _Wire("pressure", PRESSURE, -5, 5)
        yield _Wire("moisture", MOISTURE, 0, 40)
    else:
        yield _Wire("flow", FLOW, 0, 1000)


def site_file(design: Design, plant_id: str, mn: str, password: str, start: datetime) -> str:
    """`start` is on the plant's clock. The other arguments need no escaping."""
    is_ultra_low = not {"cfb-fgd", "furnace-fgd"} & set(design.facilities)
    lines = [
        f"format = 1\neffective_from = {start:%Y-%m-%dT%H}:00:00",
        f'\n[plant]\nid = "{plant_id}"\nname = "示范电厂（模拟数据） Simulated plant"',
        f'timezone = "{getattr(start.tzinfo, "key", "Asia/Shanghai")}"',
        f"barometric_pa = {BAROMETRIC_PA}",
        f'\n[[stations]]\nmn = "{mn}"\npassword = "{password}"',
        '\n[[units]]\nid = "unit-1"\ncapacity_mw = 630',
        *_signals(_unit(design)),
    ]
    for kind in design.facilities:
        lines.append(f'\n[[facilities]]\nid = "{kind}"\nkind = "{kind}"')
        lines.append('unit = "unit-1"\noutlet = "stack-1"')
        lines += ['analyser = "clean-duct"'] * (design.clean_duct and kind == "wet-fgd")
        lines += _signals(_facility(design, kind))
    lines.append('\n[[outlets]]\nid = "stack-1"\nunits = ["unit-1"]')
    lines.append(f'preset = "{"ultra-low" if is_ultra_low else "gb13223-coal-existing"}"')
    return "\n".join([*lines, *_signals(_stack(design))]) + "\n"


def _signals(wires: Iterator[_Wire]) -> Iterator[str]:
    by_role: dict[str, list[str]] = {}
    for role, code, _, _, keys in wires:
        by_role.setdefault(role, []).append(
            f'{{ code = "{code}", {keys} }}' if keys else f'"{code}"'
        )
    for role, signals in by_role.items():
        yield f"signals.{role} = " + (
            signals[0] if len(signals) == 1 else f"[{', '.join(signals)}]"
        )
