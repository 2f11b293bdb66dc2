"""A connection with no socket and no database, fed whatever a station might send."""

import asyncio
import json
import random
import re

from fluewatch.ingest.connection import Connection
from fluewatch.ingest.directory import StationDirectory
from fluewatch.ingest.options import ListenerOptions
from fluewatch.ingest.server import Listener
from fluewatch.store.vault import Vault
from tests.host.peers import minute
from tests.support.reference import MN, sample_frames, wrap

PASSWORD = "zqzqzq"
ODD_VALUES = [
    "",
    "0",
    "9999",
    "-1",
    "９９",
    "1" * 17,
    "00000101000000",
    "20261301000000",
    "2026W011T0000",
    "\0",
    "a b",
]


class Wire:
    """The transport, and the sink behind it."""

    has_room = True

    def __init__(self):
        self.written, self.stored, self.dones = b"", [], []
        self.is_reading = True

    def store(self, frames, done, *, live):
        self.stored += frames
        self.dones.append(done)

    def commit(self):
        while self.dones:
            self.dones.pop(0)()

    def write(self, data):
        self.written += data

    def pause_reading(self):
        self.is_reading = False

    def resume_reading(self):
        self.is_reading = True

    def is_closing(self):
        return False

    def set_write_buffer_limits(self, _high):
        pass

    def close(self):
        pass


def opened():
    vault, wire = Vault("secret"), Wire()
    station = {"id": 1, "mn": MN, "name": "-", "timezone": "Asia/Shanghai", "minute_interval": 1}
    station |= dict.fromkeys(("next_password", "key", "next_key", "previous_key"))
    station["password"] = vault.seal(PASSWORD, MN).hex()
    directory = StationDirectory(None, vault)
    directory.restore(json.dumps({"format": 1, "stations": [station]}).encode())
    listener = Listener(directory, wire, ListenerOptions(max_wrong_passwords=10**6), None)
    connection = Connection(listener, "192.0.2.1")
    connection.connection_made(wire)
    return listener, connection, wire


def feed(connection, data, chance):
    while data:
        size = min(len(data), chance.choice((1, 50, 4096)))
        connection.get_buffer(-1)[:size], data = data[:size], data[size:]
        connection.buffer_updated(size)


async def test_no_odd_frame_costs_the_good_one_after_it_or_shows_a_password():
    chance = random.Random(212)
    listener, connection, wire = opened()
    segments = [re.sub(r"^##\d+|(?<=&&)\w*\s*$", "", each["frame"]) for each in sample_frames()]
    for index in range(1500):
        segment = re.sub(r"MN=[^;]*", f"MN={MN}", chance.choice(segments))
        name = chance.choice(re.findall(r"[\w-]+(?==)", segment.replace("CP=", "")))
        segment = re.sub(r"PW=[^;&]*", f"PW={PASSWORD}", segment)
        segment = re.sub(rf"\b{name}=[^;,&]*", f"{name}={chance.choice(ODD_VALUES)}", segment)
        qn = f"2026030110{index:07d}"
        feed(connection, wrap(segment) + minute(MN, index, pw=PASSWORD, qn=qn), chance)
        assert qn.encode() not in wire.written  # nothing is acknowledged before its commit
        wire.commit()
        assert f"QN={qn};ST=91;CN=9014".encode() in wire.written, segment
        wire.written = b""
        listener.logbook.link_of(1).report()
    connection.connection_lost(None)
    assert len(wire.stored) > 1700
    assert not any(PASSWORD.encode() in each.raw for each in wire.stored)


async def test_a_backlog_is_read_in_long_pieces_only_while_it_is_clean_and_there_is_room():
    _, connection, wire = opened()

    def after(data):
        feed(connection, data, random.Random(5))
        return len(connection.get_buffer(-1))

    assert after(minute(MN, 0, pw=PASSWORD)) == 4096  # it has yet to wait its turn
    wire.commit()
    backlog = b"".join(minute(MN, index, pw=PASSWORD) for index in range(1, 100))
    assert len(backlog) > 4096
    connection.get_buffer(-1)[: len(backlog)] = backlog
    connection.buffer_updated(len(backlog))
    assert (len(wire.stored), wire.is_reading) == (100, False)
    wire.commit()
    wire.has_room = False
    assert len(connection.get_buffer(-1)) == 4096
    wire.has_room = True
    assert after(b"junk") == 4096


async def test_junk_is_read_slowly_and_good_frames_are_not():
    _, connection, wire = opened()
    for data, is_reading in (
        (minute(MN, 0, pw=PASSWORD), True),
        (b"##0004QN&&0000\r\n" * 9, False),
    ):
        connection.get_buffer(-1)[: len(data)] = data
        connection.buffer_updated(len(data))
        assert wire.is_reading == is_reading
    async with asyncio.timeout(60):
        while not wire.is_reading:  # noqa: ASYNC110
            await asyncio.sleep(0.001)
