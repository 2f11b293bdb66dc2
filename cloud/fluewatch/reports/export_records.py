"""An export's rows as the records that an outlet's own stations would have sent."""

from datetime import UTC, datetime

import numpy as np

from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.site import Outlet, Site, Unit
from fluewatch.reports.exports import Export
from fluewatch.store.imports import ImportedRecord
from fluewatch.tables.text import UnreadableFile

_STACK_ST = "31"


def unit_with_load(site: Site, outlet: Outlet) -> Unit | None:
    """The unit whose load a table of this outlet gives, if the site file has a place for it."""
    units = [site.unit(each) for each in outlet.units]
    return units[0] if len(units) == 1 and units[0].signals.load else None


def records_of(export: Export, site: Site, outlet: Outlet) -> list[ImportedRecord]:
    """Raises UnreadableFile, rather than store a figure that would be converted twice."""
    roles = (*POLLUTANTS, "o2", "flow", "temperature", "moisture")
    signals = {role: getattr(outlet.signals, role) for role in roles if role in export.values}
    for role, signal in signals.items():
        is_converted = signal and (
            getattr(signal, "basis", "dry") != "dry" or getattr(signal, "is_by_volume", False)
        )
        if is_converted or (signal is None and role not in ("temperature", "moisture")):
            raise UnreadableFile(
                f"the table's {role} is of dry gas at standard state, but the site file lists no "
                f"such signal for {outlet.id}; add a version that does, dated for the table's time"
            )
    values = dict(export.values)
    if "load" in values and (unit := unit_with_load(site, outlet)):
        signals["load"] = unit.signals.load
        values["load"] = values["load"] * (unit.capacity_mw / 100 if export.load_is_percent else 1)
    records: dict[tuple[str, str, int], ImportedRecord] = {}
    for role, signal in ((role, signal) for role, signal in signals.items() if signal):
        mn, st = site.source(signal).mn, signal.st or _STACK_ST
        columns = (export.start_s.tolist(), values[role].tolist(), export.flags[role])
        for start_s, value, flag in zip(*columns, strict=True):
            empty = ImportedRecord(mn, st, datetime.fromtimestamp(start_s, UTC), {})
            mean = None if np.isnan(value) else value / signal.scale
            record = records.setdefault((mn, st, start_s), empty)
            record.readings[signal.code] = {"Avg": mean, "Flag": flag}
    return list(records.values())
