"""Everything that a caller can see of decoding, in a form that can be compared; and what holds
for any input at all."""

import hj212
from hj212 import stream
from hj212.device import Device, Request
from hj212.host import Exchange, kind_of
from tests.support.reference import MN, PW, wrap

KEY = "aB3dE5gH7jK9mN1p"
_SEEN = (
    "raw", "key", "offset", "data_area", "data_time", "st", "cn", "mn", "pw", "qn", "flag",
    "edition", "wants_reply", "deviations", "flat", "header", "fields",
)  # fmt: skip


def outcome(decode, raw):
    try:
        return decode(raw, lambda mn: [KEY])
    except hj212.FrameError as error:
        return error


def described(event):
    """As text, so that order counts and -0.0 differs from 0.0."""
    if isinstance(event, hj212.FrameError):
        return repr((str(event), event.offset, event.raw, event.mn))
    values = [event.value(*name.rpartition("-")[::2]) for name, _ in event.fields]
    seen = [getattr(event, name) for name in _SEEN]
    return repr((values, seen, event.readings, hj212.encode_reply(event)))


def streamed(decoder_class, data, piece_bytes):
    decoder, events = decoder_class(lambda mn: [KEY]), []
    for at in range(0, len(data), piece_bytes):
        events += decoder.feed(data[at : at + piece_bytes])
    return [described(event) for event in events + decoder.close()], decoder.skipped_bytes


def wrapped_lines(segments):
    return b"".join(wrap(segment) for segment in segments.split(b"\n"))


def check_any_input(data, piece_bytes):
    """Both decoders agree, however it is cut; and whatever either role says to it is a frame."""
    whole = streamed(stream.StreamDecoder, data, len(data) or 1)
    assert streamed(hj212.StreamDecoder, data, piece_bytes) == whole

    station = {"st": "31", "mn": MN, "pw": PW, "qn": "20260301100100000", "edition": 2025}
    exchange = Exchange("1011", {}, **station, now_ms=0)
    said = []
    for frame in hj212.StreamDecoder(lambda mn: [KEY]).feed(data):
        if isinstance(frame, hj212.Frame):
            exchange.receive(frame, 0)
            if frame.wants_reply and kind_of(frame) != "reply":
                said.append(hj212.encode_reply(frame))
    device = Device((MN, [PW], [KEY]), "31", 2025, lambda: 0)
    for event in device.receive(data, 0):
        said.append(device.complete(event) if isinstance(event, Request) else event)
    for replies in said:
        frames = hj212.StreamDecoder().feed(replies)
        assert [getattr(frame, "st", frame) for frame in frames] in (["91"], ["91", "91"]), replies
