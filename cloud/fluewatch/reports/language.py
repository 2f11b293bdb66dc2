"""The Chinese of every text, for pages and for messages that are sent outside a request."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from importlib.resources import files

from babel.messages.pofile import read_po


@cache
def _by_context() -> dict[str | None, dict[str, str]]:
    texts: dict[str | None, dict[str, str]] = defaultdict(dict)
    for path in sorted((files("fluewatch") / "web" / "locale" / "zh").iterdir(), key=str):
        with path.open("rb") as catalogue:
            for each in read_po(catalogue):
                if each.id:
                    texts[each.context][str(each.id)] = str(each.string)
    return texts


def chinese() -> dict[str, str]:
    return _by_context()[None]


def chinese_refusals() -> dict[str, str]:
    return _by_context()["refusal"]


def translator_for(language: str) -> Callable[[str], str]:
    catalogue = chinese() if language == "zh" else {}
    return lambda text: catalogue.get(text, text)
