import json
import subprocess

import pytest

from tests.support.reference import MN, PW, sample_frames, upload
from tests.support.service import BIN

FRAME = upload("DataTime=20260301100000;a21026-Avg=21.5,a21026-ZsAvg=nan,a21026-Flag=N")


def decode(content, *options):
    result = subprocess.run(
        [BIN / "fluewatch", "decode", "-", *options],
        input=content.encode() if isinstance(content, str) else content,
        capture_output=True,
        check=False,
    )
    return result, [json.loads(line) for line in result.stdout.splitlines()]


def hex_dump(data):
    return "\n".join(data[at : at + 16].hex(" ").upper() for at in range(0, len(data), 16))


@pytest.mark.parametrize(
    "content",
    [
        b"\n" + FRAME,
        "启动\n2026-03-01 10:01:00 收到: ".encode("gbk") + FRAME + b"(ok)\n",
        ("started\r\n" + FRAME.decode()).encode("utf-16"),
        "started\n[10:01:00.123] RX: " + FRAME.hex(" "),
        "started\n" + hex_dump(FRAME),
    ],
    ids=["capture", "log", "utf-16", "serial tool", "hex dump"],
)
def test_a_frame_is_found_however_it_was_saved(content):
    result, (line,) = decode(content)
    assert result.returncode == 0
    assert line == {
        "ok": True, "mn": MN, "st": "31", "cn": "2051", "time": "2026-03-01T10:00:00+08:00",
        "edition": 2017, "line": 2, "deviations": ["not-a-number"],
        "readings": [{"code": "a21026", "avg": 21.5, "zsavg": None, "flag": "N"}],
    }  # fmt: skip
    assert PW.encode() not in result.stdout


def test_every_sample_has_its_line():
    samples = sample_frames()
    _, lines = decode("".join(sample["frame"] for sample in samples))
    assert [line["ok"] for line in lines] == [each["crc_variant"] != "none" for each in samples]
    assert all("bad-checksum" in line["error"] for line in lines if not line["ok"])


def test_the_exit_status():
    damaged = FRAME.replace(b"21.5", b"71.5")
    assert decode(FRAME + damaged)[0].returncode == 0
    assert decode(FRAME + damaged, "--strict")[0].returncode == 1
    result, (line,) = decode(damaged)
    assert (result.returncode, line["ok"], line["readings"]) == (1, False, [])
    result, _ = decode("nothing here")
    assert (result.returncode, b"no HJ 212 frame" in result.stderr) == (1, True)
