import re
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hj212
from hj212.checksum import hj212_crc, modbus_crc
from hj212.values import format_time, parse_number, parse_time
from tests.support.reference import MN, ROOT, bitwise_crc, upload, wrap

CP = "DataTime=20260301100000;a21026-Avg=21.5,a21026-Flag=N"
SEGMENT = f"QN=20260301100100000;ST=31;CN=2051;PW=123456;MN={MN};Flag=5;CP=&&{CP}&&"
CLEAN = wrap(SEGMENT)


def changed(old, new):
    assert old in SEGMENT
    return wrap(SEGMENT.replace(old, new))


def with_checksum(text, frame=CLEAN):
    return frame[:-6] + text.encode() + b"\r\n"


def frame_whose_checksum(fits):
    frames = (changed("21.5", f"21.{n}") for n in range(5000))
    return next(frame for frame in frames if fits(frame[-6:-2].decode()))


MODBUS = f"{bitwise_crc(SEGMENT.encode(), modbus=True):04X}"
LETTERED = frame_whose_checksum(lambda crc: not crc.isdigit())
ZERO_LED = frame_whose_checksum(lambda crc: crc[0] == "0" != crc[1])
BODY_2005 = "ST=31;CN=2051;PW=123456;MN=88888880000001;{}CP=&&" + CP + "&&"

DEVIATIONS = {
    "crc-modbus": with_checksum(MODBUS),
    "crc-modbus-swapped": with_checksum(MODBUS[2:] + MODBUS[:2]),
    "crc-lower-case": with_checksum(LETTERED[-6:-2].decode().lower(), LETTERED),
    "crc-unpadded": with_checksum(ZERO_LED[-5:-2].decode(), ZERO_LED),
    "length-wrong": b"##0050" + CLEAN[6:],
    "length-includes-tail": b"##%04d" % (len(SEGMENT) + 6) + CLEAN[6:],
    "length-unpadded": b"##" + CLEAN[3:],
    "segment-oversize": upload(CP + "".join(f";a24{n:03d}-Avg=1.5" for n in range(100))),
    "tail-missing": CLEAN[:-2],
    "qn-missing": changed("QN=20260301100100000;", ""),
    "qn-empty": changed("20260301100100000", ""),
    "flag-missing": changed("Flag=5;", ""),
    "flag-invalid": changed("Flag=5", "Flag=13"),
    "flag-8-before-2025": upload(CP.replace("2026", "2021"), flag=8, qn="20210301100100000"),
    "pw-missing": changed("123456", ""),
    "pw-long": changed("123456", "1234567890"),
    "mn-missing": changed(f"MN={MN};", ""),
    "mn-format": changed(MN, "F04"),
    "header-order": changed("ST=31;CN=2051", "CN=2051;ST=31"),
    "header-case": changed("Flag=5", "FLAG=5"),
    "header-unknown-field": changed("Flag=5", "Flag=5;RA="),
    "stray-separator": changed(";MN", ";,MN"),
    "stray-space": changed(";a21026-Avg", "; a21026-Avg"),
    "stray-text": changed("-Flag=N", "-Flag=N;END"),
    "binary-bytes": wrap(SEGMENT.encode()[:-2] + ";i11001-Info=//清洗//&&".encode("gbk")),
    "split-without-parts": changed("Flag=5", "Flag=7"),
    "parts-without-split": wrap(BODY_2005.format("PNUM=2;PNO=1;")),
    "st-format": changed("ST=31", "ST=031"),
    "st-32-for-gas": changed("ST=31", "ST=32"),
    "st-51-for-vendor-data": upload(CP + ";CONC-Avg=1", st="51"),
    "cn-9021": upload("", "9021"),
    "cn-9015-before-2025": upload("", "9015"),
    "cn-unknown": upload("", "5019"),
    "reply-station-st": upload("", "9014", flag=4),
    "reply-wants-ack": upload("", "9014", st="91"),
    "codes-mixed": upload(CP + ";S01-Avg=6"),
    "code-free-form": upload(CP + ";Nh3-scr-Avg=4"),
    "unknown-suffix": upload(CP + ",a21026-ValidNum=10"),
    "suffix-case": changed("-Flag=N", "-FLAG=N"),
    "no-suffix": upload(CP + ";a21002=1"),
    "bare-flag": changed("a21026-Flag", "Flag"),
    "repeated-key": upload(CP + ",a21026-Avg=3"),
    "not-a-number": upload(CP + ",a21026-Max=nan"),
    "exponent": upload(CP + ",a21026-Min=1.2E-05"),
    "many-decimals": upload(CP + ",a21026-Max=235.292750833832"),
    "zero-padded": changed("21.5", "0021.5"),
    "no-data-flags": changed(",a21026-Flag=N", ""),
    "data-flag-unknown": changed("-Flag=N", "-Flag=Zz"),
    "zero-when-faulty": upload(CP + ";a21002-Avg=0.00,a21002-Flag=D"),
    "cou-misplaced": upload(CP + ";a01012-Cou=3"),
    "over-range-doubtful": upload(CP + ";a19001-Avg=15.2,a19001-Flag=T"),
    "pressure-like-pa": upload(CP + ";a01013-Avg=-123"),
    "flow-like-m3-per-h": upload(CP + ";a00000-Avg=321518"),
    "time-milliseconds": changed("DataTime=20260301100000", "DataTime=20260301100000000"),
    "time-invalid": changed("DataTime=20260301", "DataTime=20260230"),
    "time-of-sending": changed("QN=20260301100100", "QN=20260301100000"),
    "late-unmarked": changed("QN=20260301", "QN=20260303"),
}


