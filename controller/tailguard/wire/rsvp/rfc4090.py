"""RFC 4090: fast reroute. Its flags in other objects are in `SessionFlag` and `RroFlag`."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Any, Self

from tailguard.wire.errors import MalformedError
from tailguard.wire.intserv import checked
from tailguard.wire.octets import IPAddress, decode_address, split
from tailguard.wire.rsvp.objects import (
    ClassNum,
    FixedObject,
    Object,
    register,
    register_both_families,
)


class FastRerouteFlag(IntFlag):
    NONE = 0x00
    ONE_TO_ONE_BACKUP_DESIRED = 0x01
    FACILITY_BACKUP_DESIRED = 0x02


@register
@dataclass(frozen=True, slots=True)
class FastReroute(FixedObject):
    """Section 4.1. The bandwidth is in octets a second."""

    CLASS_NUM = ClassNum.FAST_REROUTE
    C_TYPE = 1
    LAYOUT = "B B B B f I I I"
    setup_priority: int = 7
    holding_priority: int = 7
    hop_limit: int = 255
    flags: FastRerouteFlag = FastRerouteFlag.NONE
    bandwidth: float = 0.0
    include_any: int = 0
    exclude_any: int = 0
    include_all: int = 0

    @classmethod
    def from_fields(cls, *values: Any) -> Self:
        setup, holding, hop_limit, flags, bandwidth, *masks = values
        return cls(setup, holding, hop_limit, FastRerouteFlag(flags), checked(bandwidth), *masks)


@dataclass(frozen=True, slots=True)
class DetourPair:
    plr_id: IPAddress
    avoid_node_id: IPAddress


@register_both_families
@dataclass(frozen=True, slots=True)
class Detour(Object):
    """Section 4.2."""

    CLASS_NUM = ClassNum.DETOUR
    C_TYPE = 7
    pairs: tuple[DetourPair, ...]

    def type_codes(self) -> tuple[int, int]:
        return self.CLASS_NUM, self.C_TYPE + (self.pairs[0].plr_id.version == 6)

    def encode_contents(self) -> bytes:
        return b"".join(pair.plr_id.packed + pair.avoid_node_id.packed for pair in self.pairs)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        if not contents:
            raise MalformedError("it names no PLR")
        size = cls.address_size(c_type)
        pairs = (map(decode_address, split(pair, size)) for pair in split(contents, 2 * size))
        return cls(tuple(DetourPair(*addresses) for addresses in pairs))
