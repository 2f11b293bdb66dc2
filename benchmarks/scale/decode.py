"""Decoding, against the standard's bit-by-bit checksum alone."""

from argparse import Namespace

from benchmarks import decode
from benchmarks.scale.stand import Figures, verdict


async def measure(_options: Namespace) -> Figures:
    times_us = decode.measure()
    ratio = times_us["bit-by-bit checksum"] / times_us["decode"]
    return {
        "us_a_frame": {name: round(us, 1) for name, us in times_us.items()},
        "ratio": round(ratio, 1),
        "25 times as fast": verdict(ratio >= 25),
    }
