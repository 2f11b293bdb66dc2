"""What every source promises, each against a real server that is frozen, killed and restarted."""

import signal
import socket
import threading

import pytest

from tests.support.linux_gateway import document, make_certificate, plant_server, reading, until
from tests.support.plant_servers import RELAY_KEY
from tests.support.service import free_port

FLOATS = [{"register": at, "type": "float32"} for at in (0, 2)]
SESSION = "OpenSecureChannel CreateSession ActivateSession Read CloseSession CloseSecureChannel"
OPC_UA = {
    "protocol": "opcua", "certificate": "own.pem", "private_key": "own-key.pem",
    "server_certificate": "server.pem", "user": "pms", "password": "secret",
}  # fmt: skip
# The device's keys, those of its two points, and all that its server may be sent.
KINDS = {
    "modbus-tcp": ({"host": ...}, FLOATS, "3"),
    "modbus-rtu": ({"serial": ...}, FLOATS, "3"),
    "modbus-bridged": ({"host": ..., "framing": "rtu"}, FLOATS, "3"),
    "opcua": (
        OPC_UA | {"url": ...},
        [{"node": "nsu=urn:plant;s=" + name} for name in ("good", "bad")],
        SESSION,
    ),
    "iec104": (
        {"protocol": "iec104", "host": ..., "common_address": 7},
        [{"address": 16385}, {"address": 16386}],
        "100",  # C_IC_NA_1, the general interrogation
    ),
    "hj212-serial": ({"protocol": "hj212", "serial": ...}, [{}, {}], "9014"),
    "hj212-server": ({"protocol": "hj212", "host": ...}, [{}, {}], "9014"),
    "hj212-client": (
        {"protocol": "hj212", "listen": ..., "mn": "CEMS", "password": "pw"},
        [{}, {}],
        "9014",
    ),
    "relay": ({"protocol": "relay", "listen": ..., "key": RELAY_KEY}, [{}, {}], ""),
}
NO_LINK = (None, "B")


def wired(kind, port, directory, **changes):
    keys, points, _ = KINDS[kind]
    places = {
        "host": "127.0.0.1",
        "serial": str(directory / "tty"),
        "listen": f"127.0.0.1:{port}",
        "url": f"opc.tcp://127.0.0.1:{port}",
    }
    device = {key: places[key] if value is ... else value for key, value in keys.items()}
    device |= {"name": "plant"} | ({"port": port} if "host" in keys else {}) | changes
    for name in ("own", "server") if kind == "opcua" else ():
        make_certificate(directory, name)
    return document([device], [{"code": "good"} | points[0], {"code": "bad"} | points[1]])


@pytest.mark.parametrize("kind", KINDS)
def test_a_source_reads_flags_recovers_and_never_writes(kind, tmp_path):
    port = free_port()
    with reading(wired(kind, port, tmp_path), tmp_path) as readings:
        assert readings.shown() == [NO_LINK, NO_LINK]
        with plant_server(kind, port, tmp_path, 12.5) as first:
            readings.shows((12.5, "N"), (None, "D"))
            first.process.send_signal(signal.SIGSTOP)

            def goes_stale():
                readings.ahead_ms += 66_000
                return readings.shown() == [NO_LINK, NO_LINK]

            until(goes_stale)
        until(lambda: readings.troubles().get("plant") or kind == "hj212-client")
        assert readings.shown()[0] in (NO_LINK, (12.5, "N"))
        with plant_server(kind, port, tmp_path, 37.25) as second:
            readings.shows((37.25, "N"), (None, "D"))
            allowed = set(KINDS[kind][2].split())
            until(lambda: second.requests() or not allowed)
    assert first.requests() | second.requests() <= allowed


@pytest.mark.parametrize("kind", ["modbus-tcp", "modbus-rtu", "iec104", "hj212-server"])
def test_a_lost_connection_flags_at_once_and_not_when_the_reading_is_stale(kind, tmp_path):
    port = free_port()
    with reading(wired(kind, port, tmp_path), tmp_path) as readings:
        readings.ticks_ms = lambda: 1  # so nothing ever goes stale
        with plant_server(kind, port, tmp_path, 12.5):
            readings.shows((12.5, "N"), (None, "D"))
        readings.shows(NO_LINK, NO_LINK)


def test_dead_sources_hold_up_no_other_even_on_the_same_bus(tmp_path):
    release = threading.Event()

    class Stuck:
        devices = ()

        async def read(self, readings):
            release.wait(300)

    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        at = {"host": "127.0.0.1", "port": port, "timeout_s": 10}
        bus = {"serial": str(tmp_path / "tty"), "timeout_s": 0.5}
        devices = [
            {"name": "tcp", **at},
            {"name": "rtu", "protocol": "iec104", **at},
            {"name": "ua", "protocol": "opcua", "security": "none"}
            | {"url": f"opc.tcp://127.0.0.1:{port}"},
            {"name": "gone", "unit": 2, **bus},
            {"name": "alive", **bus},
        ]
        points = [FLOATS[0], {"address": 1}, {"node": "i=1"}, FLOATS[0], FLOATS[0]]
        channels = [
            {"code": each["name"], "device": each["name"]} | point
            for each, point in zip(devices, points, strict=True)
        ]
        with (
            plant_server("modbus-rtu", 0, tmp_path, 12.5),
            reading(document(devices, channels), tmp_path, others=[Stuck()]) as readings,
        ):
            readings.shows(NO_LINK, NO_LINK, NO_LINK, NO_LINK, (12.5, "N"))
            release.set()


def test_iec104_takes_a_spontaneous_value_between_interrogations(tmp_path):
    port = free_port()
    written = wired("iec104", port, tmp_path, stale_s=300)
    written["channels"][1] = {"code": "breaker", "device": "plant", "address": 1, "state": True}
    with (
        plant_server("iec104", port, tmp_path, 12.5) as server,
        reading(written, tmp_path, poll_ms=280_000) as readings,
    ):
        readings.shows((12.5, "N"), (1, "N"))
        server.process.stdin.write(b"44.5\n")
        server.process.stdin.flush()
        readings.shows((44.5, "N"), (1, "N"))
        assert server.log.count("got 100") == 1


def test_opc_ua_reads_nothing_from_another_certificate_or_with_a_wrong_password(tmp_path):
    port = free_port()
    written = wired("opcua", port, tmp_path, server_certificate="own.pem", timeout_s=1)
    wrong = written["devices"][0] | {"server_certificate": "server.pem", "timeout_s": 10}
    written["devices"].append(wrong | {"name": "guess", "password": "wrong"})
    written["channels"][1] |= {"device": "guess", "node": written["channels"][0]["node"]}
    with plant_server("opcua", port, tmp_path, 1.0) as server, reading(written, tmp_path) as seen:
        until(lambda: "BadUserAccessDenied" in str(seen.troubles().get("guess")))
        until(lambda: "server_certificate" in str(seen.troubles().get("plant")))
        assert seen.shown() == [NO_LINK, NO_LINK]
        assert "Read" not in server.requests()
