"""Analysers and input modules, through the virtual board's serial ports and W5500."""

import socket
import struct
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from fluewatch_gateway.core.config import Point
from fluewatch_gateway.core.sources.modbus import Request
from tests.support.modbus import modbus_server
from tests.support.reference import wrap
from tests.support.rig import play
from tests.support.service import free_port


def words(layout, number):
    data = struct.pack(layout, number)
    return list(struct.unpack(f">{len(data) // 2}H", data))


REGISTERS = [
    *words(">f", 12.5), *words(">f", 37.25)[::-1], *words("<f", 50.5), *words(">h", -123),
    *words(">I", 70_000), 12_000, 0, 0b100, *words(">f", float("nan")), 5000,
]  # fmt: skip
POINTS = {
    "abcd": ({"register": 0, "type": "float32"}, "12.500", "N"),
    "cdab": ({"register": 2, "type": "float32", "order": "CDAB", "table": "input"}, "37.250", "N"),
    "dcba": ({"register": 4, "type": "float32", "order": "DCBA"}, "50.500", "N"),
    "signed": ({"register": 6, "type": "int16", "scale": 0.1, "low": -50}, "-12.300", "N"),
    "long": ({"register": 7, "type": "uint32", "scale": 0.001}, "70.000", "N"),
    "module": ({"register": 9, "type": "uint16", "raw": [4000, 20_000]}, "50.000", "N"),
    "cut": ({"register": 10, "type": "uint16", "raw": [4000, 20_000]}, None, "D"),
    "bit": ({"register": 11, "bit": 2}, "1.00000", "N"),
    "nan": ({"register": 12, "type": "float32"}, None, "D"),
    "high": ({"register": 14, "type": "uint16"}, "100.000", "T"),
    "absent": ({"register": 900, "type": "uint16"}, None, "D"),
    "coil": ({"register": 9, "table": "coil"}, "1.00000", "N"),
}


def wired(devices, points):
    def amend(document):
        document.pop("stacks", None)
        document |= {"devices": devices, "plant": {"address": "127.0.0.2"}}
        for code, keys in points.items():
            is_state = "bit" in keys or keys.get("table") == "coil"
            span = {} if is_state else {"low": 0, "high": 100}
            document["channels"].append({"code": code, "device": devices[0]["name"]} | span | keys)

    return amend


def device(port, rtu, **more):
    line = {"serial": 1} if rtu else {"host": "127.0.0.1", "port": port}
    return {"name": "one", **line, **more}


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
def test_modbus_values_of_every_type_are_read_and_nothing_is_written(rtu):
    port, bits = free_port(), [n == 9 for n in range(16)]
    amend = wired([device(port, rtu)], {code: keys for code, (keys, *_) in POINTS.items()})
    with modbus_server(port, REGISTERS, bits, rtu=rtu) as requests:
        run = play(1, signals=1, amend=amend, serial_ports=[port, 0])
    (record,) = run.records().values()
    assert {code: (record.get(code + "-Avg"), record[code + "-Flag"]) for code in POINTS} == {
        code: tuple(expected) for code, (_, *expected) in POINTS.items()
    }
    assert {each.function_code for each in requests} == {1, 3, 4}


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
def test_polling_restarts_by_itself_and_no_old_value_is_held(rtu):
    """The server is stopped once the host has the first minute, and started again two later."""
    port = free_port()
    amend = wired([device(port, rtu, timeout_s=0.5)], {"x": POINTS["abcd"][0]})
    with ExitStack() as servers:
        servers.enter_context(modbus_server(port, REGISTERS, rtu=rtu))

        def behaviour(frame):
            if b"CN=2051" in frame and b"DataTime=20260301100000" in frame:
                servers.close()
            if b"CN=2051" in frame and b"DataTime=20260301100200" in frame:
                servers.enter_context(modbus_server(port, words(">f", 99), rtu=rtu))
            return "answer"

        run = play(5, signals=1, amend=amend, serial_ports=[port, 0], behaviours=behaviour)
    flags = run.flags("x")
    assert (flags[:3], flags[4], run.flags()) == ("NBB", "N", "NNNNN")
    assert list(run.records().values())[4]["x-Min"] == "99.000"


