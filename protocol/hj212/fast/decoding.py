"""Reads a regular upload by the plan of its layout. Anything else goes to the plain decoder."""

import re
from typing import TYPE_CHECKING

from .. import decoding, stream
from ..frame import Frame, FrameError
from .checksum import hj212_crc
from .frame import PlannedFrame, read_time
from .numbers import read_numbers, shape_of
from .plans import Plans

if TYPE_CHECKING:
    from ..frame import Keys

_match_header = re.compile(
    r"##(\d{4})(?:QN=(\d{17});)?ST=(\d\d);CN=(\d{4});PW=(\w{1,64});"
    r"MN=(?:([0-9A-F]{24})|([\w-]{1,64}));(?:Flag=(\d\d?);)?"
    r"(PNUM=\d{1,4};PNO=\d{1,4};)?(RF=1;)?CP=&&DataTime=(\d{14})[;,]",
    re.ASCII,
).match
_STAMP_BYTES = len("DataTime=YYYYMMDDhhmmss;")
_FRAMING_BYTES = 12  # "##" and the length; the checksum, CR and LF
_match_start = re.compile(rb"##(\d{4})").match

plans = Plans()


def decode(frame: bytes | str, keys: "Keys | None" = None) -> Frame:
    """Check and parse one whole frame, numbers included. Raises FrameError.

    `keys` gives an MN's SM4 keys. It is asked only about a frame that is not good plain text.
    """
    raw = frame.encode() if isinstance(frame, str) else bytes(frame)
    if planned := _by_plan(raw):
        return planned
    if keys and not _is_utf8(raw):  # so it cannot be plain, and need not be tried as that
        from ..encryption import decrypt

        opened = decrypt(raw, keys, lambda plain: _by_plan(plain) or decoding.decode_plain(plain))
        if isinstance(opened, FrameError):
            opened.raw = raw
            raise opened
        return opened or decoding.decode(raw)
    return decoding.decode(raw, keys)


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeError:
        return False
    return True


def _by_plan(raw: bytes) -> Frame | None:
    text = raw.decode("latin-1")
    header = _match_header(text)
    if header is None:
        return None
    length, qn, st, cn, pw, epc, other_mn, flag, parts, resent, data_time = header.groups()
    time = read_time(data_time)
    if (
        int(length) + _FRAMING_BYTES != len(raw)
        or raw[-8:] != b"&&%04X\r\n" % hj212_crc(raw[6:-6])
        or time is None
    ):
        return None

    start = header.end()
    tokens = text[start:-8].replace(",", ";").replace("=", "=;").split(";")
    mn_size = other_mn and len(other_mn)
    key = (";".join(tokens[::2]), st, cn, flag, not qn, not parts, len(pw) > 6, mn_size)
    plan = plans.get(key)
    if plan is None:
        try:
            plain = decoding.decode_plain(raw) if raw.isascii() else None
        except FrameError:
            return None
        plan = plans.learn(key, plain, tokens) if plain else None
        if plan is None:
            return plain if plain and "binary-bytes" not in plain._deviations else None
    if len(tokens) != plan.token_count:
        return None

    numbers, texts = plan.pick_numbers(tokens), plan.pick_texts(tokens)
    written = (";" + ";".join(numbers)).encode()
    shape = shape_of(written)
    if (
        shape is None
        or (texts and not "".join(texts).encode().isalnum())
        or (plan.marks and not all(texts[at].isalpha() for at in plan.marks))
    ):
        return None
    frame = PlannedFrame()
    try:
        frame._numbers = read_numbers(numbers, written)
    except ValueError:
        return None
    frame._plan, frame._texts, frame._written, frame._shape = plan, texts, written, shape
    frame._time, frame._is_resent = time, resent is not None
    frame.raw, frame.data_area, frame.data_time = raw, raw[start - _STAMP_BYTES : -8], data_time
    frame.qn, frame.st, frame.cn, frame.pw, frame.mn = qn, st, cn, pw, epc or other_mn
    frame.flag, frame.edition, frame.wants_reply = plan.flag, plan.edition, plan.wants_reply
    return frame


class StreamDecoder(stream.StreamDecoder):
    """Each method returns the frames and errors that became certain, in stream order."""

    def feed(self, data: bytes) -> list[Frame | FrameError]:
        events: list[Frame | FrameError] = []
        taken_bytes = 0
        for raw in whole_frames(self, data):
            if (frame := _by_plan(raw)) is None:
                break
            frame.offset = self._offset + taken_bytes
            events.append(frame)
            taken_bytes += len(raw)
        rest = pass_over(self, data, taken_bytes)
        return events + super().feed(rest) if rest else events

    def _decode(self, raw: bytes) -> Frame:
        return decode(raw, self._keys)


def whole_frames(decoder: StreamDecoder, data: bytes) -> list[bytes]:
    """What look like frames at the head of the stream, were it fed this, cut by their lengths."""
    if decoder._offset < decoder._tried_to:
        return []
    unread, frames, at = decoder._buffer + data, [], 0
    while at < len(unread) and (start := _match_start(unread, at)):
        end = at + int(start[1]) + _FRAMING_BYTES
        # Only once, when its last byte arrives, so that junk cannot be tried again and again.
        if end <= len(decoder._buffer) or unread[end - 2 : end] != b"\r\n":
            break
        frames.append(unread[at:end])
        at = end
    return frames


def pass_over(decoder: StreamDecoder, data: bytes, taken_bytes: int) -> bytes:
    """The first of its `whole_frames` were good, and are dealt with. Returns the rest of `data`."""
    if not taken_bytes:
        return data
    rest = data[taken_bytes - len(decoder._buffer) :]
    decoder._buffer, decoder._searched_to = b"", 2
    decoder._offset += taken_bytes
    return rest
