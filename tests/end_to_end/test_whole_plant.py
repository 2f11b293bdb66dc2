"""A unit with four facilities starts up and loses them in turn, through the firmware."""

import asyncio
import json
import subprocess
from datetime import datetime

import pytest

from tests.support.reference import PW
from tests.support.service import BIN
from tests.support.sites import at

SCENARIO = """
format = 1
gateway.realtime_s = 0
plant = { facilities = ["scr-urea", "esp", "wet-fgd", "wet-esp"], full_instruments = true }
stops = [{ at_minute = 0, minutes = 60 }]
trips = [
    { equipment = ["pump-1", "pump-2"], at_minute = 430.5, minutes = 2.2 },
    { equipment = ["lance-1", "lance-2"], at_minute = 450, minutes = 15 },
    { equipment = ["wet-field-1", "wet-field-2"], at_minute = 470.8, minutes = 5 },
    { equipment = ["field-2"], at_minute = 440, minutes = 5 },
]
"""


async def test_the_service_finds_what_truly_happened(service, api, plant, mn, tmp_path):
    scenario, start = tmp_path / "scenario.toml", f"--start={at()}"
    scenario.write_text(SCENARIO)

    async def run(*command):
        return await asyncio.to_thread(subprocess.check_output, command, text=True)

    sim = BIN / "fluewatch-sim"
    await api.add_site(
        await run(sim, "site", scenario, start, "--id", plant, "--mn", mn, "--password", PW)
    )
    truth = json.loads(await run(sim, "truth", scenario, start, "--hours=8"))
    await run(*service.rig_command(mn, scenario, start, "--minutes=480", "--timeout=300"))

    def seconds(episodes):
        return [
            datetime.fromisoformat(e[key]).timestamp() for e in episodes for key in ("start", "end")
        ]

    found = {}
    for kind, untreated in truth["untreated"].items():
        path = f"/plants/{plant}/facilities/{kind}/episodes"
        found[kind] = await api.judged(path, at(), at(8), "episodes", state="off")
        assert seconds(found[kind]) == pytest.approx(seconds(untreated), abs=60, rel=0), kind
    assert [len(each) for each in found.values()] == [2, 0, 1, 1]
    assert [each["in_start_up"] for each in found["scr-urea"]] == [True, False]
    states = [hour["state"] for hour in await api.hours(plant, "units/unit-1", at(), at(8))]
    assert states == ["stopped", *["starting"] * 6, "running"]
    # The start-up alone: a short trip on a rising load defeats a product of hourly means.
    start_up_kg = json.loads(await run(sim, "truth", scenario, start, "--hours=7"))["emitted_kg"]
    so2 = (await api.judged(f"/plants/{plant}/totals", at(), at(7)))["so2"]
    assert so2["mass_kg"] == pytest.approx(start_up_kg["so2"], rel=0.02)
