import pytest
from hypothesis import given
from hypothesis import strategies as st

import hj212
from tests.support.reference import MN, PW, upload

HEADER = {"st": "31", "cn": "2051", "mn": MN, "pw": PW, "qn": "20260301100100000"}


@given(
    st.dictionaries(
        st.integers(0, 99999), st.decimals(-99999, 99999, places=3), min_size=1, max_size=120
    ),
    st.sampled_from([2005, 2017, 2025]),
)
def test_a_split_record_fits_the_limits_and_loses_nothing(values, edition):
    items = [[(f"a{n:05d}-Avg", str(v)), (f"a{n:05d}-Flag", "N")] for n, v in values.items()]
    parts = hj212.split_record("20260301100000", items)
    received = {}
    for number, part in enumerate(parts, 1):
        raw = hj212.encode(part, **HEADER, edition=edition, part=(number, len(parts)), resent=True)
        assert len(raw) <= 1024 + 12
        frame = hj212.decode(raw)
        assert (frame.data_time, frame.edition) == ("20260301100000", edition)
        assert ("RF" in frame.header) == (edition == 2025)
        received |= frame.readings
    assert received == {f"a{n:05d}": {"Avg": float(v), "Flag": "N"} for n, v in values.items()}


@pytest.mark.parametrize(
    ("items", "header", "message"),
    [
        ([[("a21026-Avg", "nan")]], {}, "a21026-Avg must be a number"),
        ([[("a21026-Flag", "N;a21002-Avg=1")]], {}, "a21026-Flag cannot hold ';'"),
        ([[("i11001-Info", "//a//;b//")]], {}, "i11001-Info cannot hold '//;'"),
        ([[("a=b", "1")]], {}, "cannot be named"),
        ([[("a21026-Avg", "1")]] * 80, {}, "do not fit one frame"),
        ([], {"pw": "1;MN=2"}, "PW cannot hold"),
        ([], {"qn": None}, "QN must be 17 digits"),
        ([], {"edition": 2016}, "edition must be"),
        ([], {"part": (3, 2)}, "no part 3 of 2"),
    ],
)
def test_what_the_standard_cannot_carry_is_refused(items, header, message):
    with pytest.raises(ValueError, match=message):
        hj212.encode(items, **HEADER | header)


def test_a_reply_never_asks_for_a_reply():
    assert not hj212.decode(upload("", "9014", flag=5)).wants_reply
