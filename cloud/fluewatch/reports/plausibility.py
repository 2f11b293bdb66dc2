"""An outlet's hours beside each method's estimate, as the pipeline stored them."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from fluewatch.judge.plausibility.comparison import Verdict, agreement
from fluewatch.judge.plausibility.verdicts import METHOD_UNITS, REASONS, Judged, deciding_method
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.store.database import Connection
from fluewatch.store.plausibility import load_estimates
from fluewatch.store.results import Row


# A quarter has ten thousand of these, which as models would take most of a page's time.
@dataclass(slots=True)
class Judgement:
    unit: str
    measured: float | None
    estimate: float | None
    error_percent: float | None
    verdict: Verdict
    reason: str
    basis: Annotated[int | None, Field(description="The id of the efficiency, test or model")]


@dataclass(slots=True)
class PlausibilityHour:
    time: datetime
    pollutant: str
    verdict: Annotated[Verdict, Field(description="By the independent method furthest off")]
    method: Annotated[str | None, Field(description="That method")]
    methods: dict[str, Judgement]
    refit_gap_mg_m3: Annotated[float | None, Field(description="The newest model less the frozen")]


class PlausibilityReport(BaseModel):
    hours: list[PlausibilityHour]
    agreement: dict[str, dict[str, Any]]  # by "pollutant method", over the judged hours


async def outlet_plausibility(
    connection: Connection,
    history: SiteHistory,
    outlet_id: str,
    since: datetime,
    until: datetime,
    pollutant: Pollutant | None = None,
) -> PlausibilityReport:
    site = history.shown_at(until)
    monitored = {
        (version, each)
        for version, dated in history.versions
        for outlet in dated.outlets
        for each in POLLUTANTS
        if outlet.id == outlet_id and outlet.point.analyser(each)
    }
    rows = await load_estimates(connection, site.plant.id, outlet_id, since, until, pollutant)
    hours = [
        _hour(row | {"time": row["time"].astimezone(site.zone)})
        for row in rows
        if (row["site_version"], row["pollutant"]) in monitored
    ]
    pairs: dict[str, list[tuple[float | None, float | None]]] = {}
    for hour in hours:
        for method, each in hour.methods.items():
            if each.verdict != "not-judged":
                key = f"{hour.pollutant} {method}"
                pairs.setdefault(key, []).append((each.estimate, each.measured))
    scores = {key: agreement(*np.array(each, float).T)._asdict() for key, each in pairs.items()}
    return PlausibilityReport(hours=hours, agreement=scores)


def _hour(row: Row) -> PlausibilityHour:
    if stored := row["methods"]:
        methods = {name: Judged(*stored[name]) for name in METHOD_UNITS if name in stored}
    else:
        names = list(METHOD_UNITS)[: 2 if row["pollutant"] == "dust" else None]
        reason = "abnormal" if row["stopped"] else "no-reading"
        methods = dict.fromkeys(names, Judged(None, None, None, reason))
    deciding = deciding_method(methods)
    return PlausibilityHour(
        time=row["time"],
        pollutant=row["pollutant"],
        verdict=methods[deciding].verdict if deciding else "not-judged",
        method=deciding,
        methods={
            name: Judgement(
                METHOD_UNITS[name], *each[:3], each.verdict, REASONS[each.reason], each.basis
            )
            for name, each in methods.items()
        },
        refit_gap_mg_m3=row["refit_gap_mg_m3"],
    )