def test_dead_devices_on_a_bus_cost_their_neighbour_no_minute():
    reply = b"\x01\x03\x04" + struct.pack(">f", 12.5)
    reply += FramerRTU.compute_CRC(reply).to_bytes(2, "big")

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as line:
                    while request := line.recv(8):
                        line.sendall(
                            reply if request[0] == 1 else b"\0"
                        )  # noise ends the real wait

    devices = [{"name": f"d{unit}", "serial": 1, "unit": unit} for unit in range(1, 9)]
    points = {each["name"]: POINTS["abcd"][0] | {"device": each["name"]} for each in devices}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        ports = [listener.getsockname()[1], 0]
        run = play(3, signals=1, amend=wired(devices, points), serial_ports=ports)
    assert (run.flags("d1")[1:], run.flags("d8")) == ("NN", "BBB")


@contextmanager
def analyser(frames):
    """Sends each frame after the reply to the one before, and yields the port and the replies."""
    replies, has_replied = [], threading.Event()

    def serve():
        with suppress(OSError), listener.accept()[0] as line, line.makefile("rb") as lines:
            for frame in frames:
                line.sendall(frame)
                replies.append(lines.readline())
                has_replied.set()
            lines.read()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], replies, has_replied


def test_an_hj_212_analyser_is_acknowledged_and_its_flags_and_its_silence_show():
    data = "DataTime=20260301100000;02-Rtd=21.5,02-Flag=N;b-Rtd=80,b-Flag=C;c-Rtd=0,c-Flag=D"
    frame = wrap(f"QN=20260301100000001;ST=31;CN=2011;PW=1;MN=A;Flag=5;CP=&&{data}&&")
    points = {"a": {"device_code": "02"}, "b": {}, "c": {}, "d": {}}
    amend = wired([{"name": "cems", "serial": 2, "protocol": "hj212", "stale_s": 120}], points)
    with analyser([b"\xff\x00" + frame]) as (port, replies, has_replied):

        def behaviour(_):  # the board keeps to real time until the analyser has been heard
            has_replied.wait(8)
            return "answer"

        run = play(4, signals=1, amend=amend, serial_ports=[0, port], behaviours=behaviour)
    assert b"QN=20260301100000001;ST=91;CN=9014" in replies[0]
    assert "".join(run.flags(code)[0] for code in "abcd") == "NCDB"
    assert next(iter(run.records().values()))["a-Avg"] == "21.500"
    assert run.flags("a")[3] == "B"


def test_the_request_and_reply_of_the_modbus_specification():
    """Its example of function 3, with the CRC of unit 17."""
    request = Request(point(107))
    assert [request.take(point(each)) for each in (108, 109, 111)] == [True, True, False]
    assert request.frame(17, None) == bytes.fromhex("1103006B00037687")
    reply = bytes.fromhex("110306AE415652434049AD")
    assert request.find_reply(request.frame(17, None) + reply, 17, None) == reply[3:-2]


@given(st.integers(0, 87), st.binary(max_size=6))
def test_a_reply_with_a_flipped_bit_is_never_taken(bit, noise):
    request = Request(point(107))
    request.take(point(108))
    request.take(point(109))
    reply = (int("110306AE415652434049AD", 16) ^ 1 << bit).to_bytes(11, "big")
    assert request.find_reply(noise + reply, 17, None) is None


@pytest.mark.parametrize("function", [0, 5, 6, 15, 16])
def test_no_request_that_writes_can_be_made(function):
    with pytest.raises(ValueError, match="only ever read"):
        Request(point(0, function))


def point(register, function=3):
    made = Point(0)
    made.register, made.function = register, function
    return made
