import pytest
from hypothesis import given
from hypothesis import strategies as st

import hj212
from hj212 import stream
from hj212.fast import decoding as fast_decoding
from tests.support.frames import check_any_input
from tests.support.reference import upload, wrap

FIRST, SECOND = (upload(f"DataTime=2026030110{n}000;a21026-Avg=2{n}.5") for n in (1, 2))
DEBRIS = [
    b"#", b"##", b"##00", b"##0101QN=", b"##9999ST=31;CN=2011;CP=&&", b"&&", b"&&1C80", b"CP=&&",
    b"\r", b"\n", b"\r\n", b"\xff\x00", b"=//", b"//;", b"2026-03-01 recv: ", FIRST[:60],
    FIRST[:-12], FIRST[:-6] + b"FFFF\r\n",
]  # fmt: skip


def outcomes(events):
    return [(e.offset, e.raw if isinstance(e, hj212.Frame) else e.kind) for e in events]


def decode_all(data, piece_bytes=None):
    decoder = hj212.StreamDecoder()
    events = []
    for at in range(0, len(data), piece_bytes or len(data) or 1):
        events += decoder.feed(data[at : at + (piece_bytes or len(data))])
        assert decoder.buffered_bytes <= stream.MAX_BUFFERED_BYTES
    return outcomes(events + decoder.close())


@given(st.lists(st.sampled_from([*DEBRIS, SECOND]), max_size=12), st.integers(1, 50))
def test_good_frames_survive_any_debris_in_any_pieces(chunks, piece_bytes):
    data = b"".join(chunks)
    events = decode_all(data)
    assert [found for _, found in events if isinstance(found, bytes)] == [SECOND] * chunks.count(
        SECOND
    )
    assert decode_all(data, piece_bytes) == events


def test_a_frame_cut_short_never_borrows_from_the_next():
    for kept in range(8, len(FIRST) - 5):
        events = decode_all(FIRST[:kept] + SECOND)
        assert events[0][1] in ("truncated", "bad-checksum")
        assert events[1:] == [(kept, SECOND)]


def test_two_frames_are_not_joined_even_when_length_and_checksum_agree():
    joined = upload("DataTime=20260301101000;a21026-Avg=2" + SECOND[:-8].decode())
    assert all(isinstance(found, str) or found == SECOND for _, found in decode_all(joined))


def test_log_text_may_quote_a_whole_frame():
    log = upload(f"DataTime=20260301100000;i21001-Info=//sent {FIRST.decode()}//", "3020")
    assert decode_all(log + SECOND, 7) == [(0, log), (len(log), SECOND)]


def test_a_complete_frame_is_given_at_once():
    assert outcomes(hj212.StreamDecoder().feed(b"noise" + FIRST)) == [(5, FIRST)]


@pytest.mark.parametrize("raw", [FIRST[:-2], b"##0999" + FIRST[6:]])
def test_a_pause_frees_a_frame_that_lacks_its_tail_or_overstates_its_length(raw):
    decoder = hj212.StreamDecoder()
    assert decoder.feed(raw) == []
    assert outcomes(decoder.quiet()) == [(0, raw)]


def test_a_pause_inside_a_frame_loses_nothing():
    for at in range(len(FIRST)):
        decoder = hj212.StreamDecoder()
        events = decoder.feed(FIRST[:at]) + decoder.quiet() + decoder.feed(FIRST[at:])
        assert [frame.value("a21026", "Avg") for frame in events + decoder.close()] == [21.5]


def test_an_endless_frame_is_refused_and_the_next_is_found():
    events = decode_all(b"##0100QN=" + b"1" * 100_000 + FIRST, 1000)
    assert events == [(0, "too-long"), (100_009, FIRST)]


@pytest.mark.parametrize("qn", ["1" * 65, "\x00" * 17, "//a;b//"], ids=["long", "binary", "log"])
def test_a_qn_in_the_data_area_that_no_header_could_hold_is_not_echoed(qn):
    """Found by fuzzing: the refusal of such a request was itself no frame."""
    raw = wrap(f"ST=31;CN=2051;PW=123456;MN=1;Flag=5;CP=&&QN={qn}&&")
    assert hj212.decode(raw).qn is None
    check_any_input(raw, 7)


def test_junk_is_counted():
    decoder = hj212.StreamDecoder()
    decoder.feed(b"GET / HTTP/1.1\r\n" + FIRST + b"bye")
    decoder.close()
    assert decoder.skipped_bytes == 19


@pytest.mark.parametrize(
    "unit",
    [b"#", b"##1", b"##9999QN=", b"&&", b"##9991CP=&&&&00\n", b"##0010CP=&&a=1&&"],
    ids=repr,
)
def test_work_on_junk_is_linear(unit, monkeypatch):
    """Counts work instead of timing it. In the fifth case every declared end lands on an "&&"."""
    work = {"decoded_bytes": 0, "starts_examined": 0}
    by_plan, segment_start = fast_decoding._by_plan, stream.segment_start

    def counted_decode(raw):
        work["decoded_bytes"] += len(raw)
        return by_plan(raw)

    def counted_start(*arguments):
        work["starts_examined"] += 1
        return segment_start(*arguments)

    monkeypatch.setattr(fast_decoding, "_by_plan", counted_decode)  # every try begins there
    monkeypatch.setattr(stream, "segment_start", counted_start)
    data = unit * (60_000 // len(unit)) + b"\r\n" + FIRST
    assert decode_all(data, 13)[-1][1] == FIRST
    assert 0 < work["decoded_bytes"] <= 2 * len(data)
    assert work["starts_examined"] <= 2 * len(data)
