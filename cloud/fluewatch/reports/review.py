"""The review's items, as the API, the pages and a closing show them."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import get_args

from pydantic import BaseModel, ConfigDict, Field

from fluewatch.judge.review import Cause, Kind
from fluewatch.plant.entries import RuledCause
from fluewatch.plant.fields import Time
from fluewatch.plant.history import SiteHistory
from fluewatch.reports.entries import DecisionShown
from fluewatch.store import review
from fluewatch.store.database import Connection
from fluewatch.store.results import Row
from fluewatch.store.review import UNDECIDED, Selection, State
from fluewatch.store.sites import load_some_histories

# Not the tax: what a reduction is worth grows with each hour of the month.
_SEEN = ("state", "other_items", "hours", "exceeding_hours", "mass_kg", "unseen_minutes")


class ItemFigures(BaseModel):
    """What an item took out; or would take out, if it waits or was rejected."""

    model_config = ConfigDict(serialize_by_alias=True)

    id: str
    kind: Kind
    outlet: str
    since: Time = Field(alias="from")
    until: Time = Field(alias="to")
    exceeding_hours: int | None = Field(description="Summed over the pollutants")
    mass_kg: float | None
    yuan: float | None = Field(description="With any reduction of tax that it saved")
    unseen_minutes: int = Field(description="Those that are missing, or flagged as invalid")
    state: State = Field(description="An open item counts now. A waiting one counts once accepted")


class PollutantStake(BaseModel):
    exceeding_hours: int | None
    mass_kg: float | None


class ReviewItem(ItemFigures):
    version: str = Field(description="Changes with its state, hours, exceedances and mass")
    plant: str
    plant_name: str
    outlet_name: str
    cause: Cause
    entry: int | None = Field(description="The id of its mark, calibration, measurement or assay")
    entry_reason: str | None = Field(description="A mark's")
    other_items: int = Field(description="Of that entry. A decision on one holds for them all")
    open_ended: bool = Field(description="A silence before the first data, or since the last")
    by_pollutant: dict[str, PollutantStake]
    hours: list[Time]
    decision: DecisionShown | None = Field(description="The latest")


async def list_items(
    connection: Connection, selection: Selection, skipped: int = 0, most: int | None = None
) -> list[ReviewItem]:
    rows = await review.load_items(connection, selection, skipped, most)
    histories = await load_some_histories(connection, list({row["plant_id"] for row in rows}))
    return [_shown(row, histories[row["plant_id"]]) for row in rows]


async def undecided_in(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> Sequence[ItemFigures]:
    return await list_items(connection, Selection([plant_id], UNDECIDED, since, until))


def _shown(row: Row, history: SiteHistory) -> ReviewItem:
    site = history.shown_at(datetime.now(UTC))
    zone, is_of_entry = site.zone, row["cause"] not in get_args(RuledCause)
    names = {each.id: each.name for each in history.shown_at(row["since"]).outlets}
    decision = None
    if row["state"] not in UNDECIDED:
        body, time = row["decisions"][-1] if is_of_entry else (row["entry_body"], row["entered_at"])
        decision = DecisionShown.model_validate(body | {"entered_at": time})
        decision.entered_at = decision.entered_at.astimezone(zone)
    seen = repr([row[column] for column in _SEEN])
    return ReviewItem.model_validate(
        row
        | {
            "outlet": row["outlet_id"],
            "from": row["since"].astimezone(zone),
            "to": row["until"].astimezone(zone),
            "version": hashlib.sha256(seen.encode()).hexdigest()[:16],
            "plant": row["plant_id"],
            "plant_name": site.plant.name,
            "outlet_name": names.get(row["outlet_id"]) or row["outlet_id"],
            "entry": row["entry_id"] if is_of_entry else None,
            "entry_reason": row["entry_body"].get("reason") if is_of_entry else None,
            "open_ended": row["is_open_ended"],
            "by_pollutant": {
                pollutant: PollutantStake(exceeding_hours=hours, mass_kg=kg)
                for pollutant, (hours, kg) in row["by_pollutant"].items()
            },
            "hours": [hour.astimezone(zone) for hour in row["hours"]],
            "decision": decision,
        }
    )
