"""Runs the firmware in a MicroPython process, and feeds its board the time and the currents."""

import itertools
import json
import signal
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from importlib.resources import files
from pathlib import Path

from fluewatch.toolchain.arguments import Address
from fluewatch.toolchain.children import stop_with_parent
from fluewatch.toolchain.micropython import micropython
from fluewatch_gateway.core.config import FORMAT, Config
from fluewatch_gateway.core.recorder import SAMPLE_INTERVAL_S
from fluewatch_sim.board import layout
from fluewatch_sim.instruments import Process

_HEAP = "2M"  # the PSRAM of the smallest ESP32 module that has any


class RigError(Exception):
    pass


@dataclass(frozen=True)
class Run:
    process: Process
    host: Address
    mn: str
    password: str = field(repr=False)
    start: datetime
    zone: tzinfo  # of the gateway's clock
    minutes: int | None  # None has no end
    is_live: bool  # never ahead of the real clock
    hour_records: bool
    card: Path | None  # None is a blank card that is thrown away afterwards


def run_rig(run: Run) -> dict[str, int]:
    """Returns the gateway's counts once all is acknowledged. Raises RigError or ConfigError."""
    with tempfile.TemporaryDirectory(prefix="fluewatch-rig-") as directory:
        flash = Path(directory)
        config = json.dumps(_gateway_config(run))
        Config(config)  # refused here, before anything is installed
        (flash / "gateway.json").write_text(config)
        for package in ("hj212", "fluewatch_gateway", "fluewatch_sim"):
            (flash / package).symlink_to(str(files(package)))
        if run.card:
            run.card.mkdir(parents=True, exist_ok=True)
            (flash / "card").symlink_to(run.card.resolve())
        return _drive(flash, run)


def _gateway_config(run: Run) -> dict[str, object]:
    instruments = run.process.instruments
    chips = -(-len(instruments) // layout.INPUTS_A_CHIP)
    platform = {"host": run.host.host, "port": run.host.port}
    return {
        "format": FORMAT,
        "journal": "card",
        "hour_records": run.hour_records,
        "platforms": [platform | {"mn": run.mn, "password": run.password}],
        "board": {
            "spi": layout.SPI_BUS,
            "sck": layout.SCK_PIN,
            "mosi": layout.MOSI_PIN,
            "miso": layout.MISO_PIN,
            "shunt_ohms": layout.SHUNT_OHMS,
            "converters": [{"chip_select": pin} for pin in layout.CHIP_SELECT_PINS[:chips]],
        },
        "channels": [{"input": n, **each._asdict()} for n, each in enumerate(instruments, 1)],
    }


def _drive(flash: Path, run: Run) -> dict[str, int]:
    inputs = len(run.process.instruments)
    boot = f"from fluewatch_sim.board.runner import main; main('gateway.json', {inputs})"
    with subprocess.Popen(
        [micropython(), "-X", f"heapsize={_HEAP}", "-c", boot],
        cwd=flash,
        env={"MICROPYPATH": ".frozen:."},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,  # each step is one write, so the board never waits on half of one
        start_new_session=True,  # Ctrl-C is the rig's to handle
        preexec_fn=stop_with_parent(signal.SIGKILL),  # noqa: PLW1509
    ) as board:
        assert board.stdin
        try:
            with suppress(BrokenPipeError):
                for step in _steps(run):
                    board.stdin.write(step)
            output, _ = board.communicate()
        finally:
            board.kill()  # a power cut, which the firmware must bear at any moment
    if board.returncode:
        raise RigError(f"the firmware stopped with {board.returncode}. {output.decode()}".strip())
    return dict(json.loads(output))


def _steps(run: Run) -> Iterator[bytes]:
    instruments = run.process.instruments
    step = struct.Struct(layout.step_format(len(instruments)))
    for elapsed_s in itertools.count(0, SAMPLE_INTERVAL_S):
        moment = run.start.astimezone(UTC) + timedelta(seconds=elapsed_s)
        if run.is_live:
            time.sleep(max(moment.timestamp() - time.time(), 0))
        local_time = moment.astimezone(run.zone)
        values = run.process.values(elapsed_s, local_time)
        currents_ma = [each.current_ma(v) for each, v in zip(instruments, values, strict=True)]
        yield step.pack(*local_time.timetuple()[:6], *currents_ma)
        # That step, at the very end, was what closed the last minute.
        if run.minutes is not None and elapsed_s >= 60 * run.minutes:
            break
    yield bytes(step.size)
