"""SM4 (GB/T 32907-2016) in ECB mode, for an interpreter that has no library for it.

A word is held as two 16-bit halves: a microcontroller's small integers have 31 bits, and anything
larger would be put on the heap at each step.
"""

_SBOX = (
    b"\xd6\x90\xe9\xfe\xcc\xe1\x3d\xb7\x16\xb6\x14\xc2\x28\xfb\x2c\x05"
    b"\x2b\x67\x9a\x76\x2a\xbe\x04\xc3\xaa\x44\x13\x26\x49\x86\x06\x99"
    b"\x9c\x42\x50\xf4\x91\xef\x98\x7a\x33\x54\x0b\x43\xed\xcf\xac\x62"
    b"\xe4\xb3\x1c\xa9\xc9\x08\xe8\x95\x80\xdf\x94\xfa\x75\x8f\x3f\xa6"
    b"\x47\x07\xa7\xfc\xf3\x73\x17\xba\x83\x59\x3c\x19\xe6\x85\x4f\xa8"
    b"\x68\x6b\x81\xb2\x71\x64\xda\x8b\xf8\xeb\x0f\x4b\x70\x56\x9d\x35"
    b"\x1e\x24\x0e\x5e\x63\x58\xd1\xa2\x25\x22\x7c\x3b\x01\x21\x78\x87"
    b"\xd4\x00\x46\x57\x9f\xd3\x27\x52\x4c\x36\x02\xe7\xa0\xc4\xc8\x9e"
    b"\xea\xbf\x8a\xd2\x40\xc7\x38\xb5\xa3\xf7\xf2\xce\xf9\x61\x15\xa1"
    b"\xe0\xae\x5d\xa4\x9b\x34\x1a\x55\xad\x93\x32\x30\xf5\x8c\xb1\xe3"
    b"\x1d\xf6\xe2\x2e\x82\x66\xca\x60\xc0\x29\x23\xab\x0d\x53\x4e\x6f"
    b"\xd5\xdb\x37\x45\xde\xfd\x8e\x2f\x03\xff\x6a\x72\x6d\x6c\x5b\x51"
    b"\x8d\x1b\xaf\x92\xbb\xdd\xbc\x7f\x11\xd9\x5c\x41\x1f\x10\x5a\xd8"
    b"\x0a\xc1\x31\x88\xa5\xcd\x7b\xbd\x2d\x74\xd0\x12\xb8\xe5\xb4\xb0"
    b"\x89\x69\x97\x4a\x0c\x96\x77\x7e\x65\xb9\xf1\x09\xc5\x6e\xc6\x84"
    b"\x18\xf0\x7d\xec\x3a\xdc\x4d\x20\x79\xee\x5f\x3e\xd7\xcb\x39\x48"
)
_FK = b"\xa3\xb1\xba\xc6\x56\xaa\x33\x50\x67\x7d\x91\x97\xb2\x70\x22\xdc"


def crypt(key: bytes, blocks: bytes, decrypts: bool) -> bytes:
    """`key` is 16 bytes, and `blocks` a multiple of 16."""
    round_keys = _round_keys(key)
    order = range(62, -2, -2) if decrypts else range(0, 64, 2)
    result = bytearray(len(blocks))
    for start in range(0, len(blocks), 16):
        state = [blocks[at] << 8 | blocks[at + 1] for at in range(start, start + 16, 2)]
        word = 0
        for at in order:
            high = _substituted(state, word, round_keys[at])
            low = _substituted(state, word + 1, round_keys[at + 1])
            # Rotations by 2 and by 18 are the same two halves, swapped.
            both = (high << 2 | low >> 14) ^ (low << 2 | high >> 14)
            state[word] ^= (high ^ both ^ (high << 10 | low >> 6) ^ (low << 8 | high >> 8)) & 0xFFFF
            state[word + 1] ^= (
                low ^ both ^ (low << 10 | high >> 6) ^ (high << 8 | low >> 8)
            ) & 0xFFFF
            word = (word + 2) & 7
        for half in range(8):
            at = start + 2 * (half ^ 6)  # the four words leave in reverse
            result[at], result[at + 1] = state[half] >> 8, state[half] & 0xFF
    return bytes(result)


def _round_keys(key: bytes) -> list[int]:
    state = [(key[at] ^ _FK[at]) << 8 | (key[at + 1] ^ _FK[at + 1]) for at in range(0, 16, 2)]
    halves = []
    for at in range(0, 128, 4):
        word = at >> 1 & 7
        high = _substituted(state, word, _constant(at))
        low = _substituted(state, word + 1, _constant(at + 2))
        state[word] ^= (high ^ (high << 13 | low >> 3) ^ (low << 7 | high >> 9)) & 0xFFFF
        state[word + 1] ^= (low ^ (low << 13 | high >> 3) ^ (high << 7 | low >> 9)) & 0xFFFF
        halves += state[word : word + 2]
    return halves


def _constant(at: int) -> int:
    """Two bytes of CK, whose byte n is 7n modulo 256."""
    return (7 * at & 0xFF) << 8 | (7 * at + 7 & 0xFF)


def _substituted(state: list[int], at: int, half: int) -> int:
    """The S-box of `half` XOR the same half of the three words that follow `at`."""
    half ^= state[(at + 2) & 7] ^ state[(at + 4) & 7] ^ state[(at + 6) & 7]
    return _SBOX[half >> 8] << 8 | _SBOX[half & 0xFF]
