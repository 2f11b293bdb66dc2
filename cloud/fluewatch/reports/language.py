"""The Chinese of every text, for pages and for messages that are sent outside a request."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files

from babel.messages.pofile import read_po


@cache
def chinese() -> dict[str, str]:
    texts: dict[str, str] = {}
    for path in sorted((files("fluewatch") / "web" / "locale" / "zh").iterdir(), key=str):
        with path.open("rb") as catalogue:
            texts |= {str(each.id): str(each.string) for each in read_po(catalogue) if each.id}
    return texts


def translator_for(language: str) -> Callable[[str], str]:
    catalogue = chinese() if language == "zh" else {}
    return lambda text: catalogue.get(text, text)
