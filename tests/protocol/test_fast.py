"""The quick paths give what the plain ones give, for any input."""

import random

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import hj212
from hj212 import decoding, stream
from hj212.encryption import encrypt
from hj212.fast import checksum
from hj212.fast import decoding as fast_decoding
from hj212.fast.checksums import tails_of
from hj212.fast.frame import PlannedFrame
from hj212.fast.numbers import read_numbers
from hj212.fast.plans import Plans
from tests.support.frames import KEY, described, outcome, streamed
from tests.support.reference import MN, bitwise_crc, sample_frames, upload, wrap

CODES = ["a21026", "a19001", "a01013", "a00000", "a01012", "B02", "01", "SO2", "p99101", "Nh3-scr"]
SUFFIXES = ["Avg", "Rtd", "Cou", "Min", "Flag", "Flag", "SampleTime"]
NUMBERS = [
    "0",
    "0.0",
    "21",
    "21.5",
    "-20.1",
    "3000.1",
    "007",
    "-01.5",
    "+3",
    ".5",
    "5.",
    "1.1234567",
]
TEXTS = ["N", "N", "N", "D", "T", "St", "Q", "20260301100000"]
ODD_VALUES = [
    "", " 1", "1 ", "nan", "inf", "1_0", "1e3", "1E400", "1,234.5", "1;2", "--1", "1-2", ".",
    "9" * 30, "1" + "0" * 30, "0" * 40, "１", "//a;b//", "////", "a=b", "=", "1&&", "##", "\x00",
    "1.2.3", "é", "N", "7", "1\r\n", "1;;x",
]  # fmt: skip
ODD_NAMES = ["Flag", "DataTime", "PolId", "a21026", "a21026-avg", "a21026-Own", "-Avg", "Avg", ""]
HEADER = {
    "QN": [
        "20260301100100000",
        "20260301100030000",
        "20260303100000000",
        "20230301240000000",
        None,
    ],
    "ST": ["31", "32", "51"],
    "CN": ["2051", "2011", "2061", "2072", "9014", "7777"],
    "PW": ["123456", "1234567"],
    "MN": [MN, MN.lower(), "88888880000001", "a-b"],
    "Flag": ["5", "9", "7", "0", "4", "13", None],
    "PNUM": [None, None, "2;PNO=1"],
    "RF": [None, "1"],
}
TIMES = ["20260301100000"] * 9 + ["20260230100000", "20260301240000", "00000101000000"]


def family(chance):
    """Frames with the same names, so that the first one's plan is tried on the rest."""
    names = [f"{c}-{s}" for c in chance.sample(CODES, 3) for s in chance.sample(SUFFIXES, 2)]
    names = list(dict.fromkeys(names)) + [chance.choice(ODD_NAMES + names)] * (
        chance.random() < 0.2
    )
    chance.shuffle(names)
    header = {name: chance.choice(values) for name, values in HEADER.items()}
    ending = chance.choice(["", "", ";", ";;"])
    for _ in range(8):
        varied = chance.choice(list(HEADER))
        fields = header | {"QN": chance.choice(HEADER["QN"][:4]) if header["QN"] else None}
        fields[varied] = chance.choice(HEADER[varied])
        area = "DataTime=" + chance.choice(TIMES)
        for name in names:
            is_text = name.endswith(("Flag", "Time")) or (name[:1] == "p" and name.endswith("Rtd"))
            values = ODD_VALUES if chance.random() < 0.05 else TEXTS if is_text else NUMBERS
            area += f"{chance.choice(';,')}{name}={chance.choice(values)}"
        head = "".join(f"{name}={value};" for name, value in fields.items() if value)
        yield wrap(f"{head}CP=&&{area}{ending}&&")


def test_the_folded_checksum_at_every_kind_of_length():
    chance = random.Random(1)
    for size in [*range(70), 127, 128, 129, 1023, 1024, 1025, 9999, 16384, 16385]:
        data = chance.randbytes(size)
        assert checksum.hj212_crc(data) == bitwise_crc(data), size


def test_checksums_taken_together():
    chance = random.Random(1)
    segments = [chance.randbytes(size) for size in [*range(1, 70), 1023, 1024, 9999, 1]]
    for some in (segments, segments[::-1], segments[:3], []):
        assert tails_of(some) == [b"%04X\r\n" % bitwise_crc(each) for each in some]


