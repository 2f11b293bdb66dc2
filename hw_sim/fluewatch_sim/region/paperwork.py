"""What a demo plant files: its site file, the entries of its ledgers, and its answers."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import tomlkit

from fluewatch_sim.plant import wiring
from fluewatch_sim.plant.boiler import SULPHUR_FRACTION
from fluewatch_sim.plant.record import Record
from fluewatch_sim.region.stories import HISTORY_HOURS, Story

_AUTHOR = "模拟数据 Simulator"
_SULPHUR_TO_SO2 = 0.85
_CAPACITY_MW = 630
_OTHER_PERMITS_SHARE = 0.45
_FACILITY_NAMES = {
    "scr-ammonia": "脱硝 SCR", "scr-urea": "脱硝 SCR", "sncr": "脱硝 SNCR", "esp": "电除尘 ESP",
    "wet-esp": "湿电除尘 WESP", "bag-filter": "袋式除尘 Filter", "wet-fgd": "脱硫 FGD",
    "cfb-fgd": "脱硫 FGD",
}  # fmt: skip
_FAULTS = ("exceedance", "treatment-off", "treatment-abnormal", "sensor-fault")


def site_file(story: Story, run: Record, password: str, start: datetime) -> str:
    site: Any = tomlkit.parse(wiring.site_file(story.design, story.id, story.mn, password, start))
    new_year = (start + timedelta(hours=HISTORY_HOURS)).replace(month=1, day=1, hour=0)
    this_year = slice(max(0, (new_year - start) // timedelta(hours=1)), HISTORY_HOURS)
    permitted_t = tomlkit.inline_table()
    for pollutant, kg in run.truth.emitted_kg.items():
        share = story.permit_share if pollutant == "so2" else _OTHER_PERMITS_SHARE
        permitted_t[pollutant] = max(1, math.ceil(kg[this_year].sum() / 1000 / share))
    site["plant"].update(
        name=f"{story.name}（模拟）", region=story.region, simulated=True, permitted_t=permitted_t
    )
    site["plant"]["tax_yuan_per_equivalent"] = tomlkit.value("{ so2 = 4.8, nox = 4.8, dust = 4.8 }")
    factor_ids = tomlkit.value('{ so2 = "4411-0379", nox = "4411-0392", dust = "4411-0357" }')
    site["units"][0].update(
        name="1# 机组 Unit", sulphur_to_so2=_SULPHUR_TO_SO2, factor_ids=factor_ids
    )
    site["stations"][0]["name"] = story.name
    for facility in site["facilities"]:
        facility["name"] = _FACILITY_NAMES[facility["kind"]]
    site["outlets"][0]["name"] = "1# 烟囱 Stack"
    return tomlkit.dumps(site)


def entries(story: Story, run: Record, start: datetime) -> Iterator[tuple[str, dict[str, object]]]:
    """Each with its ledger."""

    def entry(**fields: object) -> dict[str, object]:
        return {key.rstrip("_"): value for key, value in fields.items()} | {"author": _AUTHOR}

    def at(seconds: float) -> str:
        return (start + timedelta(seconds=seconds)).isoformat()

    coal = {"sulphur_percent": 100 * SULPHUR_FRACTION, "ash_percent": 20, "volatile_percent": 30}
    for hour in range(0, HISTORY_HOURS, 7 * 24):
        yield "assays", entry(time=at(3600 * hour), **coal)
    if story.tampering is None:  # which leaves the others' duties overdue
        drifts = {"zero_drift_percent": 0.4, "span_drift_percent": -0.8, "outlet": "stack-1"}
        time = at(3600 * (HISTORY_HOURS - 50))
        for parameter in ("so2", "nox", "dust", "o2", "flow"):
            yield "calibrations", entry(parameter=parameter, time=time, **drifts)
        yield "inspections", entry(kind="patrol", time=time, in_order=True)
    for stop in story.design.stops:
        times = {"from_": at(stop.start_s), "to": at(stop.end_s)}
        yield "marks", entry(kind="stopped", unit="unit-1", reason="计划检修 Overhaul", **times)
    test = {"outlet": "stack-1", "pollutant": "so2", "kind": "test", "points": _test_points(run)}
    yield "efficiencies", entry(from_=at(0), **test)


def handling(alarm: dict[str, Any], now: datetime) -> Iterator[tuple[str, dict[str, str]]]:
    """The steps of an old fault's alarm: answered after a day, and closed after a week."""
    if alarm["ongoing"] or alarm["state"] != "raised" or alarm["kind"] not in _FAULTS:
        return
    age = now - datetime.fromisoformat(alarm["end"])
    if age > timedelta(days=1):
        answer = {"cause": "设备故障 Equipment failed", "action": "已抢修并恢复 Repaired"}
        yield "answer", answer | {"author": _AUTHOR}
    if age > timedelta(days=7):
        yield "close", {"note": "已现场核实 Checked on site", "author": _AUTHOR}


def _test_points(run: Record) -> list[dict[str, float]]:
    """What an independent test would find at three loads: the truth of the first two days."""
    load_mw, coal_t = (
        run.minutes[code].reshape(-1, 60).mean(axis=1)[:48] for code in (wiring.LOAD, wiring.COAL)
    )
    generated_kg = 2000 * _SULPHUR_TO_SO2 * SULPHUR_FRACTION * coal_t
    efficiency_percent = 100 * (1 - run.truth.emitted_kg["so2"][:48] / generated_kg)
    line = np.polynomial.Polynomial.fit(100 * load_mw / _CAPACITY_MW, efficiency_percent, 1)
    return [
        {"load_percent": percent, "efficiency_percent": round(float(line(percent)), 2)}
        for percent in (55, 75, 100)
    ]
