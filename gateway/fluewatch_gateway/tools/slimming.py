"""Rewrites the firmware's source before it is compiled, since loaded code lives on the heap."""

import ast
import re
import threading
from collections import Counter
from collections.abc import Sequence

_PARSING = threading.Lock()  # on CPython 3.11, two threads that parse at once can raise SystemError
_PRIVATE = re.compile(r"\b_[A-Za-z]\w*")


def slim(sources: Sequence[str]) -> list[str]:
    """Of all the modules that are bundled together."""
    users = Counter(name for text in sources for name in set(_PRIVATE.findall(text)))
    shared = {name for name, count in users.items() if count > 1}
    return [_with_short_names(_with_constants(text), shared) for text in sources]


def _parse(text: str) -> ast.Module:
    with _PARSING:
        return ast.parse(text)


def _with_short_names(text: str, shared: set[str]) -> str:
    """Numbers the private names that no other module mentions: _0, _1 and so on.

    MicroPython keeps each distinct name for good, and all modules share these few. That is safe
    while no class of the firmware extends one of another module.
    """
    kept = set(shared)
    for node in ast.walk(_parse(text)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            kept.update(_PRIVATE.findall(node.value))
        elif isinstance(node, ast.alias):
            kept.add(node.name)
    numbers: dict[str, int] = {}

    def shorten(found: re.Match[str]) -> str:
        name = found[0]
        return name if name in kept else f"_{numbers.setdefault(name, len(numbers))}"

    return _PRIVATE.sub(shorten, text)


def _with_constants(text: str) -> str:
    """Without the imports for type checking, and with private numbers marked for inlining."""
    lines = text.split("\n")
    for node in _parse(text).body:
        first, last = node.lineno - 1, node.end_lineno or 0
        if lines[first] in ("TYPE_CHECKING = False", "if TYPE_CHECKING:"):
            lines[first:last] = [""] * (last - first)
        elif isinstance(node, ast.Assign) and (pairs := _private_numbers(node)):
            inlined = "; ".join(f"{name} = const({number})" for name, number in pairs)
            lines[first:last] = [inlined] + [""] * (last - first - 1)
    return "\n".join(lines)


def _private_numbers(node: ast.Assign) -> list[tuple[str, int]]:
    """Of `_A = 1`, `_A, _B = 1, 2` or `_A, _B = range(2)`; of anything else, none."""
    names = ast.unparse(node.targets[0]).strip("()").split(", ")
    if len(node.targets) > 1 or not all(re.fullmatch(r"_[A-Z0-9_]+", each) for each in names):
        return []
    written = ast.unparse(node.value)
    if len(names) > 1 and written == f"range({len(names)})":
        return list(zip(names, range(len(names))))
    numbers = written.strip("()").split(", ") if len(names) > 1 else [written]
    are_small = all(re.fullmatch(r"\d{1,9}", each) for each in numbers)
    return list(zip(names, map(int, numbers))) if are_small else []
