"""A plant's environmental protection tax for a month."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

from fluewatch.accounting.monitored.tallies import PollutantTally, ratio
from fluewatch.plant.roles import Pollutant
from fluewatch.plant.rule_set import ByPollutant, Tax

# Tax Law art. 13: this far under the limit, in %, pays this share.
_REDUCTIONS = ((50, Decimal("0.5")), (30, Decimal("0.75")))

# By outlet and pollutant, and then by limit: a month in which the limit changed has several parts.
Month = dict[tuple[str, Pollutant], dict[float | None, PollutantTally]]


class Part(NamedTuple):
    limit: float | None
    mass_kg: float | None
    percent_under_limit: float | None
    share_payable: float


class Assessment(NamedTuple):
    tally: PollutantTally
    kg_per_equivalent: float
    equivalents: float | None
    yuan_per_equivalent: float | None
    percent_under_limit: float | None
    share_payable: float
    yuan: float | None
    is_forfeited: bool
    parts: list[Part]


def months_of(sums: Iterable[Mapping[str, Any]]) -> dict[datetime, Month]:
    """From rows that have a month, an outlet, a pollutant, a limit, and the fields of a tally."""
    months: dict[datetime, Month] = {}
    for row in map(dict, sums):
        month, key = (
            months.setdefault(row.pop("month"), {}),
            (row.pop("outlet_id"), row.pop("pollutant")),
        )
        limit = row.pop("limit")
        month.setdefault(key, {})[limit] = PollutantTally(**row)
    return months


def assess(
    month: Month, own_rates: ByPollutant, rules: Tax
) -> dict[tuple[str, Pollutant], Assessment]:
    tallies = {key: PollutantTally.total(parts.values()) for key, parts in month.items()}
    any_forfeits = rules.any_exceedance_forfeits and any(
        t.exceeding_hours for t in tallies.values()
    )
    found = {}
    for (outlet_id, pollutant), tally in tallies.items():
        is_forfeited = bool(
            any_forfeits or tally.exceeding_hours or tally.low_capture_hours or tally.untreated_kg
        )
        shares = {
            limit: Decimal(1) if is_forfeited else _share(part, rules)
            for limit, part in month[outlet_id, pollutant].items()
        }
        by_limit = month[outlet_id, pollutant]
        payable_kg = sum(
            (by_limit[limit].mass_kg * share for limit, share in shares.items()), Decimal()
        )
        rate = own_rates.of(pollutant) or rules.yuan_per_equivalent.of(pollutant)
        kg_per_equivalent = rules.kg_per_equivalent.of(pollutant)
        assert kg_per_equivalent  # a rule set cannot remove the built-in one's
        equivalents = yuan = None
        if tally.known_kg is not None:
            equivalents = round(float(tally.mass_kg / Decimal(str(kg_per_equivalent))), 4)
            if rate or not payable_kg:
                exact = payable_kg / Decimal(str(kg_per_equivalent)) * Decimal(str(rate or 0))
                yuan = float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP))
        found[outlet_id, pollutant] = Assessment(
            tally,
            kg_per_equivalent,
            equivalents,
            rate,
            _percent_under(tally),
            float(payable_kg / tally.mass_kg if tally.mass_kg else max(shares.values())),
            yuan,
            is_forfeited,
            [
                Part(limit, p.known_kg, _percent_under(p), float(shares[limit]))
                for limit, p in by_limit.items()
            ],
        )
    return found


def _percent_under(tally: PollutantTally) -> float | None:
    return ratio(tally.limit_sum - tally.judged_sum, tally.limit_sum, 100)


def _share(tally: PollutantTally, rules: Tax) -> Decimal:
    """The reduction rests on the mean of the corrected hourly means."""
    under = _percent_under(tally) or 0
    earned = (
        s
        for least, s in _REDUCTIONS
        if under > least or (rules.boundary_qualifies and under == least)
    )
    return next(earned, Decimal(1))
