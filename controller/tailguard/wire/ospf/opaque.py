"""Opaque LSAs (RFC 5250), each kind of which is a list of TLVs of its own."""

from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address
from typing import ClassVar, Self

from tailguard.wire.elements import Element, ElementList
from tailguard.wire.octets import decode_ipv4, sized


class OpaqueType(IntEnum):
    TRAFFIC_ENGINEERING = 1
    GRACE = 3
    ROUTER_INFORMATION = 4


def tlv_list() -> ElementList:
    """The format of RFC 3630 section 2.3.2, which the others took over."""
    return ElementList("!HH", length_includes_header=False, alignment=4)


TLV_LISTS: dict[int, ElementList] = {kind: tlv_list() for kind in OpaqueType}


def opaque_id(kind: OpaqueType, instance: int = 0) -> IPv4Address:
    """The Link State ID (RFC 5250 section 3)."""
    return IPv4Address(kind << 24 | instance)


@dataclass(frozen=True, slots=True)
class OpaqueLsa:
    opaque_type: OpaqueType
    tlvs: tuple[Element, ...]

    def encode(self) -> bytes:
        return TLV_LISTS[self.opaque_type].encode(self.tlvs)


@dataclass(frozen=True, slots=True)
class NumberTlv(Element):
    SIZE: ClassVar[int] = 4
    value: int

    def encode_value(self) -> bytes:
        return self.value.to_bytes(self.SIZE)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(int.from_bytes(sized(value, cls.SIZE)))


@dataclass(frozen=True, slots=True)
class AddressTlv(Element):
    address: IPv4Address

    def encode_value(self) -> bytes:
        return self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_ipv4(value))
