"""TLS on a connected socket. The handshake goes on within its reads and writes."""

import machine

from hj212.values import format_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..core.config import Platform


def secure(connected: "Any", platform: "Platform", now_s: int) -> "Any":
    """Raises ValueError or OSError."""
    # The certificate's dates are checked against the processor's clock, which starts at 2000.
    text = format_time(now_s)
    month, day, hour, minute, second = (int(text[at : at + 2]) for at in range(4, 14, 2))
    machine.RTC().datetime((int(text[:4]), month, day, 0, hour, minute, second, 0))
    tls = __import__("tls")  # the port's own module, for which there are no stubs
    context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
    context.verify_mode = tls.CERT_REQUIRED
    context.load_verify_locations(platform.trusted_pem.encode())
    if platform.own_pem:
        both = platform.own_pem.encode()
        context.load_cert_chain(both, both)
    return context.wrap_socket(
        connected, server_hostname=platform.tls_name, do_handshake_on_connect=False
    )
