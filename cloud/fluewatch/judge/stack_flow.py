"""The unit of a stack's flow, whether that flow is possible, and what is usual. All ours."""

from collections.abc import Iterable

import numpy as np

from fluewatch.plant.readings import HOUR_S, Indexes, Mask, Numbers

USUAL_HOURS = 720  # under a working fire
FIRST_HOURS = 24
_USUAL_RANK = 0.9
_STEPS_A_DOUBLING = 8
_PROOF_FACTOR = 2  # a Cou in tonnes, or in 10,000 m3, is further than this from either unit


def usual_flows(working_m3_per_h: Numbers, hours_before: Indexes) -> Numbers:
    """For each count of working hours, the flow that a tenth of the last 720 of them reached.

    Until there are 24, the first 24 stand in, since data may begin with a stop. It moves in steps
    of 9 %, so that late data seldom make other hours be judged again.
    """
    flows = working_m3_per_h
    counts, of_hour = np.unique(hours_before.clip(FIRST_HOURS), return_inverse=True)
    usual = np.full(len(counts), np.nan)
    for index, count in enumerate(counts.tolist()):
        if len(window := np.sort(flows[max(count - USUAL_HOURS, 0) : count])):
            usual[index] = window[round(_USUAL_RANK * (len(window) - 1))]
    steps = np.round(_STEPS_A_DOUBLING * np.log2(usual[of_hour]))
    return np.asarray(np.round(2 ** (steps / _STEPS_A_DOUBLING)))


def proven_units(totals: Iterable[tuple[Numbers, Numbers]], hours: int) -> tuple[Mask, Mask]:
    """The hours whose flow is proved to be in m3/s, and those in m3/h.

    Each pair is a Cou as it was sent, and what it would be if the flow were in m3/s. Both have a
    row for each hour. Cous that disagree prove nothing.
    """
    by_second, by_hour = np.zeros((2, hours), dtype=bool)
    for sent, expected in totals:
        both = ~np.isnan(sent + expected)
        sent_sum, expected_sum = (np.where(both, each, 0).sum(axis=1) for each in (sent, expected))
        ratio = sent_sum / np.where(expected_sum > 0, expected_sum, np.nan)
        by_second |= (ratio > 1 / _PROOF_FACTOR) & (ratio < _PROOF_FACTOR)
        by_hour |= (HOUR_S * ratio > 1 / _PROOF_FACTOR) & (HOUR_S * ratio < _PROOF_FACTOR)
    return by_second & ~by_hour, by_hour & ~by_second
