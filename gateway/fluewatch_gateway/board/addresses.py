"""IPv4 addresses."""


def ipv4_octets(text: object) -> bytes:
    """Empty unless it is an IPv4 address."""
    parts = text.split(".") if isinstance(text, str) else []
    if len(parts) == 4 and all(0 < len(p) < 4 and not p.strip("0123456789") for p in parts):
        numbers = [int(part) for part in parts]
        return bytes(numbers) if max(numbers) < 256 else b""
    return b""
