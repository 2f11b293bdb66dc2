"""Runs every detector over an outlet, and joins the signs of one cause into one lead."""

from dataclasses import dataclass

import numpy as np

from fluewatch.judge.activity import runs
from fluewatch.judge.leads.contradictions import contradiction_signs
from fluewatch.judge.leads.evidence import Evidence, Sign
from fluewatch.judge.leads.expectation import LEAST_HOURS, expect
from fluewatch.judge.leads.kinds import KINDS
from fluewatch.judge.leads.patterns import pattern_signs
from fluewatch.judge.leads.shifts import shift_signs
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.roles import Pollutant

_LONGEST_PAUSE_HOURS = 72  # a cause that returns sooner is the same cause


@dataclass
class Lead:
    sign: Sign  # the most telling of those that were joined
    hours: Mask
    pollutants: set[Pollutant]
    also: set[str]
    tonnes: dict[Pollutant, float | None]

    @property
    def extent(self) -> tuple[int, int]:
        marked = np.flatnonzero(self.hours)
        return int(marked[0]), int(marked[-1]) + 1


def find_leads(evidence: Evidence) -> list[Lead]:
    """In order of their first hour."""
    signs = [*contradiction_signs(evidence), *pattern_signs(evidence), *shift_signs(evidence)]
    leads: list[Lead] = []
    for sign in sorted(signs, key=lambda each: list(KINDS).index(each.kind)):
        for hours in _episodes(sign.hours):
            same = next((lead for lead in leads if _share_a_cause(lead, sign, hours)), None)
            if same is None:
                leads.append(Lead(sign, hours, set(sign.pollutants), set(), {}))
            else:
                same.hours = same.hours | hours
                same.pollutants |= set(sign.pollutants)
                same.also |= {sign.kind} - {same.sign.kind}
    usual_kg = {
        each: expect(evidence.kg(each), evidence.driver, evidence.steady, 0.1).usual
        for each in evidence.pollutants
        if any(each in lead.pollutants for lead in leads)
    }
    for lead in leads:
        for pollutant in filter(lead.pollutants.__contains__, usual_kg):
            missing_kg = usual_kg[pollutant] - np.nan_to_num(evidence.kg(pollutant))
            if lead.sign.missing_kg is not None and pollutant in lead.sign.pollutants:
                missing_kg = lead.sign.missing_kg
            elif lead.sign.kind not in ("false-stop", "convenient-gaps"):
                missing_kg = usual_kg[pollutant] - evidence.kg(pollutant)
            lead.tonnes[pollutant] = _tonnes(missing_kg[lead.hours])
    return sorted(leads, key=lambda lead: lead.extent)


def _episodes(hours: Mask) -> list[Mask]:
    episodes: list[Mask] = []
    last_end = -_LONGEST_PAUSE_HOURS
    for first, end in runs(hours):
        if first - last_end >= _LONGEST_PAUSE_HOURS:
            episodes.append(np.zeros_like(hours))
        episodes[-1][first:end], last_end = True, end
    return episodes


def _share_a_cause(lead: Lead, sign: Sign, hours: Mask) -> bool:
    related = lead.sign.kind == sign.kind or lead.pollutants & set(sign.pollutants)
    if related and (lead.sign.kind, sign.kind) == ("clipping", "held-value"):  # on its ceiling
        first, end = lead.extent
        return bool(hours[max(first - _LONGEST_PAUSE_HOURS, 0) : end + _LONGEST_PAUSE_HOURS].any())
    return bool(related) and bool((lead.hours & hours).sum() >= 0.3 * hours.sum())


def _tonnes(missing_kg: Numbers) -> float | None:
    """Unknown unless most of the hours have a figure."""
    if np.isfinite(missing_kg).mean() < 0.5:
        return None
    return round(max(float(np.nansum(missing_kg)), 0) / 1000, 3)


def checks_not_made(evidence: Evidence) -> dict[str, str]:
    """For each kind of lead that these data could not show, what they lack."""

    def has(*arrays: Numbers) -> bool:
        return any(np.isfinite(each).any() for each in arrays)

    own = evidence.pollutants.values()
    has_history = (evidence.steady & np.isfinite(evidence.driver)).sum() > LEAST_HOURS
    needs = (
        (has_history, "over 96 running hours with a load or a flow", "air-dilution "
         "nitrogen-dilution absorbed-so2 changed-slope bypass treatment-off"),
        (len(evidence.steady) >= 24, "24 hours", "held-value replayed clipping convenient-gaps"),
        (has(evidence.driver), "a load or a flow", "held-value pulled-line false-stop"),
        (has(evidence.o2_percent), "O2", "air-dilution nitrogen-dilution pulled-line"),
        (any(each.limit for each in own), "the limits", "clipping convenient-gaps"),
        (has(*(e.effort for e in own)), "the treatment's signals", "treatment-off bypass"),
        (has(*(e.minute_mean for e in own)), "both hour records and minutes", "edited-history"),
        (has(evidence.delay_s), "the times of arrival", "clock-shift"),
        (has(*(e.independent_kg for e in own)), "an independent estimate", "implausible"),
        (has(evidence.inlet_so2_kg) and has(*(e.coal_kg for e in own)),
         "an inlet analyser and a coal assay", "inlet-under-coal"),
    )  # fmt: skip
    return {kind: what for is_met, what, kinds in needs if not is_met for kind in kinds.split()}
