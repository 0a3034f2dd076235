"""RFC 4360: extended communities."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Self

from tailguard.wire.bgp.administered import NUMBER_BITS, format_administered, pack_administered
from tailguard.wire.bgp.attributes import (
    OPTIONAL,
    TRANSITIVE,
    PathAttribute,
    register_attribute,
    split_nonempty,
)

_ROUTE_TARGET = 0x02


@dataclass(frozen=True, order=True, slots=True)
class ExtendedCommunity:
    """Section 2. `value` is the last 48 bits."""

    type: int
    subtype: int
    value: int

    @classmethod
    def route_target(cls, administrator: int | IPv4Address, number: int) -> Self:
        """Section 4."""
        kind, value = pack_administered(administrator, number)
        return cls(kind, _ROUTE_TARGET, value)

    @property
    def is_route_target(self) -> bool:
        return self.type in NUMBER_BITS and self.subtype == _ROUTE_TARGET

    def __str__(self) -> str:
        if self.is_route_target:
            return f"target:{format_administered(self.type, self.value)}"
        return f"0x{self.encode().hex()}"

    def encode(self) -> bytes:
        return bytes((self.type, self.subtype)) + self.value.to_bytes(6)

    @classmethod
    def decode(cls, value: bytes) -> Self:
        return cls(value[0], value[1], int.from_bytes(value[2:]))


@register_attribute
@dataclass(frozen=True, slots=True)
class ExtendedCommunities(PathAttribute):
    TYPE = 16
    NAME = "EXTENDED_COMMUNITIES"
    CATEGORY = OPTIONAL | TRANSITIVE
    communities: tuple[ExtendedCommunity, ...]

    @property
    def route_targets(self) -> frozenset[ExtendedCommunity]:
        return frozenset(each for each in self.communities if each.is_route_target)

    def encode_value(self) -> bytes:
        return b"".join(community.encode() for community in self.communities)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(tuple(map(ExtendedCommunity.decode, split_nonempty(value, 8))))
