"""English text that remembers its pattern, so that it can be shown in another language."""

from collections.abc import Callable
from typing import Self

Translate = Callable[[str], str]


class Phrase(str):
    """Phrase("it needs {runs} runs", runs=3). A value may be a Phrase too."""

    pattern: str
    values: dict[str, object]

    def __new__(cls, pattern: str, **values: object) -> Self:
        phrase = super().__new__(cls, pattern.format(**values) if values else pattern)
        phrase.pattern, phrase.values = pattern, values
        return phrase


def worded(text: str, translate: Translate) -> str:
    """Plain text is left as it is."""
    if not isinstance(text, Phrase):
        return text
    values = {k: worded(v, translate) if isinstance(v, str) else v for k, v in text.values.items()}
    return translate(text.pattern).format(**values)
