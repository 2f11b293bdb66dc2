"""The kinds of lead that an outlet's data cannot show, so that none passes for "not found"."""

import numpy as np

from fluewatch.judge.leads.evidence import Evidence
from fluewatch.judge.leads.expectation import LEAST_HOURS
from fluewatch.plant.readings import Numbers

NEEDS = {
    "history": "over 96 running hours with a load or a flow",
    "day": "24 hours",
    "driver": "a load or a flow",
    "o2": "O2",
    "limits": "the limits",
    "treatment": "the treatment's signals",
    "records": "both hour records and minutes",
    "arrivals": "the times of arrival",
    "estimate": "an independent estimate",
    "inlet": "an inlet analyser and a coal assay",
}


def checks_not_made(evidence: Evidence) -> dict[str, str]:
    """For each such kind, what the data lack."""

    def has(*arrays: Numbers) -> bool:
        return any(np.isfinite(each).any() for each in arrays)

    own = evidence.pollutants.values()
    has_history = (evidence.steady & np.isfinite(evidence.driver)).sum() > LEAST_HOURS
    needs = (
        ("history", has_history, "air-dilution nitrogen-dilution absorbed-so2 changed-slope "
         "bypass treatment-off wrong-constants"),
        ("day", max(np.isfinite(e.as_read).sum() for e in own) >= 24,
         "held-value replayed clipping convenient-gaps"),
        ("driver", has(evidence.driver), "held-value pulled-line false-stop"),
        ("o2", has(evidence.o2_percent), "air-dilution nitrogen-dilution pulled-line"),
        ("limits", has(*(e.limit for e in own)), "clipping convenient-gaps"),
        ("treatment", has(*(e.effort for e in own)), "treatment-off bypass"),
        ("records", has(*(e.minute_mean for e in own)), "edited-history"),
        ("arrivals", has(evidence.delay_s), "clock-shift"),
        ("estimate", has(*(e.independent_kg for e in own)), "implausible"),
        ("inlet", has(evidence.inlet_so2_kg + evidence.pollutants["so2"].coal_kg),
         "inlet-under-coal"),
    )  # fmt: skip
    return {
        kind: NEEDS[need] for need, is_met, kinds in needs if not is_met for kind in kinds.split()
    }
