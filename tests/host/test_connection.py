"""A connection with no socket and no database, fed whatever a station might send."""

import asyncio
import random
import re

from tests.host.peers import minute
from tests.host.wires import Wire, connect, listener_of, read
from tests.support.reference import MN, sample_frames, upload, wrap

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


def opened():
    wire = Wire()
    listener = listener_of(wire, [{"mn": MN, "password": PASSWORD}])
    return listener, connect(listener, wire), wire


async def feed(connection, data, chance=None):
    while data:
        size = chance.choice((1, 50, 4096)) if chance else len(data)
        read(connection, data[:size])
        data = data[size:]
    await asyncio.sleep(0)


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
        await feed(connection, wrap(segment) + minute(MN, index, pw=PASSWORD, qn=qn), chance)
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

    async def after(data):
        await feed(connection, data, random.Random(5))
        return len(connection.get_buffer(-1))

    assert await after(minute(MN, 0, pw=PASSWORD)) == 4096  # it has yet to wait its turn
    wire.commit()
    backlog = b"".join(minute(MN, index, pw=PASSWORD) for index in range(1, 100))
    assert len(backlog) > 4096
    await feed(connection, backlog)
    assert (len(wire.stored), wire.is_reading) == (100, False)
    wire.commit()
    wire.has_room = False
    assert len(connection.get_buffer(-1)) == 4096
    wire.has_room = True
    assert await after(b"junk") == 4096


async def test_junk_is_read_slowly_and_good_frames_are_not():
    _, connection, wire = opened()
    for data, is_reading in (
        (minute(MN, 0, pw=PASSWORD), True),
        (b"##0004QN&&0000\r\n" * 9, False),
    ):
        await feed(connection, data)
        assert wire.is_reading == is_reading
    async with asyncio.timeout(60):
        while not wire.is_reading:  # noqa: ASYNC110
            await asyncio.sleep(0.001)


async def test_what_was_read_just_before_the_end_is_stored():
    _, connection, wire = opened()
    read(connection, minute(MN, 0, pw=PASSWORD))
    connection.connection_lost(ConnectionResetError())
    assert len(wire.stored) == 1


async def test_a_connection_that_fails_costs_no_other_that_was_read_with_it():
    listener, connection, wire = opened()
    broken = Wire()
    broken.write = lambda _data: 1 / 0
    read(connect(listener, broken), upload("", "9015", pw=PASSWORD, flag=9))
    await feed(connection, minute(MN, 0, pw=PASSWORD))
    assert (broken.is_aborted, wire.is_aborted, len(wire.stored)) == (True, False, 1)
