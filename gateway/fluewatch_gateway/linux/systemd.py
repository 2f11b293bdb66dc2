"""Tells systemd how the service is, as sd_notify(3) describes. Without systemd it does nothing."""

import os
import socket
from contextlib import suppress


def notify(*assignments: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith(("/", "@")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            target = "\0" + address[1:] if address[0] == "@" else address
            manager.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, target)
