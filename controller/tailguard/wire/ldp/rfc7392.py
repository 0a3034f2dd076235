"""RFC 7392: explicit routes for multi-segment pseudowires, with the hops of RFC 3212."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address
from struct import Struct
from typing import ClassVar, Self

from tailguard.wire.aii import AII_BITS, AiiPrefix
from tailguard.wire.errors import MalformedError
from tailguard.wire.ldp.rfc8077 import decode_l2_pw_address, encode_identifiers
from tailguard.wire.ldp.tlv import (
    Tlv,
    TlvClasses,
    decode_tlv,
    encode_tlvs,
    register_tlv,
    split_tlvs,
)
from tailguard.wire.octets import (
    IPAddress,
    decode_address,
    decode_ipv4,
    sized,
    unpack,
    within_prefix,
)

_L_BIT = 0x80
_PREFIX_HOP = Struct("!BxxB")
_AS_NUMBER_HOP = Struct("!BxH")
_LSPID_HOP = Struct("!BxH4s")
_L2_PW_ADDRESS_SIZE = 14


@dataclass(frozen=True, slots=True)
class ErHop(Tlv):
    """An abstract node (section 3.3)."""

    loose: bool = field(default=False, kw_only=True)


def _decode_prefix_hop(value: bytes, size: int, max_length: int) -> tuple[bool, int, bytes]:
    """The L bit, PreLen and address."""
    flags, length = _PREFIX_HOP.unpack_from(sized(value, _PREFIX_HOP.size + size))
    if not 1 <= length <= max_length:
        raise MalformedError(f"PreLen {length} is outside 1-{max_length}")
    return bool(flags & _L_BIT), length, value[_PREFIX_HOP.size :]


@dataclass(frozen=True, slots=True)
class IpPrefixHop(ErHop):
    ADDRESS_SIZE: ClassVar[int]
    address: IPAddress
    prefix_length: int

    def __contains__(self, address: IPAddress) -> bool:
        return within_prefix(address, self.address, self.prefix_length)

    def encode_value(self) -> bytes:
        return _PREFIX_HOP.pack(self.loose * _L_BIT, self.prefix_length) + self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        loose, length, address = _decode_prefix_hop(value, cls.ADDRESS_SIZE, cls.ADDRESS_SIZE * 8)
        return cls(decode_address(address), length, loose=loose)


@dataclass(frozen=True, slots=True)
class Ipv4PrefixHop(IpPrefixHop):
    """RFC 3212 section 4.7.1."""

    TYPE = 0x0801
    NAME = "IPv4 Prefix ER-Hop"
    ADDRESS_SIZE = 4


@dataclass(frozen=True, slots=True)
class Ipv6PrefixHop(IpPrefixHop):
    """RFC 3212 section 4.7.2."""

    TYPE = 0x0802
    NAME = "IPv6 Prefix ER-Hop"
    ADDRESS_SIZE = 16


@dataclass(frozen=True, slots=True)
class AsNumberHop(ErHop):
    """RFC 3212 section 4.7.3. It has no meaning for a pseudowire."""

    TYPE = 0x0803
    NAME = "AS Number ER-Hop"
    as_number: int

    def encode_value(self) -> bytes:
        return _AS_NUMBER_HOP.pack(self.loose * _L_BIT, self.as_number)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        flags, as_number = unpack(_AS_NUMBER_HOP, value)
        return cls(as_number, loose=bool(flags & _L_BIT))


@dataclass(frozen=True, slots=True)
class LspIdHop(ErHop):
    """RFC 3212 section 4.7.4. It has no meaning for a pseudowire."""

    TYPE = 0x0804
    NAME = "LSPID ER-Hop"
    local_lsp_id: int
    ingress: IPv4Address

    def encode_value(self) -> bytes:
        return _LSPID_HOP.pack(self.loose * _L_BIT, self.local_lsp_id, self.ingress.packed)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        flags, local_lsp_id, ingress = unpack(_LSPID_HOP, value)
        return cls(local_lsp_id, decode_ipv4(ingress), loose=bool(flags & _L_BIT))


@dataclass(frozen=True, slots=True)
class L2PwAddressHop(ErHop):
    """Section 3.4.3. The text calls it "ER-Hop 3", but that is the AS number; it is the fifth."""

    TYPE = 0x0805
    NAME = "L2 PW Address ER-Hop"
    prefix: AiiPrefix

    def encode_value(self) -> bytes:
        header = _PREFIX_HOP.pack(self.loose * _L_BIT, self.prefix.length)
        return header + encode_identifiers(self.prefix.aii)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        loose, length, address = _decode_prefix_hop(value, _L2_PW_ADDRESS_SIZE, AII_BITS)
        return cls(AiiPrefix(decode_l2_pw_address(address), length), loose=loose)


_HOPS: TlvClasses = {
    hop.TYPE: hop for hop in (Ipv4PrefixHop, Ipv6PrefixHop, AsNumberHop, LspIdHop, L2PwAddressHop)
}


@register_tlv
@dataclass(frozen=True, slots=True)
class ExplicitRoute(Tlv):
    """The ER-TLV (section 3.2). Each hop is an `ErHop`, or a `RawTlv` if its type is unknown.

    An empty list decodes, because section 4.1 answers it with a Label Release.
    """

    TYPE = 0x0800
    NAME = "Explicit Route"
    hops: tuple[Tlv, ...]

    def encode_value(self) -> bytes:
        return encode_tlvs(self.hops)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(tuple(decode_tlv(hop, _HOPS) for hop in split_tlvs(value)))

    def check_understood(self) -> None:
        for hop in self.hops:
            hop.check_understood()
