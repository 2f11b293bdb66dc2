"""HJ 212 frames in the 2005, 2017 and 2025 editions, for CPython and MicroPython.

Bytes in, frames out, and no I/O. The names listed here are public, and so are the two roles,
hj212.device and hj212.host. The other modules are not.
"""

from .encoding import encode, encode_reply, split_record
from .frame import Frame, FrameError

try:
    from .fast.decoding import StreamDecoder, decode
except ImportError:
    from .decoding import decode
    from .stream import StreamDecoder  # type: ignore[assignment]

__all__ = [
    "Frame",
    "FrameError",
    "StreamDecoder",
    "decode",
    "encode",
    "encode_reply",
    "split_record",
]
