"""Starting, stopping and being killed."""

import asyncio
import os
import re
import signal
import subprocess

import psutil
import pytest

from tests.support.reference import upload
from tests.support.service import Api, Service, eventually
from tests.support.sites import SO2, at, data_area, site_file

FRAMES = 1800
WINDOW = 20  # sent ahead of their replies, so that a kill catches some at every stage


def kill_service(service):
    service.program.process.kill()
    service.program.process.wait()


def kill_postgres(service):
    postmaster = psutil.Process(service.postmaster_pid)
    for process in [postmaster, *postmaster.children()]:
        try:
            process.kill()
        except psutil.NoSuchProcess:
            continue


def kill_postmaster_alone(service):
    os.kill(service.postmaster_pid, signal.SIGKILL)


def kill_both(service):
    kill_postgres(service)
    kill_service(service)


async def stream(service, indexes, acknowledged, kill_after=None, kill=None):
    """As a station would: until every frame has its reply, or the connection breaks."""
    reader, writer = await asyncio.open_connection("127.0.0.1", service.hj212_port)
    frames = (upload(data_area(at(0, n), {SO2: n}), mn="MN1", qn=f"{n:017d}") for n in indexes)
    try:
        writer.write(b"".join(next(frames) for _ in range(WINDOW)))
        for count in range(len(indexes)):
            if not (reply := await reader.readline()).endswith(b"\n"):
                return
            acknowledged.add(int(re.search(rb"QN=(\d+)", reply)[1]))
            writer.write(next(frames, b""))
            if count == kill_after:
                kill(service)
    except ConnectionError:
        return
    finally:
        writer.close()


async def stored(service):
    async with service.database() as database:
        rows = await database.fetch("SELECT number FROM readings WHERE suffix = 'Avg' ORDER BY 1")
    return [row["number"] for row in rows]


@pytest.mark.parametrize("kill", [kill_service, kill_postgres, kill_postmaster_alone, kill_both])
async def test_a_kill_in_mid_stream_loses_and_doubles_nothing(own_service, kill):
    api = Api(own_service.url)
    await api.add_site(site_file())
    acknowledged = set()
    for batch in (range(600), range(600, 1200)):
        await stream(own_service, batch, acknowledged, kill_after=300, kill=kill)
        if own_service.program.process.poll() is not None:
            own_service.start()
        assert len(acknowledged & set(batch)) > 300
        assert acknowledged <= set(await stored(own_service))

    await stream(own_service, range(FRAMES), acknowledged)
    assert await stored(own_service) == list(range(FRAMES))
    hours = await api.hours("works", "outlets/stack", at(), at(30))
    assert [each["so2"]["measured"] for each in hours] == [60 * n + 29.5 for n in range(30)]


async def test_the_firmware_carries_on_through_a_kill_of_both(own_service, tmp_path):
    api = Api(own_service.url)
    await api.add_site(site_file())
    (scenario := tmp_path / "scenario.toml").write_text("format = 1\ngateway.realtime_s = 600")
    options = ("--minutes=600", f"--start={at()}", "--timeout=300")
    command = own_service.rig_command("MN1", scenario, *options)
    rig = await asyncio.create_subprocess_exec(*command, stderr=subprocess.PIPE)
    await eventually(lambda: api.readings("MN1", **{"from": at(0, 30).isoformat()}))
    kill_both(own_service)
    own_service.start()
    _, said = await rig.communicate()
    assert rig.returncode == 0, said
    assert b"sent again" in said

    async with own_service.database() as database:
        records = "SELECT count(*) FROM frames WHERE cn IN ('2051', '2061')"
        assert await database.fetchval(records) == 2 * (600 + 10)
    hours = await api.hours("works", "outlets/stack", at(), at(10))
    assert [each["nox"]["valid_minutes"] for each in hours] == [60] * 10


def test_sigterm_stops_the_service_and_its_database(own_service):
    postmaster = psutil.Process(own_service.postmaster_pid)
    assert own_service.program.stop() == 0
    assert not postmaster.is_running()
    assert "Traceback" not in own_service.program.log


def refusal(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


def test_a_second_service_is_refused_with_the_cause(service):
    assert "Choose another address with --http" in refusal(service.command)
    other_ports = ["--http=127.0.0.1:0", "--hj212=127.0.0.1:0"]
    assert "another Fluewatch is running" in refusal(service.command + other_ports)


async def test_an_outside_database_is_used_and_a_newer_schema_is_left_alone(service, tmp_path):
    async with service.database() as database:
        await database.execute("CREATE DATABASE outside")
    url = service.database_url("outside")
    with Service(tmp_path, "--database-url", url) as outside:
        await Api(outside.url).add_station("MN1")
        assert len(await outside.send(upload(data_area(at(), {SO2: 1}), mn="MN1"))) == 1
    assert not (outside.data_dir / "postgres").exists()

    async with service.database("outside") as database:
        assert await database.fetchval("SELECT count(*) FROM frames") == 1
        await database.execute("INSERT INTO schema_versions VALUES (9999)")
    assert "schema version 9999" in refusal(outside.command)
