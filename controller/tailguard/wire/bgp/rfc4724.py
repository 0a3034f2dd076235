"""RFC 4724: graceful restart."""

from dataclasses import dataclass
from struct import Struct
from typing import Self

from tailguard.wire.bgp.capabilities import CAPABILITIES
from tailguard.wire.bgp.families import Family
from tailguard.wire.bgp.rfc4760 import MpUnreachNlri
from tailguard.wire.bgp.update import Update
from tailguard.wire.elements import Element
from tailguard.wire.octets import U16, Cursor

RESTART_STATE = 0x8
FORWARDING_PRESERVED = 0x80

_FAMILY = Struct("!HBB")
_TIME_BITS = 12


@CAPABILITIES.register
@dataclass(frozen=True, slots=True)
class GracefulRestartCapability(Element):
    """Section 3. `restart_time` is in seconds, and each family comes with its flags."""

    TYPE = 64
    restart_time: int
    families: tuple[tuple[Family, int], ...] = ()
    flags: int = 0

    def encode_value(self) -> bytes:
        families = (_FAMILY.pack(each.afi, each.safi, flags) for each, flags in self.families)
        return U16.pack(self.flags << _TIME_BITS | self.restart_time) + b"".join(families)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        flags, restart_time = divmod(cursor.integer(2), 1 << _TIME_BITS)
        families = []
        while cursor:
            afi, safi, family_flags = cursor.unpack(_FAMILY)
            families.append((Family(afi, safi), family_flags))
        return cls(restart_time, tuple(families), flags)


def end_of_rib(family: Family) -> Update:
    """Section 2: all the routes that were there when the session came up have been sent."""
    return Update((MpUnreachNlri(family, ()),))
