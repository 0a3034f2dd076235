"""The Router Information LSA (RFC 7770), with the host name of RFC 5642."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Self

from tailguard.wire.elements import Element
from tailguard.wire.octets import Cursor, decode_text, encode_text
from tailguard.wire.ospf.opaque import TLV_LISTS, OpaqueType

ROUTER_INFORMATION_TLVS = TLV_LISTS[OpaqueType.ROUTER_INFORMATION]
LONGEST_HOSTNAME = 255


class InformationalCapability(IntFlag):
    """Section 2.5, which counts bits from the left."""

    NONE = 0
    GRACEFUL_RESTART = 1 << 31
    GRACEFUL_RESTART_HELPER = 1 << 30
    STUB_ROUTER = 1 << 29
    TRAFFIC_ENGINEERING = 1 << 28
    POINT_TO_POINT_OVER_LAN = 1 << 27


@ROUTER_INFORMATION_TLVS.register
@dataclass(frozen=True, slots=True)
class InformationalCapabilities(Element):
    TYPE = 1
    flags: InformationalCapability
    further: bytes = b""

    def encode_value(self) -> bytes:
        return self.flags.to_bytes(4) + self.further

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        return cls(InformationalCapability(cursor.integer(4)), cursor.rest())


@ROUTER_INFORMATION_TLVS.register
@dataclass(frozen=True, slots=True)
class Hostname(Element):
    """RFC 5642 section 3.1."""

    TYPE = 7
    name: str

    def encode_value(self) -> bytes:
        return encode_text(self.name)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_text(value))
