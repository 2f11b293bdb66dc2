"""Judged hours as a bundle holds them, and how two sets of them differ."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any

from fluewatch.evidence.formats import Difference
from fluewatch.judge.facility_hours import Stretch
from fluewatch.judge.reasons import Reason
from fluewatch.plant.site import SECTIONS, Part
from fluewatch.store.results import Row

Results = dict[str, list[Row]]  # by section; and the two of NOT_RECOMPUTED
# They rest on up to a quarter of earlier hours, which a bundle does not hold.
NOT_RECOMPUTED = ("substitutions", "departures")

_SINCE_VERSION_2 = ("record_mean", "reported_corrected", "reported_kg")
# Named one by one, since they are a stored format and the tables are not.
_FIGURES: Mapping[Part, Sequence[str]] = {
    "unit": (
        "state", "minutes_running", "minutes_starting", "minutes_stopping", "minutes_banked",
        "minutes_stopped", "minutes_unknown", "load_mw", "fuel_t",
    ),
    "facility": (
        "state", "minutes_normal", "minutes_abnormal", "minutes_off", "minutes_off_in_start_up",
        "minutes_idle", "minutes_unknown", "efficiency_percent", "efficiency_formula", "inlet_kg",
        "outlet_mg_m3",
    ),
    "outlet": (
        "pollutant", "valid", "measured", "merged", "corrected", "limit", "exceeds", "relief",
        "mass_kg", "bypass_kg", "method", "source", "valid_minutes", "minute_mean", "o2_percent",
        "flow_m3_per_h", "stopped", *_SINCE_VERSION_2,
    ),
}  # fmt: skip
_TOLERANCE = 1e-9  # another processor may round a sum's last bit the other way


def written_reason(stored: Sequence[Any]) -> Row:
    reason = Reason(*stored)
    return {
        "kind": reason.kind,
        "values": dict(reason.values),
        "clause": reason.clause,
        "text": reason.text(),
    }


def written_hours(part: Part, rows: Iterable[Row], zone: tzinfo) -> list[Row]:
    """From rows of the first pass, whether they were stored or have just been worked out."""
    hours = []
    for row in sorted(rows, key=lambda r: (r["time"], r[f"{part}_id"], r.get("pollutant"))):
        hour = {"time": row["time"].astimezone(zone).isoformat(), "id": row[f"{part}_id"]}
        hour |= {name: row[name] for name in ("site_version", "rule_set", *_FIGURES[part])}
        hour["reasons"] = [written_reason(each) for each in row["reasons"]]
        if part == "facility":
            hour["stretches"] = [
                each._asdict() | {"reasons": [written_reason(r) for r in each.reasons]}
                for each in map(Stretch._make, row["stretches"])
            ]
        hours.append(hour)
    return hours


def compare_results(stated: Results, recomputed: Results) -> Iterator[Difference]:
    for part, section in SECTIONS.items():
        ours = {_place(part, hour): hour for hour in recomputed[section]}
        theirs = {_place(part, hour): hour for hour in stated[section]}
        if len(theirs) < len(stated[section]):
            yield Difference("member", section, "an hour is stated twice")
        for place in sorted(ours.keys() | theirs.keys()):
            if place not in theirs:
                yield Difference("result", place, "the frames give this hour, but it is not stated")
            elif place not in ours:
                yield Difference("result", place, "is stated, but the frames give no such hour")
            else:
                for name, value in ours[place].items():
                    if not _agree(said := theirs[place].get(name, "nothing"), value):
                        text = f"is stated as {_brief(said)}, but the frames give {_brief(value)}"
                        yield Difference("result", f"{place}, {name}", text)


def as_of_version_1(results: Results) -> Results:
    """Without the figures that such a bundle does not state."""
    return {
        section: [{k: v for k, v in hour.items() if k not in _SINCE_VERSION_2} for hour in hours]
        for section, hours in results.items()
    }


def _place(part: Part, hour: Row) -> str:
    return " ".join(filter(None, (part, hour["id"], hour.get("pollutant"), hour["time"])))


def _agree(stated: object, ours: object) -> bool:
    if isinstance(stated, dict) and isinstance(ours, dict):
        keys = stated.keys() | ours.keys()
        return all(_agree(stated.get(key), ours.get(key)) for key in keys - {"text"})
    if isinstance(stated, list) and isinstance(ours, list):
        return len(stated) == len(ours) and all(map(_agree, stated, ours))
    if isinstance(stated, int | float) and isinstance(ours, float):
        return math.isclose(stated, ours, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return stated == ours


def _brief(value: object) -> str:
    if isinstance(value, list):
        return "[" + "; ".join(map(_brief, value)) + "]"
    if isinstance(value, dict) and "minutes" in value:
        text = "{state} for {minutes} min from :{first_minute}, {mass_kg} kg, ".format_map(value)
        return text + _brief(value["reasons"])
    if isinstance(value, dict) and "kind" in value:
        return f"{value['kind']} {value['values']}" if value["values"] else str(value["kind"])
    return "unknown" if value is None else str(value)
