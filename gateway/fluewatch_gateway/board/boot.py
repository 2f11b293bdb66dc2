"""Starts the gateway. A board's main.py brings up its card and network, then calls `main`."""

import asyncio
import time

import machine

from ..core.config import Config
from ..core.gateway import Gateway
from .clock import Clock
from .inputs import AnalogueInputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_POLL_S = 0.2
_REST_BEFORE_RESET_S = 5  # time to read the console and press Ctrl-C


def assemble(config_path: str, log: "Callable[[str], None]") -> Gateway:
    with open(config_path) as file:
        config = Config(file.read())
    inputs = AnalogueInputs(config.board, config.channels)
    return Gateway(config, Clock().now_s, inputs.scan_ma, log)


def main(config_path: str = "gateway.json") -> None:
    """Whatever goes wrong, the one way back is a reset; the journal makes that safe."""
    try:
        asyncio.run(assemble(config_path, print).run(lambda: asyncio.sleep(_POLL_S)))
    except Exception as error:
        print("the gateway stopped, and will restart:", repr(error))
        time.sleep(_REST_BEFORE_RESET_S)
        machine.reset()
