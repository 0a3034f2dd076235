"""Type 2 Attachment Individual Identifiers (RFC 5003 section 3.2), and prefixes of them."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Self

ROUTER_PREFIX_BITS = 64
"""A Global ID and a Prefix: all the addresses of one PE."""
AII_BITS = 96


@dataclass(frozen=True, order=True, slots=True)
class Aii:
    """Written `GLOBAL_ID:PREFIX:AC_ID`, as in `65000:10.255.0.1:7`."""

    global_id: int
    prefix: int
    ac_id: int = 0

    @classmethod
    def from_int(cls, value: int) -> Self:
        return cls(value >> 64, (value >> 32) & 0xFFFFFFFF, value & 0xFFFFFFFF)

    def __int__(self) -> int:
        return self.global_id << 64 | self.prefix << 32 | self.ac_id

    def __str__(self) -> str:
        return f"{self.global_id}:{IPv4Address(self.prefix)}:{self.ac_id}"


@dataclass(frozen=True, order=True, slots=True)
class AiiPrefix:
    """The first `length` of an AII's 96 bits, written `65000:10.255.0.1:0/64`."""

    aii: Aii
    length: int

    def __contains__(self, aii: Aii) -> bool:
        return (int(aii) ^ int(self.aii)) >> (AII_BITS - self.length) == 0

    def __str__(self) -> str:
        return f"{self.aii}/{self.length}"
