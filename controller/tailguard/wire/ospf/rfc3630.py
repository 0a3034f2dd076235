"""Traffic Engineering LSAs (RFC 3630 section 2), with the SRLGs of RFC 4203 section 1.3."""

import math
from dataclasses import dataclass
from ipaddress import IPv4Address
from struct import Struct
from typing import Self

from tailguard.wire.elements import Element
from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import U32, decode_ipv4, sized, split
from tailguard.wire.ospf.opaque import TLV_LISTS, AddressTlv, NumberTlv, OpaqueType, tlv_list

POINT_TO_POINT = 1
PRIORITIES = 8

_TLVS = TLV_LISTS[OpaqueType.TRAFFIC_ENGINEERING]
_SUB_TLVS = tlv_list()
_FLOAT = Struct("!f")


@_TLVS.register
@dataclass(frozen=True, slots=True)
class RouterAddress(AddressTlv):
    TYPE = 1


@_TLVS.register
@dataclass(frozen=True, slots=True)
class TeLink(Element):
    TYPE = 2
    sub_tlvs: tuple[Element, ...]

    def encode_value(self) -> bytes:
        return _SUB_TLVS.encode(self.sub_tlvs)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(_SUB_TLVS.decode(value))


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class TeLinkType(NumberTlv):
    TYPE = 1
    SIZE = 1


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class TeLinkId(AddressTlv):
    TYPE = 2


@dataclass(frozen=True, slots=True)
class _Addresses(Element):
    addresses: tuple[IPv4Address, ...]

    def encode_value(self) -> bytes:
        return b"".join(address.packed for address in self.addresses)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(tuple(map(decode_ipv4, split(value, 4))))


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class LocalAddresses(_Addresses):
    TYPE = 3


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class RemoteAddresses(_Addresses):
    TYPE = 4


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class TeMetric(NumberTlv):
    TYPE = 5


@dataclass(frozen=True, slots=True)
class _Bandwidth(Element):
    bytes_per_second: float

    def encode_value(self) -> bytes:
        return _FLOAT.pack(self.bytes_per_second)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(_decode_rate(value))


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class MaximumBandwidth(_Bandwidth):
    TYPE = 6


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class ReservableBandwidth(_Bandwidth):
    TYPE = 7


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class UnreservedBandwidth(Element):
    TYPE = 8
    bytes_per_second: tuple[float, ...]
    """At each priority."""

    def encode_value(self) -> bytes:
        return b"".join(map(_FLOAT.pack, self.bytes_per_second))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        rates = split(sized(value, PRIORITIES * _FLOAT.size), _FLOAT.size)
        return cls(tuple(map(_decode_rate, rates)))


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class AdministrativeGroup(NumberTlv):
    TYPE = 9


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class SharedRiskLinkGroups(Element):
    TYPE = 16
    groups: tuple[int, ...]

    def encode_value(self) -> bytes:
        return b"".join(map(U32.pack, self.groups))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(tuple(map(int.from_bytes, split(value, U32.size))))


def _decode_rate(value: bytes) -> float:
    rate: float = _FLOAT.unpack(sized(value, _FLOAT.size))[0]
    if math.isnan(rate) or rate < 0:
        raise MalformedError(f"{rate} is not a bandwidth")
    return rate
