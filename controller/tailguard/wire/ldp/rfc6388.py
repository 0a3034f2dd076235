"""RFC 6388: point-to-multipoint and multipoint-to-multipoint LSPs."""

from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import Self, TypeVar

from tailguard.wire.elements import Element, ElementList, every, first
from tailguard.wire.ldp.fec import FecElement, register_fec
from tailguard.wire.ldp.rfc5561 import CapabilityParameter
from tailguard.wire.ldp.status import LdpError, StatusCode
from tailguard.wire.ldp.tlv import IgnorableTlv, address_size, register_tlv
from tailguard.wire.octets import U8, U16, Cursor, IPAddress, family_of, named, unpack

E = TypeVar("E", bound=Element)

_FEC_HEADER = Struct("!BHB")
_GENERIC_LSP_IDENTIFIER = b"\x01\x00\x04"  # Type 1, Length 4

MP_STATUS_ELEMENTS = ElementList("!BH", length_includes_header=False)  # Section 5.1


@register_tlv
@dataclass(frozen=True, slots=True)
class P2mpCapability(CapabilityParameter):
    """Section 2.1."""

    TYPE = 0x0508
    NAME = "P2MP Capability"


@register_tlv
@dataclass(frozen=True, slots=True)
class Mp2mpCapability(CapabilityParameter):
    """Section 3.1."""

    TYPE = 0x0509
    NAME = "MP2MP Capability"


@register_tlv
@dataclass(frozen=True, slots=True)
class MbbCapability(CapabilityParameter):
    """Section 8.3."""

    TYPE = 0x050A
    NAME = "MBB Capability"


def generic_lsp_identifier(identifier: int) -> bytes:
    """The opaque value of section 2.3.1."""
    return _GENERIC_LSP_IDENTIFIER + identifier.to_bytes(4)


@dataclass(frozen=True, slots=True)
class MultipointFec(FecElement):
    """Sections 2.2 and 3.2. A transit LSR does not interpret `opaque`, so it stays as octets."""

    STANDS_ALONE = True
    root: IPAddress
    opaque: bytes

    @property
    def lsp_identifier(self) -> int | None:
        """The number, if the opaque value is one Generic LSP Identifier."""
        header, identifier = self.opaque[:-4], self.opaque[-4:]
        return int.from_bytes(identifier) if header == _GENERIC_LSP_IDENTIFIER else None

    def encode(self) -> bytes:
        root = self.root.packed
        header = _FEC_HEADER.pack(self.TYPE, family_of(self.root), len(root))
        return header + root + U16.pack(len(self.opaque)) + self.opaque

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        family, length = cursor.integer(2), cursor.integer(1)
        if length != address_size(family):
            raise LdpError(
                StatusCode.UNKNOWN_FEC, f"a root address of family {family} has {length} octets"
            )
        return cls(cursor.address(length), cursor.take(cursor.integer(2)))


@register_fec
@dataclass(frozen=True, slots=True)
class P2mpFec(MultipointFec):
    TYPE = 0x06


@register_fec
@dataclass(frozen=True, slots=True)
class Mp2mpUpstreamFec(MultipointFec):
    TYPE = 0x07


@register_fec
@dataclass(frozen=True, slots=True)
class Mp2mpDownstreamFec(MultipointFec):
    TYPE = 0x08


@register_tlv
@dataclass(frozen=True, slots=True)
class MpStatus(IgnorableTlv):
    """Section 5."""

    TYPE = 0x096F
    NAME = "LDP MP Status"
    elements: tuple[Element, ...]

    def find(self, kind: type[E]) -> E | None:
        return first(self.elements, kind)

    def find_all(self, kind: type[E]) -> tuple[E, ...]:
        return every(self.elements, kind)

    def encode_value(self) -> bytes:
        return MP_STATUS_ELEMENTS.encode(self.elements)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(MP_STATUS_ELEMENTS.decode(value))


class MbbCode(IntEnum):
    REQUEST = 1
    ACK = 2


@MP_STATUS_ELEMENTS.register
@dataclass(frozen=True, slots=True)
class MbbStatus(Element):
    """Section 8.2."""

    TYPE = 1
    code: int

    def encode_value(self) -> bytes:
        return U8.pack(self.code)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(named(MbbCode, *unpack(U8, value)))
