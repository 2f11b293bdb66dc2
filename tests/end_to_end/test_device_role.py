"""The gateway against the real service: TLS, activation, SM4, commands and history."""

import asyncio
import json
import subprocess
from datetime import datetime, timedelta

import tomlkit

from tests.support.host import scripted_host
from tests.support.linux_gateway import SteppedTime, document, live, make_certificate
from tests.support.service import BIN, Api, Program, Service, eventually
from tests.support.sites import CHINA
from tests.support.station import KEY

MN = "010000A8900016F000169DC7"


async def command(api, cn, **fields):
    path = f"/stations/{MN}/commands"
    queued = await api.ok("POST", path, json={"cn": cn, "fields": fields})

    async def outcome():
        found = await api.ok("GET", f"{path}/{queued['id']}")
        return found["state"] not in ("queued", "sent") and found

    return await eventually(outcome)


async def test_the_linux_gateway_is_activated_commanded_and_given_new_secrets(tmp_path, postgres):
    make_certificate(tmp_path, "host")
    make_certificate(tmp_path, "station")
    start = datetime.now(CHINA).replace(second=0, microsecond=0) - timedelta(minutes=9)
    source = [{"name": "cems", "host": "127.0.0.1", "port": 9}]
    channel = [{"code": "a21026", "register": 0, "type": "uint16"}]
    # Three minutes that were acknowledged, but which the service does not have.
    with scripted_host() as (port, _):
        live(document(source, channel, port), tmp_path, SteppedTime(start), 181)

    tls = ["--hj212-certificate", tmp_path / "host.pem", "--hj212-key", tmp_path / "host-key.pem"]
    with Service(tmp_path, *tls, "--hj212-client-ca", tmp_path / "station.pem") as service:
        api = Api(service.url)
        keys = {"edition": 2025, "key": KEY, "serial_number": "SN7", "tls": True}
        keys |= {"ca_certificate": "host.pem", "certificate": "station.pem"}
        written = document(
            source, channel, service.hj212_port, private_key="station-key.pem", **keys
        )
        del written["platforms"][0]["mn"]
        (tmp_path / "gateway.toml").write_text(tomlkit.dumps(written | {"realtime_s": 4}))
        run = [BIN / "fluewatch-gateway", "run", tmp_path / "gateway.toml"]
        gateway = Program(run, tmp_path / "gateway.log")
        try:

            async def waiting():
                return (await api.ok("GET", "/waiting-stations"))["stations"]

            (caller,) = await eventually(waiting)
            approval = f"/waiting-stations/{caller['id']}/approval"
            await api.ok("POST", approval, json={"mn": MN, "key": KEY})
            await eventually(lambda: api.readings(MN, "realtime"))

            assert (await command(api, "1062", RtdInterval=5))["state"] == "done"
            assert (await command(api, "3012", PolId="a21026"))["qn_rtn"] == 2
            span = {"BeginTime": start, "EndTime": start + timedelta(minutes=2)}
            history = await command(
                api, "2051", **{k: f"{v:%Y%m%d%H%M%S}" for k, v in span.items()}
            )
            assert (history["state"], history["records"]) == ("done", 3)
            assert [each["avg"] for each in await api.readings(MN)][:3] == [50, 50, 50]

            assert (await command(api, "1072", NewPW="abc"))["state"] == "done"
            assert (await command(api, "1014"))["state"] == "done"
            gateway.process.kill()
            gateway.process.wait()
            gateway = Program(run, tmp_path / "restarted.log")

            async def has_renewed():
                return not (await api.ok("GET", f"/stations/{MN}"))["renewing"]

            await asyncio.to_thread(gateway.wait_for, "started at")
            await eventually(has_renewed)
            assert (await command(api, "1061"))["answers"] == [["RtdInterval", "5"]]
        finally:
            gateway.stop()
    stored = json.loads((tmp_path / "gateway-data" / "settings.json").read_text())
    assert stored["platforms"]["main"]["keys"][1][0] != KEY


async def test_the_firmware_encrypts_for_the_service(service, api, mn):
    await api.add_station(mn, key=KEY)
    rig = service.rig_command(mn, "--minutes", "3", "--edition", "2025", "--key", KEY)
    done = await asyncio.to_thread(subprocess.run, rig, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len({each["time"] for each in await api.readings(mn)}) == 3

    async def is_encrypted():
        return (await api.ok("GET", f"/stations/{mn}"))["link"]["encrypted"]

    await eventually(is_encrypted)
