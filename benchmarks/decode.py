"""How fast frames are read: `python -m benchmarks.decode [--format json]`.

Each kind of work and the standard's bit-by-bit checksum take turns on the same frames, and each
figure is the least CPU time of its rounds. No two frames are alike, and 50 layouts interleave.
"""

import json
import random
import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta

import hj212
from hj212 import decoding
from hj212.encryption import encrypt
from tests.support.reference import bitwise_crc, upload

_FRAMES, _LAYOUTS, _ROUNDS = 200, 50, 15
_KEY = "aB3dE5gH7jK9mN1p"
_CODES = (
    "a00000", "a01011", "a01012", "a01013", "a01014", "a19001", "a21002", "a21026", "a34013",
    "a05001", "a21005", "g10101", "g10201", "g10301",
)  # fmt: skip


def _frames() -> list[bytes]:
    chance = random.Random(212)
    frames = []
    for number in range(_FRAMES):
        start = datetime(2026, 3, 1) + timedelta(minutes=number)
        items = [f"DataTime={start:%Y%m%d%H%M%S}"]
        for code in (*_CODES, f"g104{number % _LAYOUTS + 1:02d}"):
            low, mean, high = sorted(round(chance.uniform(1, 19), 1) for _ in range(3))
            items.append(f"{code}-Min={low},{code}-Avg={mean},{code}-Max={high},{code}-Flag=N")
        qn = f"{start + timedelta(seconds=61):%Y%m%d%H%M%S}000"
        frames.append(upload(";".join(items), mn=f"{number:024X}", qn=qn, flag=9))
    return frames


def measure() -> dict[str, float]:
    """Microseconds for a frame, by kind of work."""
    frames = _frames()
    keys = {f"{number:024X}": [_KEY] for number in range(_FRAMES)}.__getitem__
    decoder = hj212.StreamDecoder()

    def ingest(raw: bytes) -> object:
        (frame,) = decoder.feed(raw)
        assert isinstance(frame, hj212.Frame)
        return frame.flat, frame.deviations, hj212.encode_reply(frame)

    work: dict[str, tuple[Callable, list]] = {
        "bit-by-bit checksum": (bitwise_crc, [raw[6:-6] for raw in frames]),
        "decode": (hj212.decode, frames),
        "StreamDecoder.feed": (decoder.feed, frames),
        "encode_reply": (hj212.encode_reply, [hj212.decode(raw) for raw in frames]),
        "feed, flat, deviations and reply": (ingest, frames),
        "decode, encrypted": (
            lambda raw: hj212.decode(raw, keys),
            [encrypt(f, _KEY) for f in frames],
        ),
        "plain decode": (decoding.decode, frames),
    }
    least_us = dict.fromkeys(work, float("inf"))
    for _ in range(_ROUNDS):
        for name, (run, inputs) in work.items():
            began_ns = time.thread_time_ns()
            for each in inputs:
                run(each)
            least_us[name] = min(
                least_us[name], (time.thread_time_ns() - began_ns) / 1000 / _FRAMES
            )
    return least_us


def main() -> None:
    times_us, frames = measure(), _frames()
    ratios = {name: times_us["bit-by-bit checksum"] / us for name, us in times_us.items()}
    size_bytes, fields = sum(map(len, frames)) // _FRAMES, len(hj212.decode(frames[0]).fields)
    if sys.argv[1:] == ["--format", "json"]:
        print(
            json.dumps(
                {"frame_bytes": size_bytes, "fields": fields, "us": times_us, "ratio": ratios}
            )
        )
        return
    print(f"Frames of {size_bytes} bytes with {fields} fields, Python {sys.version.split()[0]}")
    for name, us in times_us.items():
        print(f"{name:34}{us:8.1f} us{ratios[name]:8.1f} times as fast as the checksum")


if __name__ == "__main__":
    main()
