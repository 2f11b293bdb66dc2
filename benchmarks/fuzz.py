"""Fuzzes the stream decoder and both roles: `python -m benchmarks.fuzz -max_total_time=300`.

It needs `pip install atheris`, and takes libFuzzer's options. Its seeds are made here. Half of all
inputs get a right length and checksum first, or few would reach the parsers.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["hj212"]):
    import hj212.deviations
    import hj212.layouts
    from hj212.encryption import encrypt
    from tests.support.frames import KEY, check_any_input, wrapped_lines

_STATION = "PW=123456;MN=010000A8900016F000169DC0;"
_SEEDS = [
    f"QN=20260301100100000;ST={st};CN={cn};{_STATION}{marks}CP=&&{area}&&".encode()
    for st, cn, marks, area in (
        (31, 2051, "Flag=9;RF=1;", "DataTime=20260301100000;a21026-Avg=21.5,a21026-Flag=N"),
        (31, 2011, "Flag=7;PNUM=2;PNO=1;", "DataTime=20260301100000;a19001-Rtd=6;p99101-Rtd=St"),
        (31, 3020, "Flag=5;", "DataTime=20260301100000;i21001-Info=//重启;a&&b//"),
        (31, 2051, "Flag=3;", "BeginTime=20260301100000,EndTime=20260301110000"),
        (31, 1000, "Flag=5;", "OverTime=5;ReCount=3"),
        (31, 1072, "Flag=5;", "NewPW=654321"),
        (31, 1014, "Flag=9;", "SKCreateTime=20260301100000000,NewSK=Zy8xW6vU4tS2rQ0p"),
        (31, 1011, "", "QN=20260301100100000;SystemTime=20260301100000"),
        (91, 9011, "Flag=4;", "QnRtn=1"),
        (91, 9012, "Flag=4;", "ExeRtn=1"),
    )
]


def _one_input(data: bytes) -> None:
    if data:
        check_any_input(wrapped_lines(data[1:]) if data[0] & 1 else data[1:], 1 + data[0] // 2)


def main() -> None:
    with tempfile.TemporaryDirectory() as corpus:
        for number, segment in enumerate(_SEEDS):
            frame = wrapped_lines(segment)
            for kind, seed in enumerate((
                b"\x21" + segment + b"\n" + segment,
                b"\x20" + frame * 2,
                b"\x20" + encrypt(frame, KEY) + hj212.encode_reply(hj212.decode(frame)),
            )):  # fmt: skip
                Path(corpus, f"{number}-{kind}").write_bytes(seed)
        atheris.Setup([*sys.argv, "-max_len=1500", corpus], _one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
