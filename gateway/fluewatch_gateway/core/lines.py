"""Checked lines on the card: "$", a CRC-32 in hex, a space, the text and a line feed.

No text holds a "$", so a reader finds the next line after any damage.
"""

import errno
import os
from binascii import crc32

_CHUNK_BYTES = 1024
_LONGEST_LINE_BYTES = 16384  # 64 channels take under 10 kB
_HEAD_BYTES = 10


def write_line(path: str, text: str, mode: str) -> int:
    """Returns the line's size once it is on the card. `mode` is "ab" or "wb"."""
    line = _line(text.encode())
    with open(path, mode) as file:
        if file.write(line) != len(line):  # how FAT reports a full card
            raise OSError(errno.EIO)
        file.flush()  # which on MicroPython syncs too
        if hasattr(os, "fsync"):
            os.fsync(file.fileno())
    return len(line)


def read_line(path: str, offset: int) -> tuple[str | None, int]:
    """The text at this offset, or None if it is damaged, and the bytes to move on by.

    Those are 0 at the end of the file, or if there is no such file.
    """
    data = b""
    try:
        with open(path, "rb") as file:
            file.seek(offset)
            while len(data) < _LONGEST_LINE_BYTES and data.find(b"$", 1) < 0:
                chunk = file.read(_CHUNK_BYTES)
                if not chunk:
                    break
                data += chunk
    except OSError as error:
        if error.errno != errno.ENOENT:
            raise
    following = data.find(b"$", 1)
    if following > 0:
        data = data[:following]
    line = data[: data.find(b"\n") + 1]
    text = line[_HEAD_BYTES:-1]
    return (text.decode(), len(line)) if line == _line(text) else (None, len(data))


def _line(text: bytes) -> bytes:
    return f"${crc32(text):08x} ".encode() + text + b"\n"
