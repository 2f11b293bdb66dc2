"""Puts a frame around text that is known to be fit. A small heap has no room for its fields."""

from .vocabulary import ACK_BIT, EDITIONS, MAX_SENT_CP_BYTES, MAX_SENT_SEGMENT_BYTES, SPLIT_BIT

try:
    from .fast.checksum import hj212_crc
except ImportError:
    from .checksum import hj212_crc


def encode_area(
    area: str,
    st: str,
    cn: str,
    mn_and_pw: tuple[str, str],
    qn: str | None,
    edition: int,
    wants_reply: bool,
    part: tuple[int, int] | None,
    resent: bool,
) -> bytes:
    """Raises ValueError if it is too long."""
    flag = EDITIONS.index(edition) * 4 + (SPLIT_BIT if part else 0) + (ACK_BIT * wants_reply)
    header = f"QN={qn};" if qn else ""
    header += f"ST={st};CN={cn};PW={mn_and_pw[1]};MN={mn_and_pw[0]};Flag={flag};"
    if part:
        header += f"PNUM={part[1]};PNO={part[0]};"
    if resent and edition == 2025:
        header += "RF=1;"
    segment = "".join((header, "CP=&&", area, "&&")).encode()
    if (
        len(segment) > MAX_SENT_SEGMENT_BYTES
        or len(segment) - len(header.encode()) > MAX_SENT_CP_BYTES
    ):
        raise ValueError(f"{len(segment)} bytes do not fit one frame; use split_record")
    return wrap(segment)


def wrap(segment: bytes) -> bytes:
    return b"".join((b"##%04d" % len(segment), segment, b"%04X\r\n" % hj212_crc(segment)))
