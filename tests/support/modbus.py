"""A pymodbus server on loopback, in a thread of its own."""

import asyncio
import threading
from contextlib import contextmanager

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


@contextmanager
def modbus_server(port, registers=(0,) * 64, bits=(False,) * 16, *, rtu=False, on_request=None):
    """Unit 1. Yields the requests that it got. `rtu` speaks serial frames over TCP."""
    requests, is_up, running = [], threading.Event(), {}

    def trace(is_sending, pdu):
        if not is_sending:
            requests.append(pdu)
            if on_request:
                on_request(pdu)
        return pdu

    async def serve():
        flags = [[SimData(0, values=list(bits), datatype=DataType.BITS)] for _ in range(2)]
        words = [
            [SimData(0, values=list(registers), datatype=DataType.REGISTERS)] for _ in range(2)
        ]
        server = ModbusTcpServer(
            SimDevice(1, simdata=(*flags, *words)),
            framer=FramerType.RTU if rtu else FramerType.SOCKET,
            address=("127.0.0.1", port),
            trace_pdu=trace,
        )
        await server.serve_forever(background=True)
        running.update(loop=asyncio.get_running_loop(), stop=asyncio.Event())
        is_up.set()
        await running["stop"].wait()
        await server.shutdown()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    assert is_up.wait(60)
    try:
        yield requests
    finally:
        running["loop"].call_soon_threadsafe(running["stop"].set)
        thread.join()
