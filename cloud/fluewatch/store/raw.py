"""How a frame's own bytes are stored. A codec never changes once it has an id."""

import zlib

CODEC = 1  # raw deflate with the dictionary below

_DICTIONARY = (
    b"-Cou=-ZsMin=-ZsAvg=-ZsMax=-ZsRtd=SB1-RS=SB1-RT=PNUM=2;PNO=RF=1;"
    + b"".join(
        b"%s-Rtd=,%s-Min=,%s-Avg=,%s-Max=,%s-Flag=N;" % ((code,) * 5)
        for code in (
            b"g10401 g11101 g11901 g12101 a01011 a01012 a01013 a01014 "
            b"a00000 a19001 a34013 a21002 a21026"
        ).split()
    )
    + b"000;ST=31;CN=2051;PW=******;MN=;Flag=5;CP=&&DataTime=202"
)


def pack(raw: bytes) -> bytes:
    packer = zlib.compressobj(wbits=-15, zdict=_DICTIONARY)
    return packer.compress(raw) + packer.flush()


def unpack(codec: int, packed: bytes) -> bytes:
    if codec != CODEC:
        raise ValueError(f"raw codec {codec} needs a newer Fluewatch")
    return zlib.decompressobj(wbits=-15, zdict=_DICTIONARY).decompress(packed)
