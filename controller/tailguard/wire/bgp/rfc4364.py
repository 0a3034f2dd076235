"""RFC 4364: route distinguishers and labelled VPN-IPv4 routes."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import Self

from tailguard.wire.bgp.administered import format_administered, pack_administered
from tailguard.wire.bgp.families import Family, Nlri, register_family
from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import (
    AddressFamily,
    Cursor,
    IPAddress,
    IPNetwork,
    decode_address,
    decode_prefix,
    encode_prefix,
    octets_for,
)

VPN_IPV4 = Family(AddressFamily.IPV4, 128)

RD_SIZE = 8
_LABEL_AND_RD_BITS = 24 + 64
_BOTTOM_OF_STACK = 0x1


@dataclass(frozen=True, order=True, slots=True)
class RouteDistinguisher:
    """Section 4.2. `value` is the last 48 bits."""

    type: int = 0
    value: int = 0

    @classmethod
    def of(cls, administrator: int | IPv4Address, number: int) -> Self:
        return cls(*pack_administered(administrator, number))

    def __str__(self) -> str:
        return format_administered(self.type, self.value)

    def encode(self) -> bytes:
        return self.type.to_bytes(2) + self.value.to_bytes(6)

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.integer(2), cursor.integer(6))


@register_family
@dataclass(frozen=True, slots=True)
class VpnIpv4Nlri(Nlri):
    """Section 4.3.4, with one label.

    A withdrawal need not repeat the label, so it plays no part in equality. `label_flags` are the
    four bits that follow it.
    """

    FAMILY = VPN_IPV4
    rd: RouteDistinguisher
    prefix: IPNetwork
    label: int = field(default=0, compare=False)
    label_flags: int = field(default=_BOTTOM_OF_STACK, compare=False, repr=False)

    def encode(self) -> bytes:
        length = bytes((_LABEL_AND_RD_BITS + self.prefix.prefixlen,))
        label = (self.label << 4 | self.label_flags).to_bytes(3)
        return length + label + self.rd.encode() + encode_prefix(self.prefix)

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        length = cursor.integer(1) - _LABEL_AND_RD_BITS
        if length < 0:
            raise MalformedError("an NLRI is too short for a label and a route distinguisher")
        label, flags = divmod(cursor.integer(3), 1 << 4)
        rd = RouteDistinguisher.read(cursor)
        return cls(rd, decode_prefix(cursor.take(octets_for(length)), length, 4), label, flags)

    @staticmethod
    def encode_next_hop(address: IPAddress) -> bytes:
        """Section 4.3.2: the next hop is a VPN address too, with an RD of zero."""
        return bytes(RD_SIZE) + address.packed

    @staticmethod
    def decode_next_hop(value: bytes) -> IPAddress:
        return decode_address(value[RD_SIZE:])
