"""A pump trip on a running service, and evidence bundles to take apart."""

import hashlib
import io
import json
import zipfile

import aiohttp
from click.testing import CliRunner

from fluewatch.cli import main
from fluewatch.evidence.signing import Signer
from tests.support.sites import DAY, PUMP_1, PUMP_2, SO2, minutes

TRIP = {PUMP_1: 0, PUMP_2: 0, SO2: 2000}


def trip_frames(mn, start=DAY):
    """Three hours. The pumps stand from 01:20 for 25 minutes, and the gas leaves untreated."""
    return [
        *minutes(mn, range(80), start=start),
        *minutes(mn, range(80, 105), TRIP, start=start),
        *minutes(mn, range(105, 180), start=start),
    ]


def signer_of(service):
    return Signer((service.data_dir / "secret.key").read_text().strip())


async def download(api, plant, since, until, part="facilities/fgd"):
    """The status and the bytes."""
    url = f"{api._url}/api/v1/plants/{plant}/{part}/evidence"
    query = {"from": since.isoformat(), "to": until.isoformat()}
    async with aiohttp.request("GET", url, params=query, headers=api.headers) as response:
        return response.status, await response.read()


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def signed_again(members, signer):
    """What somebody with a key could make of altered members."""
    manifest = json.loads(members["manifest.json"]) | {"public_key": signer.public_key}
    manifest["sha256"] = {n: hashlib.sha256(members[n]).hexdigest() for n in manifest["sha256"]}
    text = json.dumps(manifest).encode()
    return members | {"manifest.json": text, "manifest.sig": signer.sign(text)}


def run_verify(directory, data, *arguments):
    (path := directory / "evidence.zip").write_bytes(data)
    return CliRunner().invoke(
        main, ["verify", str(path), *map(str, arguments)], catch_exceptions=False
    )
