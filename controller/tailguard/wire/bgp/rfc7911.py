"""RFC 7911: several paths to one destination. It is read in captures, and never offered."""

from dataclasses import dataclass, field
from enum import IntFlag
from struct import Struct
from typing import Self

from tailguard.wire.bgp.capabilities import CAPABILITIES
from tailguard.wire.bgp.families import Family, Nlri
from tailguard.wire.elements import Element
from tailguard.wire.octets import U32, Cursor

_FAMILY = Struct("!HBB")


class AddPathMode(IntFlag):
    RECEIVE = 1
    SEND = 2


@CAPABILITIES.register
@dataclass(frozen=True, slots=True)
class AddPathCapability(Element):
    """Section 4. What is `unparsed` was not understood, and so offers nothing."""

    TYPE = 69
    families: tuple[tuple[Family, AddPathMode], ...] = ()
    unparsed: bytes = field(default=b"", repr=False)

    def families_for(self, mode: AddPathMode) -> frozenset[Family]:
        return frozenset(family for family, modes in self.families if mode in modes)

    def encode_value(self) -> bytes:
        tuples = (_FAMILY.pack(each.afi, each.safi, modes) for each, modes in self.families)
        return b"".join(tuples) + self.unparsed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        modes = value[_FAMILY.size - 1 :: _FAMILY.size]
        if len(value) % _FAMILY.size or not set(modes) <= {1, 2, 3}:
            return cls(unparsed=value)
        tuples = _FAMILY.iter_unpack(value)
        return cls(tuple((Family(afi, safi), AddPathMode(mode)) for afi, safi, mode in tuples))


@dataclass(frozen=True, slots=True)
class PathNlri(Nlri):
    """Section 3: an NLRI of any family, behind a Path Identifier."""

    path_identifier: int
    destination: Nlri

    def encode(self) -> bytes:
        return U32.pack(self.path_identifier) + self.destination.encode()


def decode_nlri(kind: type[Nlri], data: bytes, add_path: bool) -> tuple[Nlri, ...]:
    if not add_path:
        return kind.decode_all(data)
    cursor = Cursor(data)
    paths = []
    while cursor:
        paths.append(PathNlri(cursor.integer(4), kind.read(cursor)))
    return tuple(paths)
