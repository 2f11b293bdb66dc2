"""The whole core against hosts and cards that fail, on both interpreters."""

import pytest

from tests.support.host import fields_of, scripted_host
from tests.support.on_micropython import run_on_micropython
from tests.support.service import free_port

RUN = """
import asyncio, json
from fluewatch_gateway.core import journal
from fluewatch_gateway.core.config import Config
from fluewatch_gateway.core.gateway import Gateway

class Finished(Exception):
    pass

config = Config(json.dumps(given["config"]))
first_s = 825674400 + 60 * given["first_minute"]  # from 2026-03-01 10:00
clock, log = [first_s - 4], []
gateway = Gateway(config, lambda: clock[0], lambda: [12] * len(config.channels), log.append)

def write_line(*arguments):
    if (clock[0] - first_s) // 60 in given["card_fails_in"]:
        with open(arguments[0], "ab") as file:
            file.write(b"$0000")
        raise OSError(5)
    return real_write_line(*arguments)

async def pause():
    await asyncio.sleep(0)
    if clock[0] >= first_s + 60 * given["minutes"]:
        while not all(gateway.uplinks[index].is_caught_up for index in given["wait_for"]):
            await asyncio.sleep(0.01)
        raise Finished
    clock[0] += 4

real_write_line, journal.write_line = journal.write_line, write_line
if given["card_is_full"]:
    gateway._journal._segment_bytes = 1
    gateway._journal.is_nearly_full = lambda: gateway._journal.end[0] - gateway._journal.oldest > 2
try:
    asyncio.run(gateway.run(pause))
except Finished:
    pass
finally:
    journal.write_line = real_write_line
dropped = gateway.uplinks[0].bookmark.dropped_unsent
result = {"log": log, "lost": gateway.lost_records, "dropped": dropped}
"""


@pytest.fixture
def run(run_on_either, tmp_path):
    def run(*ports, channels=1, platform=None, **changes):
        common = {"host": "127.0.0.1", "mn": "MN1", "password": "123456", "timeout_s": 0.6}
        config = {
            "format": 1,
            "journal": str(tmp_path / "card"),
            "platforms": [
                common | {"name": f"p{n}", "port": port} | (platform or {})
                for n, port in enumerate(ports)
            ],
            "channels": [
                {"input": n, "code": f"c{n}", "low": 0, "high": 160} for n in range(1, channels + 1)
            ],
        }
        given = {"config": config, "first_minute": 0, "minutes": 3, "wait_for": [0]}
        return run_on_either(RUN, given | {"card_fails_in": [], "card_is_full": False} | changes)

    return run


def minutes_of(frames):
    return [int(fields_of(frame)["DataTime"][10:12]) for frame in frames]


def distinct(values):
    """A host that is slow to answer may see a record again, which is allowed."""
    return list(dict.fromkeys(values))


@pytest.mark.parametrize("fault", ["ignore", "answer another", "damage", "hang up"])
def test_a_record_is_sent_again_until_it_is_acknowledged(run, fault):
    with scripted_host(["answer", fault, fault]) as (port, frames):
        run(port)
    assert distinct(minutes_of(frames)) == [0, 1, 2]
    assert minutes_of(frames).count(1) >= 3


@pytest.mark.parametrize("quirk", ["junk first", "no tail"])
def test_an_untidy_reply_counts(run, quirk):
    with scripted_host([quirk] * 3) as (port, frames):
        run(port, platform={"timeout_s": 30})
    assert minutes_of(frames) == [0, 1, 2]


def test_a_silent_link_is_given_up_and_made_again(run):
    with scripted_host(["ignore"] * 2) as (port, frames):
        log = run(port, platform={"retries": 1})["log"]
    assert distinct(minutes_of(frames)) == [0, 1, 2]
    assert "are the MN and the password registered?" in log[0]


def test_an_outage_and_a_restart_lose_nothing_and_hold_up_no_other_platform(run):
    patient = {"timeout_s": 30}
    with scripted_host() as (port, frames), scripted_host() as (late_port, late_frames):
        run(port, free_port(), platform=patient)
        assert minutes_of(frames) == [0, 1, 2]
        run(port, late_port, platform=patient, first_minute=3, wait_for=[0, 1])
    assert minutes_of(frames) == minutes_of(late_frames) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(("edition", "flag"), [(2005, "3"), (2017, "7"), (2025, "11")])
def test_64_channels_are_split_into_standard_frames(run, edition, flag):
    with scripted_host() as (port, frames):
        platform = {"edition": edition, "password": "p" * 64, "timeout_s": 30}
        run(port, channels=64, minutes=1, platform=platform)
    parts = [fields_of(frame) for frame in frames]
    assert [(each["PNO"], each["PNUM"], each["Flag"]) for each in parts] == [
        (str(number), str(len(parts)), flag) for number in range(1, len(parts) + 1)
    ]
    assert len({each["QN"] for each in parts}) == len(parts)
    averages = {k: float(v) for each in parts for k, v in each.items() if k.endswith("-Avg")}
    assert averages == {f"c{n}-Avg": 80 for n in range(1, 65)}


def test_records_wait_in_memory_while_the_card_fails(run):
    with scripted_host() as (port, frames):
        outcome = run(port, minutes=6, card_fails_in=[2, 3])
    assert (distinct(minutes_of(frames)), outcome["lost"]) == ([0, 1, 2, 3, 4, 5], 0)
    assert any("cannot write the journal" in line for line in outcome["log"])


def test_what_memory_cannot_hold_is_counted_and_the_newest_is_kept(run):
    with scripted_host() as (port, frames):
        outcome = run(port, channels=64, minutes=20, card_fails_in=list(range(20)))
    assert outcome["lost"] > 0
    assert distinct(minutes_of(frames)) == list(range(outcome["lost"], 20))


def test_a_full_card_drops_the_oldest_and_counts_it(run):
    assert run(free_port(), minutes=10, wait_for=[], card_is_full=True)["dropped"] == 7
    with scripted_host() as (port, frames):
        assert run(port, first_minute=10, minutes=0)["dropped"] == 7
    assert distinct(minutes_of(frames)) == [7, 8, 9]


def test_failed_connections_use_up_no_sockets():
    script = """
import asyncio, gc, os
from fluewatch_gateway.core.link import Link

class Platform:
    host, port, retries, timeout_s = "127.0.0.1", given, 0, 5

async def fail_often():
    link = Link(Platform)
    for _ in range(50):
        try:
            await link.deliver(b"##", "")
        except OSError:
            pass

gc.disable()
before = len(os.listdir("/dev/fd"))
asyncio.run(fail_often())
result = len(os.listdir("/dev/fd")) - before
"""
    assert run_on_micropython(script, free_port()) == 0
