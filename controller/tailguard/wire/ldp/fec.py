"""The FEC TLV and its two basic elements (RFC 5036 section 3.4.1)."""

from dataclasses import dataclass, field
from struct import Struct
from typing import ClassVar, Self, TypeVar

from tailguard.wire.errors import MalformedError
from tailguard.wire.ldp.status import LdpError, StatusCode
from tailguard.wire.ldp.tlv import Tlv, address_size, register_tlv
from tailguard.wire.octets import (
    Cursor,
    IPNetwork,
    decode_prefix,
    encode_prefix,
    family_of,
    octets_for,
)

_FAMILY_AND_PRELEN = Struct("!HB")


@dataclass(frozen=True, slots=True)
class FecElement:
    TYPE: ClassVar[int]
    STANDS_ALONE: ClassVar[bool] = False  # Whether it must be the only element of its FEC TLV

    def encode(self) -> bytes:
        """The whole element, from its type octet."""
        raise NotImplementedError

    @classmethod
    def read(cls, cursor: Cursor) -> "FecElement":
        """Reads what follows the type octet. Elements share no length field."""
        raise NotImplementedError


FecClass = TypeVar("FecClass", bound=type[FecElement])

_ELEMENTS: dict[int, type[FecElement]] = {}


def register_fec(cls: FecClass) -> FecClass:
    _ELEMENTS[cls.TYPE] = cls
    return cls


@dataclass(frozen=True, slots=True)
class RawFec(FecElement):
    """An element that cannot be decoded. Its end is unknown, so it holds the rest of the TLV."""

    type: int
    value: bytes

    def encode(self) -> bytes:
        return bytes((self.type,)) + self.value


@register_fec
@dataclass(frozen=True, slots=True)
class WildcardFec(FecElement):
    TYPE = 0x01
    STANDS_ALONE = True

    def encode(self) -> bytes:
        return bytes((self.TYPE,))

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls()


@register_fec
@dataclass(frozen=True, slots=True)
class PrefixFec(FecElement):
    TYPE = 0x02
    prefix: IPNetwork = field(compare=False)
    # The busiest key of a label base. Bytes hash and compare far faster than a network does.
    _encoded: bytes = field(init=False, repr=False)

    def __post_init__(self) -> None:
        header = _FAMILY_AND_PRELEN.pack(family_of(self.prefix), self.prefix.prefixlen)
        encoded = bytes((self.TYPE,)) + header + encode_prefix(self.prefix)
        object.__setattr__(self, "_encoded", encoded)

    def encode(self) -> bytes:
        return self._encoded

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        family, length = cursor.unpack(_FAMILY_AND_PRELEN)
        size = address_size(family)
        return cls(decode_prefix(cursor.take(octets_for(length)), length, size))


@register_tlv
@dataclass(frozen=True, slots=True)
class FecTlv(Tlv):
    TYPE = 0x0100
    NAME = "FEC"
    elements: tuple[FecElement, ...]

    def encode_value(self) -> bytes:
        return b"".join([element.encode() for element in self.elements])

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        elements = []
        while cursor:
            element_type = cursor.integer(1)
            known = _ELEMENTS.get(element_type)
            elements.append(known.read(cursor) if known else RawFec(element_type, cursor.rest()))
        if not elements:
            raise MalformedError("it holds no FEC element")
        if len(elements) > 1 and any(element.STANDS_ALONE for element in elements):
            raise MalformedError("a wildcard or multipoint element must be the only one")
        return cls(tuple(elements))

    def check_understood(self) -> None:
        for element in self.elements:
            if isinstance(element, RawFec):
                raise LdpError(StatusCode.UNKNOWN_FEC, f"unknown FEC element {element.type:#04x}")