@settings(max_examples=300)
@given(st.lists(st.from_regex(r"-?[1-9][0-9]{0,28}(\.[0-9]{1,29})?|[-+.01]{0,4}", fullmatch=True)))
@example(["9007199254740993", "18446744073709553665", "0.1", "9007199254740993.00000000001"])
@example(["1", "-0"])
@example(["-0.0", "-0.000", "-0.5", "-0.1"])
@example(["1", ""])
@example([""])
def test_numbers_read_together_are_those_of_float_to_the_last_bit(numbers):
    def exactly(read):
        try:
            return [each.hex() for each in read()]
        except ValueError:
            return None

    written = (";" + ";".join(numbers)).encode()
    assert exactly(lambda: read_numbers(numbers, written)) == exactly(lambda: map(float, numbers))


def test_frames_that_share_a_layout():
    chance, planned, seen = random.Random(212), 0, set()
    for _ in range(500):
        for raw in family(chance):
            fast = outcome(hj212.decode, raw)
            assert described(fast) == described(outcome(decoding.decode, raw)), raw
            if isinstance(fast, PlannedFrame):
                planned += 1
                seen.update(fast.deviations)
    assert planned > 1000
    assert seen >= {
        "data-flag-unknown", "flag-8-before-2025", "flow-like-m3-per-h", "late-unmarked",
        "many-decimals", "over-range-doubtful", "pressure-like-pa", "time-of-sending",
        "zero-padded", "zero-when-faulty", "stray-separator", "mn-format", "pw-long",
    }  # fmt: skip


def test_every_sample_frame_on_first_and_second_sight():
    for sample in sample_frames() * 2:
        raw = sample["frame"].encode()
        assert described(outcome(hj212.decode, raw)) == described(outcome(decoding.decode, raw))


@given(st.integers(0, 10**9), st.integers(1, 700))
def test_streams_with_damage_and_encryption_in_any_pieces(seed, piece_bytes):
    chance, data = random.Random(seed), b""
    for raw in family(chance):
        at = chance.randrange(len(raw))
        data += chance.choice([
            raw, raw, raw, raw[:at], raw[at:], raw[:-2], encrypt(raw, KEY), encrypt(raw, "0" * 16),
            raw[:at] + chance.randbytes(1) + raw[at + 1 :],
        ])  # fmt: skip
    assert streamed(hj212.StreamDecoder, data, piece_bytes) == streamed(
        stream.StreamDecoder, data, len(data) or 1
    )


def test_the_flat_form_is_by_code_and_its_layout_is_shared():
    area = "DataTime=20260301100000;a21026-Avg={};a19001-Avg=6,a19001-Flag=D;a21026-Max=3"
    first, second, unreadable = (upload(area.format(value)) for value in ("1.5", "2", "nan"))
    layout = (("a21026", "a21026", "a19001"), ("Avg", "Max", "Avg"), ("a19001",), ("Flag",))
    assert hj212.decode(first).flat == (layout, [1.5, 3, 6], ["D"])
    assert hj212.decode(unreadable).flat == (layout, [None, 3, 6], ["D"])
    assert hj212.decode(first).flat[0] is hj212.decode(second).flat[0]


@pytest.mark.parametrize("decode", [hj212.decode, decoding.decode], ids=["fast", "plain"])
def test_a_callers_changes_show_in_that_frame_alone(decode):
    raw = upload("DataTime=20260301100000;a21026-Avg=1.5,a21026-Flag=N", mn="88888880000001")
    changed = decode(raw)
    changed.edition, changed.readings["a21026"]["Avg"] = 2005, 9.0
    assert (changed.value("a21026", "Avg"), changed.flat[1], changed.deviations) == (9, [9], [])
    decode(raw).deviations.clear()
    assert (decode(raw).flat[1], decode(raw).deviations) == ([1.5], ["mn-format"])


def test_ever_new_names_neither_grow_the_cache_nor_soon_empty_it(monkeypatch):
    plans = Plans(most_fields=1100)  # room for 100 plans of one field
    monkeypatch.setattr(fast_decoding, "plans", plans)
    frames = [upload(f"DataTime=20260301100000;x{number}-Avg=1") for number in range(420)]
    layouts = [hj212.decode(raw).flat[0] for raw in frames]
    assert plans.weight_fields == 1100
    kept = [hj212.decode(frames[at]).flat[0] is layouts[at] for at in range(99, -1, -1)]
    assert kept == [True] * 80 + [False] * 20