def test_a_clean_frame():
    frame = hj212.decode(CLEAN)
    assert (frame.mn, frame.st, frame.cn, frame.edition) == (MN, "31", "2051", 2017)
    assert (frame.value("a21026", "Avg"), frame.value("a21026", "Flag")) == (21.5, "N")
    assert frame.value("a21026", "Max") is frame.value("a21002", "Avg") is None
    assert (frame.data_time, frame.wants_reply, frame.deviations) == ("20260301100000", True, [])


@pytest.mark.parametrize("name", DEVIATIONS)
def test_each_deviation_is_accepted_and_named(name):
    decoder = hj212.StreamDecoder()
    [frame] = decoder.feed(DEVIATIONS[name]) + decoder.quiet()
    implied = {"code-free-form"} if name == "st-51-for-vendor-data" else set()
    assert set(frame.deviations) == {name} | implied
    if frame.readings:
        assert 21 <= frame.value("a21026", "Avg") < 22


def test_micropython_names_the_same_deviations(run_on_either):
    script = "import hj212\nresult = [hj212.decode(bytes(raw)).deviations for raw in given]"
    found = run_on_either(script, [list(raw) for raw in DEVIATIONS.values()])
    assert all(name in names for name, names in zip(DEVIATIONS, found, strict=True))


def test_the_manual_explains_every_deviation():
    manual = (ROOT / "docs" / "hj212.md").read_text(encoding="utf-8")
    assert [name for name in DEVIATIONS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("data", "expected", "modbus"),
    [(b"", 0xFFFF, 0xFFFF), (b"A", 0x7080, 0x707F), (b"123456789", 0x2F80, 0x4B37)],
)
def test_known_checksums(data, expected, modbus):
    assert (hj212_crc(data), modbus_crc(data)) == (expected, modbus)


@given(st.binary())
def test_table_checksums_equal_the_bitwise_ones(data):
    assert (hj212_crc(data), modbus_crc(data)) == (bitwise_crc(data), bitwise_crc(data, True))


def test_only_the_three_variants_of_all_checksums_are_taken():
    taken = set()
    for value in range(0x10000):
        try:
            hj212.decode(with_checksum(f"{value:04X}"))
        except hj212.FrameError:
            continue
        taken.add(f"{value:04X}")
    assert taken == {CLEAN[-6:-2].decode(), MODBUS, MODBUS[2:] + MODBUS[:2]}


