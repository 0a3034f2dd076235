"""RFC 7267 section 4.1.3: routes to pseudowire addresses."""

from dataclasses import dataclass
from typing import Self

from tailguard.wire.aii import AII_BITS, Aii, AiiPrefix
from tailguard.wire.bgp.families import Family, Nlri, register_family
from tailguard.wire.bgp.rfc4364 import RD_SIZE, RouteDistinguisher
from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import AddressFamily, Cursor, octets_for

PW_ROUTING = Family(AddressFamily.L2VPN, 6)

# The masks that BGP can carry: the default route, a Global ID with any part of the Prefix, and a
# whole AII. The RFC's list of invalid lengths starts at 128 bits, which is mask 64. Yet that is
# the Global ID and Prefix that the same section has a T-PE advertise, so it is allowed here.
PW_ROUTE_MASKS = frozenset({0, *range(32, 65), AII_BITS})

_RD_BITS = RD_SIZE * 8
_NO_RD = RouteDistinguisher()


@register_family
@dataclass(frozen=True, slots=True)
class PwNlri(Nlri):
    """Figure 4 looks fixed in size, but like any NLRI it has only the octets that Length covers.

    The default route has Length 0, and so no RD.
    """

    FAMILY = PW_ROUTING
    prefix: AiiPrefix
    rd: RouteDistinguisher = _NO_RD

    def encode(self) -> bytes:
        mask = self.prefix.length
        if mask not in PW_ROUTE_MASKS:
            raise ValueError(f"BGP cannot carry {self.prefix}: the mask must be 0, 32-64 or 96")
        if mask == 0:
            return b"\0"
        aii = _masked(int(self.prefix.aii), mask).to_bytes(AII_BITS // 8)
        return bytes((_RD_BITS + mask,)) + self.rd.encode() + aii[: octets_for(mask)]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        length = cursor.integer(1)
        if length == 0:
            return cls(AiiPrefix(Aii(0, 0), 0))
        mask = length - _RD_BITS
        if mask == 0 or mask not in PW_ROUTE_MASKS:
            raise MalformedError(f"an NLRI's length is {length}, not 0, 96-128 or 160")
        rd = RouteDistinguisher.read(cursor)
        aii = int.from_bytes(cursor.take(octets_for(mask)).ljust(AII_BITS // 8, b"\0"))
        return cls(AiiPrefix(Aii.from_int(_masked(aii, mask)), mask), rd)


def _masked(aii: int, mask: int) -> int:
    return aii >> (AII_BITS - mask) << (AII_BITS - mask)
