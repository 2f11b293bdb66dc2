"""Many checksums in one go, folded as in `checksum`. It needs NumPy, which the service has."""

from functools import cache
from itertools import repeat

import numpy as np

from . import checksum

_FEWEST = 12  # for fewer, NumPy's calls cost more than they save
_TABLES = np.array(checksum.TABLES[::-1], np.uint16)
_PLACES = np.arange(8)
_OF_ZEROS = np.array(checksum.OF_ZEROS, np.uint16)


def tails_of(segments: list[bytes]) -> list[bytes]:
    """What follows each in its frame: the checksum, CR and LF."""
    return list(map(_tail, _crcs(segments)))


@cache  # the checksum has few values
def _tail(crc: int) -> bytes:
    return b"%04X\r\n" % crc


def _crcs(segments: list[bytes]) -> list[int]:
    """None of the segments may be empty."""
    if len(segments) < _FEWEST:
        return list(map(checksum.hj212_crc, segments))
    sizes = np.array(list(map(len, segments)))
    widths = sizes + 7 & ~7
    padded = b"".join(map(bytes.rjust, segments, widths.tolist(), repeat(b"\0")))
    starts = (widths.cumsum() - widths) >> 3
    folded = np.bitwise_xor.reduceat(np.frombuffer(padded, np.uint64), starts)
    effects = _TABLES[_PLACES, folded.view(np.uint8).reshape(-1, 8)]
    crcs: list[int] = (np.bitwise_xor.reduce(effects, axis=1) ^ _OF_ZEROS[sizes & 7]).tolist()
    return crcs
