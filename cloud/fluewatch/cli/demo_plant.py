"""The demo's plant. It comes in as a real one would: its site file over HTTP, data over HJ 212."""

import asyncio
import secrets
import signal
import subprocess
import sys
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from string import Template
from zoneinfo import ZoneInfo

import aiohttp
import click

from fluewatch.cli.running import address_of
from fluewatch.plant.fields import DEFAULT_TIMEZONE
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.service import Setup
from fluewatch.toolchain.children import stop_with_parent

_MN = "010000A8900016F000169DC0"
_HISTORY_HOURS = 11
_COAL = {"sulphur_percent": 0.8, "ash_percent": 20, "volatile_percent": 30, "author": "demo"}
_SCENARIO = """
format = 1
gateway.realtime_s = 600

[[trips]]
equipment = ["pump-1", "pump-2"]
at_minute = 440
minutes = 25
"""


async def run_demo_plant(setup: Setup, directory: Path) -> None:
    url = f"http://{address_of(setup.http)}"
    start = (hour_of(datetime.now(UTC)) - _HISTORY_HOURS * HOUR).astimezone(
        ZoneInfo(DEFAULT_TIMEZONE)
    )
    password = secrets.token_hex(3)
    site = Template((files("fluewatch.cli") / "demo_site.toml").read_text(encoding="utf-8"))
    headers = {"Authorization": f"Bearer {setup.admin_token}"}
    async with aiohttp.ClientSession(headers=headers, raise_for_status=True) as client:
        await client.post(
            f"{url}/api/v1/sites",
            data=site.substitute(mn=_MN, password=password, start=f"{start:%Y-%m-%dT%H:%M:%S}"),
        )
        assay = _COAL | {"time": start.isoformat()}
        await client.post(f"{url}/api/v1/plants/demo/assays", json=assay)

    scenario = directory / "scenario.toml"
    scenario.write_text(_SCENARIO)
    # A process of its own: the simulator shares no code with the rules that judge it.
    rig = subprocess.Popen(  # noqa: ASYNC220
        [
            *(sys.executable, "-m", "fluewatch_sim", "rig", scenario, "--live"),
            *("--to", str(address_of(setup.hj212)), "--mn", _MN, "--password", password),
            *("--start", start.isoformat(), "--card", directory / "card"),
        ],
        stdout=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=stop_with_parent(signal.SIGTERM),  # noqa: PLW1509
    )
    try:
        click.echo(f"\nOpen    {url}/plants/demo")
        click.echo(f"Token   {setup.admin_token}")
        click.echo("\nThe plant is simulated. Its scrubber pumps tripped about four hours ago.")
        click.echo("Press Ctrl-C to stop.")
        while rig.poll() is None:  # noqa: ASYNC110
            await asyncio.sleep(0.5)
        raise click.ClickException("the simulated gateway has stopped; its reason is above")
    finally:
        rig.terminate()
        await asyncio.to_thread(rig.wait)
