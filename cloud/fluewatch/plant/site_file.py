"""Reads a site file, checks that its parts fit together, and removes its secrets."""

from collections.abc import Iterable, Iterator

import tomlkit

from fluewatch.plant.site import FORMAT, Site
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.tables.toml_files import parse_toml


def parse_site(text: str) -> Site:
    """Raises InvalidInput with every problem that was found."""
    site = parse_toml(text, Site, FORMAT)
    if problems := [*_repeats(site), *_broken_references(site)]:
        raise InvalidInput(problems)
    return site


def without_secrets(text: str) -> str:
    """The file as it was written, comments and all, less its passwords."""
    document = tomlkit.parse(text)
    for station in document.value["stations"]:
        station.pop("password", None)
    return document.as_string()


def _repeats(site: Site) -> Iterator[Problem]:
    yield from _repeated((f"stations[{i}].mn", each.mn) for i, each in enumerate(site.stations))
    yield from _repeated((f"{key}.id", (type(part), part.id)) for key, part in site.parts())
    for key, part in site.parts():
        yield from _repeated(
            (f"{key}.signals.{role}", site.source(signal)) for role, signal in part.signals.listed()
        )


def _repeated(values: Iterable[tuple[str, object]]) -> Iterator[Problem]:
    first_keys: dict[object, str] = {}
    for key, value in values:
        if first_keys.setdefault(value, key) != key:
            yield Problem(key, f"should differ from {first_keys[value]}")


def _broken_references(site: Site) -> Iterator[Problem]:
    units = [unit.id for unit in site.units]
    outlets = {outlet.id: outlet for outlet in site.outlets}
    stations = [station.mn for station in site.stations]
    for key, part in site.parts():
        for role, signal in part.signals.listed():
            if signal.station:
                yield from _one_of(f"{key}.signals.{role}.station", signal.station, stations)
    for index, outlet in enumerate(site.outlets):
        for unit_id in outlet.units:
            yield from _one_of(f"outlets[{index}].units", unit_id, units)
    for index, facility in enumerate(site.facilities):
        yield from _one_of(f"facilities[{index}].outlet", facility.outlet, list(outlets))
        served = outlets[facility.outlet].units if facility.outlet in outlets else []
        yield from _one_of(f"facilities[{index}].unit", facility.unit, served or units)


def _one_of(key: str, given: str, choices: list[str]) -> Iterator[Problem]:
    if given not in choices:
        listed = ", ".join(map(repr, choices)) or "none is listed"
        yield Problem(key, f"should be one of those in this file: {listed} (found {given!r})")
