"""A plant's server in a process of its own: `python -m tests.support.plant_servers KIND ...`.

Each has a good point with the given value and a point of bad quality. It prints "ready", and then
"got" and the kind of each request. It ends when its standard input does.
"""

import asyncio
import math
import os
import re
import select
import socket
import struct
import sys
import threading
import time
import tty
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.support.reference import wrap

RELAY_KEY = "5a" * 32


def say(*words):
    os.write(1, (" ".join(map(str, words)) + "\n").encode())


def cable(directory):
    """The path of this end. The other is a link, which is made again as udev would."""
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    tty.setraw(near_end)
    tty.setraw(far_end)
    (directory / "tty").unlink(missing_ok=True)
    (directory / "tty").symlink_to(os.ttyname(far_end))

    def carry():
        while True:
            for end in select.select([near, far], [], [])[0]:
                os.write(near + far - end, os.read(end, 4096))

    threading.Thread(target=carry, daemon=True).start()
    return os.ttyname(near_end)


async def modbus(kind, port, directory, value):
    from pymodbus import FramerType
    from pymodbus.server import ModbusSerialServer, ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    def trace(is_sending, pdu):
        if not is_sending:
            say("got", pdu.function_code)
        return pdu

    words = list(struct.unpack(">4H", struct.pack(">2f", value, math.nan)))
    device = SimDevice(1, simdata=[SimData(0, values=words, datatype=DataType.REGISTERS)])
    if kind == "modbus-rtu":
        server = ModbusSerialServer(
            device, port=cable(directory), trace_pdu=trace, ignore_missing_devices=True
        )
    else:
        framer = FramerType.SOCKET if kind == "modbus-tcp" else FramerType.RTU
        address = ("127.0.0.1", port)
        server = ModbusTcpServer(device, framer=framer, address=address, trace_pdu=trace)
    await server.serve_forever(background=True)
    return server


async def opcua(kind, port, directory, value):
    from asyncua import Server, ua
    from asyncua.crypto.permission_rules import User, UserRole
    from asyncua.server.uaprocessor import UaProcessor

    process = UaProcessor._process_message

    def trace(self, typeid, *more):
        say("got", ua.ObjectIdNames[typeid.Identifier].partition("Request")[0])
        return process(self, typeid, *more)

    class Users:
        def get_user(self, iserver, username=None, password=None, certificate=None):
            return User(UserRole.User) if (username, password) == ("pms", "secret") else None

    UaProcessor._process_message = trace
    server = Server(user_manager=Users())
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    await server.set_application_uri("urn:server")
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    await server.load_certificate(directory / "server.pem")
    await server.load_private_key(directory / "server-key.pem")
    for moved in range(int(value) % 2):  # so that a restart changes the namespace's index
        await server.register_namespace(f"urn:other:{moved}")
    index = await server.register_namespace("urn:plant")
    for name, status in (("good", "Good"), ("bad", "UncertainSensorNotAccurate")):
        node = await server.nodes.objects.add_variable(ua.NodeId(name, index), name, 0.0)
        await node.set_writable()
        await node.write_value(ua.DataValue(ua.Variant(value), ua.StatusCode(status)))
    await server.start()
    return server


async def iec104(kind, port, directory, value):
    import c104

    def trace(server: c104.Server, data: bytes) -> None:
        if not data[2] & 1:  # it carries an ASDU, whose first byte is its type
            say("got", data[6])

    server = c104.Server(ip="127.0.0.1", port=port)
    server.on_receive_raw(trace)
    station = server.add_station(common_address=7)
    good = station.add_point(io_address=16385, type=c104.Type.M_ME_NC_1)
    bad = station.add_point(io_address=16386, type=c104.Type.M_ME_NC_1)
    breaker = station.add_point(io_address=1, type=c104.Type.M_DP_NA_1)
    good.value, breaker.value = value, c104.Double.ON
    bad.info = c104.ShortInfo(actual=value, quality=c104.Quality.Invalid)
    server.start()

    def change(line):
        assert server.is_running  # which also keeps it from the collector
        good.value = float(line)
        good.transmit(cause=c104.Cot.SPONTANEOUS)

    return change


async def logger(kind, port, directory, value):
    async def talk(reader, write):
        async def listen():
            while line := await reader.readline():
                say("got", re.search(rb"CN=(\d+)", line)[1].decode())

        listening = asyncio.create_task(listen())
        while not listening.done():
            now = f"{datetime.now(UTC) + timedelta(hours=8):%Y%m%d%H%M%S}"
            area = f"DataTime={now};good-Rtd={value},good-Flag=N;bad-Rtd={value},bad-Flag=D"
            write(wrap(f"QN={now}000;ST=31;CN=2011;PW=pw;MN=CEMS;Flag=5;CP=&&{area}&&"))
            await asyncio.sleep(0.2)

    async def call():
        while True:
            try:
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                await talk(reader, writer.write)
            except OSError:
                await asyncio.sleep(0.1)

    if kind == "hj212-server":
        return await asyncio.start_server(lambda r, w: talk(r, w.write), "127.0.0.1", port)
    if kind == "hj212-client":
        return asyncio.create_task(call())
    line, reader = open(cable(directory), "r+b", 0), asyncio.StreamReader()  # noqa: ASYNC230, SIM115
    loop = asyncio.get_running_loop()
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), line)
    return asyncio.create_task(talk(reader, line.write))


async def relay(kind, port, directory, value):
    from fluewatch_gateway.core.channels import DEVICE, Channel
    from fluewatch_gateway.linux.config import LinuxConfig, RelayTarget
    from fluewatch_gateway.linux.relay.sender import RelaySender

    config = LinuxConfig()
    config.data_dir, config.relay = directory, RelayTarget("127.0.0.1", port, b"\x5a" * 32, 1)
    config.channels = [Channel("31", code, DEVICE, 0, 0, 100) for code in ("good", "bad")]
    sender = RelaySender(config, lambda: int(1000 * time.monotonic()))

    async def send():
        while True:
            sender.send([value, None], bytearray([0, 2]))
            await asyncio.sleep(0.2)
            if select.select([sender._socket], [], [], 0)[0]:
                say("got", sender._socket.recv(100, socket.MSG_DONTWAIT))

    return asyncio.create_task(send())


async def serve(kind, port, directory, value):
    start = {"modbus": modbus, "opcua": opcua, "iec104": iec104, "hj212": logger, "relay": relay}
    running = await start[kind.partition("-")[0]](kind, int(port), Path(directory), float(value))
    say("ready")
    while line := await asyncio.to_thread(sys.stdin.readline):
        running(line)
    os._exit(0)


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
