"""IPv4 and IPv6 packets as a capture has them: perhaps cut short, perhaps in fragments."""

from dataclasses import dataclass, field
from ipaddress import IPv6Address
from struct import Struct

from tailguard.wire.errors import DecodeError
from tailguard.wire.octets import Cursor, IPAddress
from tailguard.wire.packets import Ipv4

_IPV6 = Struct("!4xHBx16s16s")
_IPV6_OPTION_HEADERS = (0, 43, 60)  # Hop-by-hop, routing and destination


@dataclass(frozen=True, slots=True)
class Datagram:
    """`missing` counts the octets of payload that the capture's snap length cut off."""

    source: IPAddress
    destination: IPAddress
    protocol: int
    payload: bytes
    missing: int = 0


@dataclass(slots=True)
class _Fragments:
    by_offset: dict[int, bytes] = field(default_factory=dict)
    size: int | None = None

    def joined(self) -> bytes | None:
        payload = b""
        while self.size is not None and (part := self.by_offset.get(len(payload))):
            payload += part
        return payload if len(payload) == self.size else None


class DatagramReader:
    """Checksums are not verified, since a capture often precedes the card that fills them in."""

    def __init__(self) -> None:
        self._partial: dict[tuple[IPAddress, IPAddress, int, int], _Fragments] = {}

    def read(self, packet: bytes) -> Datagram | None:
        """None for what is not IP, and for each IPv4 fragment but the one that completes it."""
        try:
            return _read_ipv6(packet) if packet[:1] >= b"\x60" else self._read_ipv4(packet)
        except DecodeError:
            return None

    def _read_ipv4(self, packet: bytes) -> Datagram | None:
        # Segmentation offload leaves Total Length at zero.
        length = int.from_bytes(packet[2:4]) or min(len(packet), 0xFFFF)
        whole = packet[:2] + length.to_bytes(2) + packet[4:]
        ip = Ipv4.decode(whole.ljust(length, b"\0"), verify=False)
        missing = min(max(length - len(packet), 0), len(ip.payload))
        payload = ip.payload[: len(ip.payload) - missing]
        if not ip.is_fragment:
            return Datagram(ip.source, ip.destination, ip.protocol, payload, missing)

        key = (ip.source, ip.destination, ip.protocol, ip.identification)
        fragments = self._partial.setdefault(key, _Fragments())
        fragments.by_offset[ip.fragment_offset] = payload
        if not ip.more_fragments:
            fragments.size = ip.fragment_offset + len(ip.payload)
        joined = fragments.joined()
        if joined is None:
            return None
        del self._partial[key]
        return Datagram(ip.source, ip.destination, ip.protocol, joined)


def _read_ipv6(packet: bytes) -> Datagram:
    cursor = Cursor(packet)
    length, protocol, source, destination = cursor.unpack(_IPV6)
    missing = max(length - len(cursor), 0)
    cursor = Cursor(cursor.rest()[:length])
    while protocol in _IPV6_OPTION_HEADERS:
        protocol, extra_units = cursor.take(2)
        cursor.take(6 + 8 * extra_units)
    return Datagram(IPv6Address(source), IPv6Address(destination), protocol, cursor.rest(), missing)
