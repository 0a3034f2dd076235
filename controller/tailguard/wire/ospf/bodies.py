"""What follows the header of a router-, network-, summary- or AS-external-LSA (RFC 2328 A.4)."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from ipaddress import IPv4Address
from struct import Struct
from typing import Self

from tailguard.wire.octets import Cursor, decode_ipv4, named, split

MAX_LINK_METRIC = 0xFFFF
LS_INFINITY = 0xFF_FFFF
NOBODY = IPv4Address(0)

_ROUTER = Struct("!BxH")
_ROUTER_LINK = Struct("!4s4sBBH")
_SUMMARY = Struct("!4sI")
_EXTERNAL = Struct("!4sI4sI")
_TOS_METRIC_SIZE = 4
_TYPE_2_METRIC = 1 << 31


class RouterFlag(IntFlag):
    NONE = 0
    AREA_BORDER = 1
    AS_BOUNDARY = 2
    VIRTUAL_LINK_ENDPOINT = 4


class LinkType(IntEnum):
    POINT_TO_POINT = 1
    TRANSIT = 2
    STUB = 3
    VIRTUAL = 4


@dataclass(frozen=True, slots=True)
class RouterLink:
    type: int
    id: IPv4Address
    """The neighbour's router ID, the Designated Router's address, or a stub's network."""
    data: IPv4Address
    """The interface's address, or a stub's mask."""
    metric: int


@dataclass(frozen=True, slots=True)
class RouterLsa:
    """Section A.4.2. The metrics of other TOS, which appendix G.10 drops, are passed over."""

    links: tuple[RouterLink, ...]
    flags: RouterFlag = RouterFlag.NONE

    def encode(self) -> bytes:
        links = (
            _ROUTER_LINK.pack(k.id.packed, k.data.packed, k.type, 0, k.metric) for k in self.links
        )
        return _ROUTER.pack(self.flags, len(self.links)) + b"".join(links)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        cursor, links = Cursor(data), []
        flags, count = cursor.unpack(_ROUTER)
        for _ in range(count):
            link_id, link_data, kind, other_tos, metric = cursor.unpack(_ROUTER_LINK)
            cursor.take(other_tos * _TOS_METRIC_SIZE)
            addresses = decode_ipv4(link_id), decode_ipv4(link_data)
            links.append(RouterLink(named(LinkType, kind), *addresses, metric))
        cursor.expect_end()
        return cls(tuple(links), RouterFlag(flags))


@dataclass(frozen=True, slots=True)
class NetworkLsa:
    """Section A.4.3."""

    mask: IPv4Address
    routers: tuple[IPv4Address, ...]

    def encode(self) -> bytes:
        return b"".join(each.packed for each in (self.mask, *self.routers))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return cls(decode_ipv4(data[:4]), tuple(map(decode_ipv4, split(data[4:], 4))))


@dataclass(frozen=True, slots=True)
class SummaryLsa:
    """Section A.4.4: a network in another area, or an AS boundary router there."""

    mask: IPv4Address
    metric: int

    def encode(self) -> bytes:
        return _SUMMARY.pack(self.mask.packed, self.metric)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        mask, metric = Cursor(data).unpack(_SUMMARY)
        return cls(decode_ipv4(mask), metric & LS_INFINITY)


@dataclass(frozen=True, slots=True)
class ExternalLsa:
    """Section A.4.5."""

    mask: IPv4Address
    metric: int
    is_type_2: bool = True
    forwarding_address: IPv4Address = NOBODY
    tag: int = 0

    def encode(self) -> bytes:
        metric = self.is_type_2 * _TYPE_2_METRIC | self.metric
        return _EXTERNAL.pack(self.mask.packed, metric, self.forwarding_address.packed, self.tag)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        mask, metric, forwarding, tag = Cursor(data).unpack(_EXTERNAL)
        is_type_2 = bool(metric & _TYPE_2_METRIC)
        return cls(decode_ipv4(mask), metric & LS_INFINITY, is_type_2, decode_ipv4(forwarding), tag)