@pytest.mark.parametrize(
    ("raw", "kind"),
    [
        (b"", "bad-start"),
        (CLEAN[2:], "bad-start"),
        (CLEAN[:-12], "truncated"),
        (with_checksum(""), "bad-checksum"),
        (with_checksum("?A"), "bad-checksum"),
        (with_checksum("+" + ZERO_LED[-5:-2].decode(), ZERO_LED), "bad-checksum"),
        (changed("CN=2051;", ""), "bad-header"),
        (changed("Flag=5", "Flag=5;MN=OTHER"), "bad-header"),
        (changed(MN, "A" * 65), "bad-header"),
        (upload(CP + ";DataTime=20260301100100;a21002-Avg=1"), "bad-data"),
        (upload(CP + "##0101QN=1"), "bad-data"),
        (wrap(SEGMENT.encode().replace(b"a21026-Avg", b"a2\xff026-Avg")), "bad-data"),
        (b"##0001" + changed("21.5", "2\x001.5")[6:], "bad-data"),
        (b"##9999" + b"A" * 20000, "too-long"),
    ],
)
def test_errors_are_named_and_keep_the_password_to_themselves(raw, kind):
    with pytest.raises(hj212.FrameError, match=f"^{kind}: ") as caught:
        hj212.decode(raw)
    assert caught.value.kind == kind
    assert "123456" not in str(caught.value)


def test_what_is_no_number_is_unknown(run_on_either):
    texts = [
        "nan", "NaN", "inf", "-inf", "Infinity", "1_0", "", "-", ".", "1.2.3", "0x10", "1e999",
        "1e", "e5", "１２", "1 2", "--1", "1,234.5", "12,5", "9" * 400, "1j",
    ]  # fmt: skip
    frames = [upload(f"DataTime=20260301100000;a21026-Avg={text}").decode() for text in texts]
    script = (
        "import hj212\nframes = [hj212.decode(text) for text in given]\n"
        "result = [(f.value('a21026', 'Avg'), 'not-a-number' in f.deviations) for f in frames]"
    )
    assert run_on_either(script, frames) == [[None, True]] * len(texts)


@given(st.text("0123456789+-.eE_ naif", max_size=7))
def test_numbers_follow_the_decimal_grammar(text):
    is_decimal = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", text)
    if is_decimal and abs(float(text)) < 1e30 and not re.search(r"[eE][+-]\d{4}", text):
        assert parse_number(text) == float(text)
    elif not is_decimal:
        assert parse_number(text) is None


def test_log_text_keeps_its_punctuation():
    log = "清洗; a=1,b&&2 ##0087QN= see http://x/y\r\n"
    frame = hj212.decode(upload(f"i11001-Info=//{log}//;i12001-Info=01", "3020"))
    assert frame.readings == {"i11001": {"Info": log}, "i12001": {"Info": "01"}}


def test_a_bare_flag_marks_the_values_before_it():
    frame = hj212.decode(upload("a21026-Avg=0;Flag=D;a21002-Avg=40;Flag=N;01-Avg=1,01-Flag=C"))
    assert [frame.value(code, "Flag") for code in ("a21026", "a21002", "01")] == ["D", "N", "C"]


def test_production_marks_are_text_and_the_first_repeat_counts():
    frame = hj212.decode(upload("p99101-Rtd=St;p10301-Rtd=300;01-Rtd=1;01-Rtd=2", "2011", flag=9))
    assert frame.readings == {"p99101": {"Rtd": "St"}, "p10301": {"Rtd": 300}, "01": {"Rtd": 1}}
    assert hj212.decode(upload("P99101-Rtd=F", "2011", flag=9)).readings == {"P99101": {"Rtd": "F"}}


@given(st.datetimes(datetime(1000, 1, 1)).map(lambda time: time.replace(microsecond=0)))
def test_times_agree_with_the_calendar(time):
    seconds = (time - datetime(2000, 1, 1)) // timedelta(seconds=1)
    assert parse_time(f"{time:%Y%m%d%H%M%S}") == seconds
    assert format_time(seconds) == f"{time:%Y%m%d%H%M%S}"


@pytest.mark.parametrize(
    "text", ["21000229000000", "20260431000000", "20260100000000", "20260101240000", "2026010100"]
)
def test_times_that_do_not_exist(text):
    assert parse_time(text) is None
