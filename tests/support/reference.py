"""The reference folder beside the checkout, and a frame writer that shares no code with hj212."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MN = "010000A8900016F000169DC0"
PW = "123456"


def missing(what):
    """CI must have everything; elsewhere a test says what it lacked."""
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        missing(f"../shared/{relative}")
    return path


def sample_frames():
    lines = shared("hj212/frames.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line) for line in lines]


def bitwise_crc(data, modbus=False):
    register = 0xFFFF
    for byte in data:
        register = (register if modbus else register >> 8) ^ byte
        for _ in range(8):
            register = (register >> 1) ^ (0xA001 if register & 1 else 0)
    return register


# Each step of HJ 212's checksum rests on one byte, so the bitwise form is run once for each.
_STEPS = [bitwise_crc([0xFF ^ byte]) for byte in range(256)]


def wrap(segment):
    data, register = segment.encode() if isinstance(segment, str) else segment, 0xFFFF
    for byte in data:
        register = _STEPS[register >> 8 ^ byte]
    return b"##%04d%s%04X\r\n" % (len(data), data, register)


def upload(cp, cn="2051", *, st="31", mn=MN, pw=PW, flag=5, qn="20260301100100000", extra=""):
    return wrap(f"QN={qn};ST={st};CN={cn};PW={pw};MN={mn};Flag={flag};{extra}CP=&&{cp}&&")
