"""Builds the files that go on the board's flash."""

import ast
import json
import re
import subprocess
import tempfile
import threading
from binascii import crc32
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import mpy_cross

from fluewatch.toolchain.cache import ToolchainError
from fluewatch_gateway.board.fallback import NEW as CONFIG_FILE
from fluewatch_gateway.board.stored_config import FIRST_LINE, PARTS
from fluewatch_gateway.tools.config.setup import read_setup

_FIRMWARE = ("hj212", "fluewatch_gateway", "fluewatch_gateway.core", "fluewatch_gateway.board")
_MAIN = "from fluewatch_gateway.board.boot import main\n\nmain()\n"
_PARSING = threading.Lock()  # on CPython 3.11, two threads that parse at once can raise SystemError


def write_bundle(document: Mapping[str, Any], directory: Path) -> None:
    """Raises ConfigError, before anything is written."""
    config_bytes = board_config(document)
    compile_firmware(directory)
    (directory / CONFIG_FILE).touch(0o600)  # it holds the platforms' passwords
    (directory / CONFIG_FILE).write_bytes(config_bytes)


def compile_firmware(directory: Path) -> None:
    compile_packages(_FIRMWARE, directory / "lib")
    # The firmware imports hj212's modules by name, and has no memory for the rest of them.
    compile_text("", Path("hj212/__init__.py"), directory / "lib")
    (directory / "main.py").write_text(_MAIN)


def board_config(document: Mapping[str, Any]) -> bytes:
    """The checked configuration, in the form that board/stored_config.py reads."""
    config, board = read_setup(document)

    def entry(part: object) -> list[object]:
        own = {key: value for key, value in vars(part).items() if key not in PARTS}
        return [type(part).__name__, own]

    entries = [["board", board], entry(config)]
    for part in (*config.platforms, *config.channels, *config.facilities, *config.stacks):
        entries.append(entry(part))
    for device in config.devices:
        entries += [entry(device), *map(entry, device.points)]
    body = "".join(json.dumps(each, separators=(",", ":")) + "\n" for each in entries).encode()
    return f"{FIRST_LINE} {crc32(body):08x}\n".encode() + body


def compile_packages(packages: Iterable[str], directory: Path) -> None:
    """A top-level package that has subpackages gives only its own modules."""
    jobs = []
    for package in packages:
        top, *inner = package.split(".")
        root = Path(str(files(top)))
        sources = root.joinpath(*inner).rglob("*.py") if inner else root.glob("*.py")
        jobs += [(each.read_text("utf-8"), each.relative_to(root.parent)) for each in sources]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda job: compile_text(job[0], job[1], directory), jobs))


def compile_text(source: str, name: Path, directory: Path) -> None:
    target = (directory / name).with_suffix(".mpy")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(_compiled(source, name))


@cache
def _compiled(source: str, name: Path) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "module.mpy"
        command = [mpy_cross.mpy_cross, "-O3", "-o", output, "-s", name.name, "-"]
        done = subprocess.run(
            command, input=_slimmed(source).encode(), capture_output=True, check=False
        )
        if done.returncode:
            raise ToolchainError(f"mpy-cross cannot compile {name}: {done.stderr.decode().strip()}")
        return output.read_bytes()


def _slimmed(text: str) -> str:
    """Without the imports for type checking, and with private numbers marked for inlining.

    Loaded code lives on the heap, where these two would take some 7 kB.
    """
    lines = text.split("\n")
    with _PARSING:
        tree = ast.parse(text)
    for node in tree.body:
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
