"""The HJ 212 checksum by folding.

The checksum is linear, and a byte has the same effect on it as one eight places further on. So the
data's 8-byte words, aligned from the end, can be XORed into one before any table is used.
"""

from .. import checksum

_FOLDS = [(64 << step, (1 << (64 << step)) - 1) for step in range(11)]
_FOLDS_BY_DOUBLINGS = [_FOLDS[:count][::-1] for count in range(12)]
_MOST_BYTES = 8 << 11
# What the register's starting value leaves, by the length modulo 8.
OF_ZEROS = [checksum.hj212_crc(bytes(8 + size)) for size in range(8)]
TABLES = [  # what a byte does, by its distance from the end
    [checksum.hj212_crc((byte << 8 * place).to_bytes(8)) ^ OF_ZEROS[0] for byte in range(256)]
    for place in range(8)
]
_T0, _T1, _T2, _T3, _T4, _T5, _T6, _T7 = TABLES


def hj212_crc(segment: bytes) -> int:
    size = len(segment)
    if not 0 < size <= _MOST_BYTES:
        return checksum.hj212_crc(segment)
    folded = int.from_bytes(segment, "little")
    for bits, mask in _FOLDS_BY_DOUBLINGS[((size - 1) >> 3).bit_length()]:
        folded = folded >> bits ^ folded & mask
    # Folded from the start, so the word is now turned to end with the last byte.
    turn = size & 7
    b7, b6, b5, b4, b3, b2, b1, b0 = (folded.to_bytes(8, "little") * 2)[turn : turn + 8]
    return (
        OF_ZEROS[turn]
        ^ _T0[b0] ^ _T1[b1] ^ _T2[b2] ^ _T3[b3] ^ _T4[b4] ^ _T5[b5] ^ _T6[b6] ^ _T7[b7]
    )  # fmt: skip
