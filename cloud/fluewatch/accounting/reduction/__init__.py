"""A region's COD and SO2 reduction account, by 主要污染物总量减排核算细则.

    result = account(read_ledger("region.xlsx"))
    result.so2.emission_10kt
    evaluate("3-14", coal_10kt=100, sulphur_percent=1, efficiency_percent=85)

Only these names are public. A clause is cited by its headings: 3.2.1.1.1(4) is 第三章, 第二节, 一,
(一), 1, (4).
"""

from fluewatch.accounting.reduction.accounts import Account, account
from fluewatch.accounting.reduction.formulas import evaluate
from fluewatch.accounting.reduction.ledger.ledger import Ledger
from fluewatch.accounting.reduction.ledger.monitored import (
    ConfirmedFinding,
    Monitored,
    with_monitored,
)
from fluewatch.accounting.reduction.ledger.reading import read_ledger

__all__ = [
    "Account",
    "ConfirmedFinding",
    "Ledger",
    "Monitored",
    "account",
    "evaluate",
    "read_ledger",
    "with_monitored",
]
