"""Boots the firmware on the virtual board, and steps the board by what the rig writes to stdin."""

import asyncio
import json
import struct
import sys

from . import machine
from .layout import step_format

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from fluewatch_gateway.core.gateway import Gateway

_POLL_S = 0.02


class _Finished(Exception):
    pass


def main(config_path: str, inputs: int) -> None:
    """Prints the run's counts as one line of JSON."""
    sys.modules["machine"] = machine
    from fluewatch_gateway.board.boot import assemble

    try:
        gateway = assemble(config_path, _log)
        asyncio.run(_run(gateway, inputs))
    except EOFError:  # the rig has gone
        sys.exit(1)
    except (OSError, ValueError) as error:
        _log(f"cannot run: {error}")
        sys.exit(1)
    (uplink,) = gateway.uplinks
    counts = [  # pairs, since MicroPython's dictionaries keep no order
        ("journalled_records", gateway.journalled_records),
        ("acknowledged_records", uplink.acknowledged_records),
        ("resent_frames", uplink.link.resent_frames),
        ("lost_records", gateway.lost_records + len(gateway.waiting_records)),
        ("dropped_records", uplink.bookmark.dropped_unsent),
    ]
    print(json.dumps(counts))


async def _run(gateway: "Gateway", inputs: int) -> None:
    layout = step_format(inputs)
    stream: Any = asyncio.StreamReader  # MicroPython's wraps any file
    steps = stream(sys.stdin.buffer)

    async def next_step() -> None:
        step = struct.unpack(layout, await steps.readexactly(struct.calcsize(layout)))
        if not step[0]:
            while not all(uplink.is_caught_up for uplink in gateway.uplinks):  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)
            raise _Finished
        machine.board.clock = step[:6]
        for index, current_ma in enumerate(step[6:]):
            machine.board.set_current_ma(index, current_ma)

    try:
        await gateway.run(next_step)
    except _Finished:
        pass


def _log(message: str) -> None:
    print("gateway:", message, file=sys.stderr)
