"""What OSPFv2 has no field for, in the experimental TLVs of the Router Information LSA.

Other makes flood these and ignore them (RFC 7770 sections 2.3 and 5.3).
"""

from dataclasses import dataclass
from enum import IntFlag
from ipaddress import IPv4Address
from struct import Struct
from typing import Self

from tailguard.wire.elements import Element
from tailguard.wire.octets import (
    Cursor,
    IPAddress,
    decode_address,
    decode_ipv4,
    decode_text,
    encode_text,
    sized,
)
from tailguard.wire.ospf.rfc7770 import ROUTER_INFORMATION_TLVS, Hostname

_PROTECTED_ADDRESS = Struct("!I4s4s")
_STATIC_NEIGHBOR = Struct("!4s4s4sI")


class Capability(IntFlag):
    NONE = 0
    PROTECTION = 1
    """It runs LDP, RSVP-TE and BGP, with the fast reroute and egress protection of each."""
    IP_BYPASS = 2
    """It reaches protectors by IP tunnels, so all must route context identifiers to them."""
    WIDE_METRICS = 4
    """A link's TE metric is also its cost, which may not fit the router-LSA's 16 bits."""


class ProtectionFlag(IntFlag):
    NONE = 0
    SHARED = 1
    """An address of two egresses (RFC 8400 section 5.4), and not a context identifier."""
    WITHHELD = 2
    """The primary leaves it to the protector for now."""


@ROUTER_INFORMATION_TLVS.register
@dataclass(frozen=True, slots=True)
class Capabilities(Element):
    TYPE = 32768
    flags: Capability

    def encode_value(self) -> bytes:
        return self.flags.to_bytes(4)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(Capability(int.from_bytes(sized(value, 4))))


@ROUTER_INFORMATION_TLVS.register
@dataclass(frozen=True, slots=True)
class ProtectedAddress(Element):
    """RFC 8104 section 4.3.3's "context identifier object". Both its routers advertise it."""

    TYPE = 32769
    address: IPAddress
    primary: IPv4Address
    protector: IPv4Address
    flags: ProtectionFlag = ProtectionFlag.NONE

    def encode_value(self) -> bytes:
        routers = self.primary.packed, self.protector.packed
        return _PROTECTED_ADDRESS.pack(self.flags, *routers) + self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        flags, primary, protector = cursor.unpack(_PROTECTED_ADDRESS)
        routers = decode_ipv4(primary), decode_ipv4(protector)
        return cls(decode_address(cursor.rest()), *routers, ProtectionFlag(flags))


@ROUTER_INFORMATION_TLVS.register
@dataclass(frozen=True, slots=True)
class StaticNeighbor(Element):
    """A neighbour that was configured, since it may run no OSPF or send no host name."""

    TYPE = 32770
    router_id: IPv4Address
    local_address: IPv4Address
    remote_address: IPv4Address
    metric: int
    """0 while the link is down."""
    name: str

    def encode_value(self) -> bytes:
        addresses = self.router_id, self.local_address, self.remote_address
        fixed = _STATIC_NEIGHBOR.pack(*(each.packed for each in addresses), self.metric)
        return fixed + encode_text(self.name)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        *addresses, metric = cursor.unpack(_STATIC_NEIGHBOR)
        router_id, local, remote = map(decode_ipv4, addresses)
        return cls(router_id, local, remote, metric, decode_text(cursor.rest()))


@ROUTER_INFORMATION_TLVS.register
@dataclass(frozen=True, slots=True)
class FullName(Hostname):
    """In UTF-8, where RFC 5642's 255 octets of ASCII cannot hold it."""

    TYPE = 32771
