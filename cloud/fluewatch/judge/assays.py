"""Which assay gives each hour's coal."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from fluewatch.plant.entries import Assay, Entry
from fluewatch.plant.readings import HOUR_S, Indexes, Span


def assays_in_force(
    assays: Sequence[Entry[Assay]], unit_id: str, span: Span, tolerance_percent: float
) -> tuple[Indexes, Indexes]:
    """For each hour, the index of the one that counts, and of one that lowered it after the fact.

    The unit's own or the plant's latest counts, from the hour that holds it. But one that lowers
    the sulphur or ash of hours already past waits for acceptance there (ours). -1 is none.
    `assays` are in order of entry, and those of one import do not displace each other.
    """
    ends_s = span.start_s + HOUR_S * np.arange(1, span.hours + 1)
    in_force, lowering = np.full((2, span.hours), -1)
    latest_s, highest = np.full(span.hours, -np.inf), np.zeros((span.hours, 2))
    contents = np.array(
        [(e.body.sulphur_percent, e.body.ash_percent or 0) for e in assays] + [(0, 0)]
    )
    own = (pair for pair in enumerate(assays) if pair[1].body.unit in (None, unit_id))
    for entered_at, batch in groupby(own, lambda pair: pair[1].entered_at):
        for index, entry in batch:
            taken_s = entry.body.time.timestamp()
            covered = (ends_s > taken_s) & (latest_s <= taken_s)
            is_lower = (contents[index] < highest * (1 - tolerance_percent / 100)).any(axis=1)
            is_past = ends_s <= entered_at.timestamp()
            waits = is_lower & is_past & (entry.verdict != "accepted")
            latest_s[covered], in_force[covered & ~waits] = taken_s, index
            lowering[covered] = np.where(is_lower & is_past, index, -1)[covered]
            highest[covered & ~waits & (is_lower | ~is_past)] = 0
        highest = np.maximum(highest, contents[in_force])
    return in_force, lowering
