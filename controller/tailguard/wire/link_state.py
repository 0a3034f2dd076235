"""Tailguard's own link-state advertisement, the whole of its IGP's wire format.

A UDP datagram holds one or more of these, each in network byte order:

    origin [4]  sequence [4]  flags [1]  reserved [1]  count [2]  count x link index [4]

Every router has the topology from the network file, so only the links that are down are listed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address
from struct import Struct

from tailguard.wire.errors import DecodeError
from tailguard.wire.octets import U32, decode_ipv4

UDP_PORT = 61000
REQUEST = b""
"""From a controller that has started again: it asks its neighbour for the whole database."""

_HEADER = Struct("!4sIBxH")
_WITHHOLDS_CONTEXTS = 0x01


@dataclass(frozen=True, slots=True)
class Advertisement:
    origin: IPv4Address
    sequence: int
    down_links: frozenset[int]
    withholds_contexts: bool = False
    """The origin cannot forward its protected pseudowires yet: leave them with its protectors."""

    def encode(self) -> bytes:
        flags = self.withholds_contexts * _WITHHOLDS_CONTEXTS
        header = _HEADER.pack(self.origin.packed, self.sequence, flags, len(self.down_links))
        return header + b"".join(map(U32.pack, sorted(self.down_links)))


def decode(data: bytes) -> Iterator[Advertisement]:
    while data:
        if len(data) < _HEADER.size:
            raise DecodeError(f"a link-state advertisement of {len(data)} octets is too short")
        origin, sequence, flags, count = _HEADER.unpack_from(data)
        end = _HEADER.size + count * U32.size
        if len(data) < end:
            raise DecodeError(f"a link-state advertisement ends before its {count} links do")
        links = frozenset(index for (index,) in U32.iter_unpack(data[_HEADER.size : end]))
        yield Advertisement(decode_ipv4(origin), sequence, links, bool(flags & _WITHHOLDS_CONTEXTS))
        data = data[end:]
