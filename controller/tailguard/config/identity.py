"""How routers are told apart."""

from ipaddress import IPv4Address, IPv6Address
from typing import Self

Address = IPv4Address | IPv6Address


def as_ipv4(address: Address) -> IPv4Address | None:
    """Beside an IPv6 context identifier, a router goes by its IPv4 address, mapped."""
    return address if isinstance(address, IPv4Address) else address.ipv4_mapped


class RouterId(int):
    """A router, known by its router ID, which is also its loopback address.

    It prints as its host name where that is known, but only the number identifies it.
    """

    address: IPv4Address
    name: str

    def __new__(cls, address: IPv4Address, name: str | None = None) -> Self:
        router = super().__new__(cls, int(address))
        router.address, router.name = address, name or str(address)
        return router

    def __reduce__(self) -> tuple[type[Self], tuple[IPv4Address, str]]:
        return type(self), (self.address, self.name)

    def __str__(self) -> str:
        return self.name

    def __format__(self, spec: str) -> str:
        return format(self.name, spec)

    def __repr__(self) -> str:
        return f"RouterId({self.address})"


LinkId = int
"""The same at both ends of a link, since it is made of their two addresses."""


def link_id(one_end: int, other_end: int) -> LinkId:
    return min(one_end, other_end) << 64 | max(one_end, other_end)
