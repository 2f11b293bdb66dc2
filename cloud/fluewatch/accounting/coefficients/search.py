"""Finds rows of the tables by any of their words, in Chinese or by an alias."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache, reduce

from fluewatch.accounting.coefficients.catalogue import MANUALS, Factor, factors, metal_contents
from fluewatch.accounting.coefficients.data_files import listed
from fluewatch.accounting.coefficients.expressions import parse_range
from fluewatch.accounting.coefficients.vocabulary import (
    HIGH_EFFICIENCY,
    METAL_SYMBOLS,
    synonyms,
    technology_keys,
    usual_name,
)
from fluewatch.tables.names import name_key, plain

_ALIASED = ("manual", "section", "product", "fuel", "process", "pollutant", "variant", "technology")
_PLAIN = ("id", "table", "scale", "band", "unit", "coefficient", "efficiency", "emission", "status")
_REMARKS = ("per", "limits", "k", "reason", "warning")
_CAPACITY = re.compile(r"[≤≥]?(\d{1,4})(?:(?:[~-]\d+)? ?(?:mw|兆瓦)|~\d+)")
_LATIN_WORD = re.compile(r"[a-z0-9.]+")


def search(words: Sequence[str]) -> list[Factor]:
    """The rows that have every word. "630MW" finds the class that holds that capacity."""
    rows = [row for manual in MANUALS for row in (*factors(manual), *_contents_as_rows(manual))]
    for word in words:
        rows = _with_word(rows, word)
    return rows


def _with_word(rows: list[Factor], word: str) -> list[Factor]:
    if capacity := _CAPACITY.fullmatch(plain(word).casefold()):
        return [row for row in rows if _is_for(row, float(capacity[1]))]
    # Remarks speak of other rows, so they are searched only when no label has the word.
    for fields in ((*_ALIASED, *_PLAIN), _REMARKS):
        found = [r for r in rows if any(_cell_has(f, getattr(r, f), word) for f in fields)]
        if found:
            return found
    parts = word.split()
    return reduce(_with_word, parts, rows) if len(parts) > 1 else []  # a whole query in quotes


def _is_for(row: Factor, capacity_mw: float) -> bool:
    if "MW" in row.scale:
        return capacity_mw in parse_range(row.scale)
    return row.manual in ("4411", "guide")


def _contents_as_rows(manual: str) -> list[Factor]:
    return [
        Factor(
            id=found.id,
            manual=manual,
            table=f"{found.table} contents",
            status="printed",
            fuel="型煤" if found.table == "briquette" else "烟煤;无烟煤;褐煤",
            pollutant=metal,
            variant=found.province,
            unit="g/t",
            per="input",
            coefficient=f"C={found.g_per_t[symbol]:g}",
            warning=found.warning,
        )
        for found in (metal_contents().values() if manual == "4430" else ())
        for metal, symbol in METAL_SYMBOLS.items()
    ]


@lru_cache(maxsize=50_000)
def _cell_has(field: str, cell: str, word: str) -> bool:
    """Chinese has no spaces, so any part of it is a word; "SCR" is not a word of "scrubber"."""
    texts, key = _spellings(field, cell), name_key(word)
    if not key or key in map(name_key, texts):
        return bool(key)
    if key.isascii():
        return any(key in _words(text) for text in texts)
    return any(plain(word).casefold() in text.casefold() for text in texts)


def _words(text: str) -> list[str]:
    return [word.strip(".") for word in _LATIN_WORD.findall(plain(text).casefold())]


@cache
def _spellings(field: str, cell: str) -> list[str]:
    names = listed(cell)
    if field == "technology":
        keys = [key for name in names for key in technology_keys(name, "")]
        usual = [(field, p.removeprefix(HIGH_EFFICIENCY)) for key in keys for p in key.split("+")]
        names += ["high-efficiency"] if HIGH_EFFICIENCY in cell else []
    else:
        usual = [(field, usual_name(field, name)) for name in names]
        usual += [("province", name) for name in names]
    return [cell, *names, *(alias for each in usual for alias in synonyms().get(each, ()))]
