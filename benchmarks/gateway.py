"""The gateway's figures in docs/gateway.md: `python -m benchmarks.gateway week|heap|scan`."""

import asyncio
import json
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from fluewatch.toolchain.arguments import Address
from fluewatch_gateway.tools.bundle import board_config
from fluewatch_sim.field import Field, RigError
from fluewatch_sim.gateway_setup import gateway_document
from fluewatch_sim.report_text import report_lines
from fluewatch_sim.rig import board_state
from fluewatch_sim.scenario import Scenario, read_scenario
from fluewatch_sim.staircases import Staircases
from tests.support.endurance import endure
from tests.support.host import scripted_host
from tests.support.on_micropython import run_bundled
from tests.support.rig import START, fault, play
from tests.support.service import Service
from tests.support.sites import CHINA

_SCAN = """
import gc, os, time
ticks_us = time.ticks_us
from fluewatch_sim.board import machine, runner
from fluewatch_sim.board.world import world
runner.power_up(given["state"], None, None)
gc.collect()
result = {"virtual_board_bytes": gc.mem_alloc()}
world.volts = [3.0] * 32
os.chdir(given["flash"])
from fluewatch_gateway.board.boot import assemble
gateway = assemble(machine.WDT(timeout=10**9))
scanner, began_us = gateway.scanner, ticks_us()
for _ in range(1000):
    list(scanner.scan())
    gateway.recorder.add(0, True, scanner.values, scanner.flags)
result["scan_ms"] = (ticks_us() - began_us) / 1e6
"""


def week(directory: Path) -> None:
    scenario = read_scenario(Path(__file__).with_name("gateway_week.toml"))
    began = time.monotonic()
    with Service(directory) as service:
        outcome, report = asyncio.run(endure(service, "WEEK", scenario, 168 * 60, directory))
    print("\n".join(report_lines(report)))
    print(dict(outcome.counts), f"in {time.monotonic() - began:.0f} s")
    print("minutes finished:", sum(lane == 0 for lane, _ in outcome.journalled))
    print("bytes written to the card each day:", outcome.counts["card_bytes_written"] // 7)
    last_start_s = outcome.seen.outages[-1].ended_s
    for hour in range(int(last_start_s // 3600) + 1, 168, 4):
        used = [size for at_s, size in outcome.heap_bytes if hour <= at_s / 3600 < hour + 4]
        print(f"heap at rest from hour {hour}: {min(used)} to {max(used)} bytes")


def heap(_: Path) -> None:
    """The peak is the smallest heap on which nothing fails, so it counts fragmentation too."""
    faults = [fault("link-dead", 10, 20), fault("card-failure", 40, 8), fault("power-cut", 55, 0.1)]
    scenario = {"gateway": {"realtime_s": 30}}
    for platforms in (1, 4):
        for kilobytes in range(256, 128, -4):
            with ExitStack() as hosts:
                ports = [hosts.enter_context(scripted_host())[0] for _ in range(platforms - 1)]
                options = {"more_ports": ports, "heap": f"{kilobytes}k", "scenario": scenario}
                try:
                    run = play(65, *faults, signals=32, **options)
                except RigError:
                    break
            if "MemoryError" in run.log or not run.report.passed:
                break
            at_rest = run.outcome.heap_bytes[-1][1]
            print(
                f"{platforms} platforms run in {kilobytes} kB, with {at_rest} bytes in use at rest"
            )


def scan(directory: Path) -> None:
    field = Field(Staircases(32), Scenario(format=1), START, CHINA, 1)
    document = gateway_document(field, [Address("127.0.0.1", 1)], "MN1", "1")
    (directory / "gateway.cfg").write_bytes(board_config(document))
    state = board_state(directory / "card.img", 32, START) | {"has_ended": True}
    print(json.dumps(run_bundled(_SCAN, {"state": state, "flash": str(directory)})))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        {"week": week, "heap": heap, "scan": scan}[sys.argv[1]](Path(name))
