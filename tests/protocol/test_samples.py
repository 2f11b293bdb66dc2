"""The printed and captured frames, on both interpreters."""

import re

import hj212
from tests.support.reference import sample_frames

DECODE_EVERY_WAY = """
import hj212

def summary(event):
    if isinstance(event, hj212.FrameError):
        return {"error": event.kind}
    return {"mn": event.mn, "st": event.st, "cn": event.cn, "edition": event.edition,
            "readings": event.readings, "deviations": event.deviations}

def streamed(pieces):
    decoder = hj212.StreamDecoder()
    events = []
    for piece in pieces:
        events.extend(decoder.feed(piece))
    return [(e.raw if isinstance(e, hj212.Frame) else e.kind) for e in events + decoder.close()]

result = []
for text in given:
    raw = text.encode()
    try:
        whole, expected = summary(hj212.decode(raw)), [raw]
    except hj212.FrameError as error:
        whole, expected = summary(error), [error.kind]
    whole["bad_cuts"] = [
        at for at in range(len(raw) + 1) if streamed([raw[:at], raw[at:]]) != expected
    ]
    whole["bytewise"] = streamed([raw[at : at + 1] for at in range(len(raw))]) == expected
    result.append(whole)
"""


def test_every_sample_decodes_whole_and_cut_at_any_byte_or_gives_a_named_error(run_on_either):
    samples = sample_frames()
    results = run_on_either(DECODE_EVERY_WAY, [sample["frame"] for sample in samples])

    assert len(results) == len(samples) > 160
    for sample, result in zip(samples, results, strict=True):
        text = sample["frame"]
        assert result["bad_cuts"] == [], text
        assert result["bytewise"], text
        if sample["crc_variant"] == "none":
            assert result["error"] == "bad-checksum", text
            continue
        assert result["st"] == re.search(r"ST=(\d+)", text)[1]
        assert result["cn"] == re.search(r"CN=(\d+)", text)[1]
        assert result["mn"] == (re.findall(r"MN=(\w+)", text) or [None])[0]
        if sample["version"].isdigit():
            assert result["edition"] == int(sample["version"]), text
        if sample["crc_variant"] != "hj212":
            assert f"crc-{sample['crc_variant']}" in result["deviations"]
        assert (
            any(name.startswith("length-") for name in result["deviations"]) != sample["length_ok"]
        )
        numbers = re.findall(r"[;,] ?([\w-]+)-(Rtd|Min|Avg|Max|Cou|Zs\w+|R[ST])=([-\d.]+)", text)
        first_sent = {(code, suffix): number for code, suffix, number in reversed(numbers)}
        for (code, suffix), number in first_sent.items():
            assert result["readings"][code][suffix] == float(number), text


def test_all_samples_run_together_without_tails():
    good = [s["frame"].encode()[:-2] for s in sample_frames() if s["crc_variant"] != "none"]
    decoder = hj212.StreamDecoder()
    frames = decoder.feed(b"".join(good)) + decoder.close()
    assert [frame.raw for frame in frames] == good


def test_the_standards_own_frames_have_no_deviations():
    printed = [s["frame"] for s in sample_frames() if s["kind"] == "standard-frame"]
    assert len(printed) == 4
    assert [hj212.decode(frame).deviations for frame in printed] == [[]] * 4


def test_encoding_gives_the_printed_bytes(run_on_either):
    """Every printed frame that has a Flag, the standard field order and no misprint."""
    shape = re.compile(
        r"##\d{4}(?:QN=(\d+);)?ST=(\d+);CN=(\d+);PW=(\w+);MN=(\w*);Flag=(\d+);"
        r"(?:PNUM=(\d);PNO=(\d);)?CP=&&(\S*)&&\w{4}\r\n"
    )
    cases = []
    for sample in sample_frames():
        if sample["kind"].startswith("standard") and (found := shape.fullmatch(sample["frame"])):
            qn, st, cn, pw, mn, flag, pnum, pno, cp = found.groups()
            if int(flag) & 2 and not pnum:
                continue  # 2005 prints the split bit on requests that are not split
            items = [[f.split("=") for f in item.split(",")] for item in cp.split(";") if item]
            options = {
                "qn": qn, "st": st, "cn": cn, "pw": pw, "mn": mn,
                "edition": int(sample["version"]), "wants_reply": bool(int(flag) & 1),
                "part": pnum and [int(pno), int(pnum)],
            }  # fmt: skip
            cases.append((items, options, sample["frame"]))

    script = "import hj212\nresult = [hj212.encode(i, **o).decode() for i, o, _ in given]"
    assert run_on_either(script, cases) == [frame for _, _, frame in cases]
    assert {options["edition"] for _, options, _ in cases} == {2005, 2017, 2025}
    assert len(cases) > 90


def test_replies_are_the_printed_ones(run_on_either):
    frames = [sample["frame"] for sample in sample_frames()]
    # Lines of frames.jsonl, counted from 0: what was sent, and the reply printed for it.
    exchanges = [(13, 14), (7, 8), (46, 47), (73, 74), (44, 45), (96, 97), (128, 129), (122, 123)]
    script = "import hj212\nresult = [hj212.encode_reply(hj212.decode(f)).decode() for f in given]"
    assert run_on_either(script, [frames[sent] for sent, _ in exchanges]) == [
        frames[reply] for _, reply in exchanges
    ]
    # The printed reply to a 2005 part ends in a stray ";", which we do not copy.
    assert hj212.decode(hj212.encode_reply(hj212.decode(frames[16]))).fields == [
        ("QN", "20040516010101001"), ("CN", "2051"), ("PNO", "1"), ("PNUM", "1"),
    ]  # fmt: skip
