"""Environmental protection tax on one pollutant of one outlet, for a month."""

from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from fluewatch.accounting.monitored.tallies import PollutantTally, ratio

# Tax Law art. 13: this far under the limit, in %, pays this share.
_REDUCTIONS = ((50, Decimal("0.5")), (30, Decimal("0.75")))


class Assessment(NamedTuple):
    equivalents: float | None
    percent_under_limit: float | None
    share_payable: float
    yuan: float | None


def assess(
    month: PollutantTally,
    *,
    kg_per_equivalent: float,
    yuan_per_equivalent: float | None,
    is_forfeited: bool,
    boundary_qualifies: bool,
) -> Assessment:
    """The reduction rests on the mean of the month's corrected hourly means."""
    under = ratio(month.limit_sum - month.judged_sum, month.limit_sum, 100)
    share = Decimal(1)
    if under is not None and not is_forfeited:
        earned = (
            s
            for least, s in _REDUCTIONS
            if under > least or (boundary_qualifies and under == least)
        )
        share = next(earned, share)
    if month.known_kg is None:
        return Assessment(None, under, float(share), None)
    equivalents = month.mass_kg / Decimal(str(kg_per_equivalent))
    yuan = None
    if yuan_per_equivalent:
        exact = equivalents * Decimal(str(yuan_per_equivalent)) * share
        yuan = float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP))
    return Assessment(round(float(equivalents), 4), under, float(share), yuan)
