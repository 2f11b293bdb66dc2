"""The worst that can be said of a plant's hour or day, as one letter."""

from typing import Literal

Condition = Literal["exceeds", "off", "abnormal", "unknown", "normal", "idle", "none"]

# The worst comes first. The letters are stored.
CONDITIONS: dict[str, Condition] = {
    "x": "exceeds",
    "o": "off",
    "a": "abnormal",
    "?": "unknown",
    "n": "normal",
    "-": "idle",
    " ": "none",  # before the plant was monitored
}
LETTERS = {condition: letter for letter, condition in CONDITIONS.items()}
