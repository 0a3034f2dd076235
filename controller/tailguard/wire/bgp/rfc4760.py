"""RFC 4760: multiprotocol extensions."""

from dataclasses import dataclass
from struct import Struct
from typing import Self

from tailguard.wire.bgp.attributes import OPTIONAL, PathAttribute, register_attribute
from tailguard.wire.bgp.capabilities import CAPABILITIES
from tailguard.wire.bgp.encoding import Encoding
from tailguard.wire.bgp.errors import Action, BgpError, UpdateSubcode
from tailguard.wire.bgp.families import AFI_SAFI, NLRI_CLASSES, Family, Nlri, RawNlri
from tailguard.wire.bgp.rfc7911 import decode_nlri
from tailguard.wire.elements import Element
from tailguard.wire.octets import Cursor, IPAddress, unpack

_CAPABILITY = Struct("!HxB")


@CAPABILITIES.register
@dataclass(frozen=True, slots=True)
class MultiprotocolCapability(Element):
    """Section 8."""

    TYPE = 1
    family: Family

    def encode_value(self) -> bytes:
        return _CAPABILITY.pack(self.family.afi, self.family.safi)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(Family(*unpack(_CAPABILITY, value)))


@dataclass(frozen=True, slots=True)
class MultiprotocolAttribute(PathAttribute):
    CATEGORY = OPTIONAL
    SUBCODE = UpdateSubcode.OPTIONAL_ATTRIBUTE_ERROR
    family: Family

    @classmethod
    def error(cls, reason: str, subcode: UpdateSubcode, encoded: bytes, value: bytes) -> BgpError:
        """Section 7: the whole family is dropped, or the session if the family cannot be read."""
        error = BgpError(f"{cls.NAME}: {reason}", subcode, encoded)
        if len(value) >= AFI_SAFI.size:
            error.action = Action.AFI_SAFI_DISABLE
            error.family = Family(*AFI_SAFI.unpack_from(value))
        return error


@register_attribute
@dataclass(frozen=True, slots=True)
class MpReachNlri(MultiprotocolAttribute):
    """Section 3. The next hop of an unknown family stays as octets."""

    TYPE = 14
    NAME = "MP_REACH_NLRI"
    next_hop: IPAddress | bytes
    nlri: tuple[Nlri, ...]

    def encode_value(self) -> bytes:
        next_hop = self.next_hop
        if not isinstance(next_hop, bytes):
            next_hop = NLRI_CLASSES.get(self.family, RawNlri).encode_next_hop(next_hop)
        header = self.family.encode() + bytes((len(next_hop), *next_hop, 0))
        return header + b"".join(each.encode() for each in self.nlri)

    @classmethod
    def decode_on_session(cls, value: bytes, encoding: Encoding) -> Self:
        cursor = Cursor(value)
        family = Family(*cursor.unpack(AFI_SAFI))
        next_hop = cursor.take(cursor.integer(1))
        cursor.take(1)  # Reserved
        known = NLRI_CLASSES.get(family)
        address = known.decode_next_hop(next_hop) if known else next_hop
        return cls(family, address, _decode_nlri(family, cursor.rest(), encoding))


@register_attribute
@dataclass(frozen=True, slots=True)
class MpUnreachNlri(MultiprotocolAttribute):
    """Section 4."""

    TYPE = 15
    NAME = "MP_UNREACH_NLRI"
    nlri: tuple[Nlri, ...]

    def encode_value(self) -> bytes:
        return self.family.encode() + b"".join(each.encode() for each in self.nlri)

    @classmethod
    def decode_on_session(cls, value: bytes, encoding: Encoding) -> Self:
        cursor = Cursor(value)
        family = Family(*cursor.unpack(AFI_SAFI))
        return cls(family, _decode_nlri(family, cursor.rest(), encoding))


def _decode_nlri(family: Family, data: bytes, encoding: Encoding) -> tuple[Nlri, ...]:
    if known := NLRI_CLASSES.get(family):
        return decode_nlri(known, data, family in encoding.add_path)
    return RawNlri.decode_all(data)
