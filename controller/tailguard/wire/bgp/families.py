"""Address families (RFC 4760). Each RFC's module registers the NLRI class of its own."""

from dataclasses import dataclass
from struct import Struct
from typing import ClassVar, Self, TypeVar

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

AFI_SAFI = Struct("!HB")


@dataclass(frozen=True, order=True, slots=True)
class Family:
    afi: int
    safi: int

    def __str__(self) -> str:
        return f"AFI {self.afi:d}, SAFI {self.safi}"

    def encode(self) -> bytes:
        return AFI_SAFI.pack(self.afi, self.safi)


IPV4_UNICAST = Family(AddressFamily.IPV4, 1)


@dataclass(frozen=True, slots=True)
class Nlri:
    """One destination. Two are equal if one replaces or withdraws the other."""

    FAMILY: ClassVar[Family]

    def encode(self) -> bytes:
        raise NotImplementedError

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        raise NotImplementedError

    @classmethod
    def decode_all(cls, data: bytes) -> tuple[Self, ...]:
        cursor = Cursor(data)
        destinations = []
        while cursor:
            destinations.append(cls.read(cursor))
        return tuple(destinations)

    @staticmethod
    def encode_next_hop(address: IPAddress) -> bytes:
        return address.packed

    @staticmethod
    def decode_next_hop(value: bytes) -> IPAddress:
        return decode_address(value)


NlriClass = TypeVar("NlriClass", bound=type[Nlri])

NLRI_CLASSES: dict[Family, type[Nlri]] = {}


def register_family(cls: NlriClass) -> NlriClass:
    NLRI_CLASSES[cls.FAMILY] = cls
    return cls


@dataclass(frozen=True, slots=True)
class RawNlri(Nlri):
    """All the NLRI of a family that is not known here."""

    value: bytes

    def encode(self) -> bytes:
        return self.value

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.rest())


@dataclass(frozen=True, slots=True)
class Ipv4Nlri(Nlri):
    """RFC 4271 section 4.3: an entry of an UPDATE's own Withdrawn Routes and NLRI fields."""

    FAMILY = IPV4_UNICAST
    prefix: IPNetwork

    def encode(self) -> bytes:
        return bytes((self.prefix.prefixlen,)) + encode_prefix(self.prefix)

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        length = cursor.integer(1)
        return cls(decode_prefix(cursor.take(octets_for(length)), length, 4))
