"""How the listener is set up. Every limit lies well above real use."""

from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network
from pathlib import Path

LONGEST_FRAME_BYTES = 10_011  # the most that four digits of length can declare


@dataclass(frozen=True)
class ListenerOptions:
    tls_certificate: Path | None = None
    tls_key: Path | None = None  # if it is not in the certificate's file
    tls_client_ca: Path | None = None  # demands a certificate of each station
    proxy_from: tuple[IPv4Network | IPv6Network, ...] = ()  # these must send a PROXY header
    max_frame_bytes: int = LONGEST_FRAME_BYTES
    idle_s: float = 3 * 3600  # some stations send only hour records
    max_connections: int = 50_000
    max_connections_per_address: int = 20_000  # a carrier puts many stations behind one
    max_wrong_passwords: int = 100  # on one connection
    hold_ahead_s: float = 4 * 3600  # well short of the 8 hours between UTC and China
    command_timeout_s: float = 10  # the standard's, for mobile links
