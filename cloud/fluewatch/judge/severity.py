"""What a kind of reason is made of."""

from typing import Literal, NamedTuple

# A finding counts against the plant. A notice deserves a look, and the rest only explains.
Severity = Literal["finding", "notice", "info"]


class Wording(NamedTuple):
    severity: Severity
    clause: str
    text: str
