"""Hands out addresses and numbers in a fixed order, around those that were set by hand."""

from collections.abc import Container, Hashable, Iterable, Iterator
from ipaddress import IPv4Address, IPv4Network
from typing import Generic, TypeVar

from tailguard.config.identity import Address
from tailguard.network.errors import MistakeError, Where

T = TypeVar("T", bound=Hashable)
A = TypeVar("A", bound=Address)


class Claims:
    """Who has each of a set of values, no two of which may be equal."""

    def __init__(self) -> None:
        self._owners: dict[Hashable, str] = {}

    def __contains__(self, value: object) -> bool:
        return value in self._owners

    def claim(self, value: Hashable, what: str, owner: str, where: Where) -> None:
        """`what` names the value for the user. The same owner may claim it again."""
        first_owner = self._owners.setdefault(value, owner)
        if first_owner != owner:
            cause = f"{what} is given to both {first_owner} and {owner}"
            raise MistakeError(where, cause, "Give each its own.")


class Pool(Generic[T]):
    """Gives out each candidate once, passing over those in `taken`."""

    def __init__(self, what: str, candidates: Iterable[T], taken: Container[T] = ()) -> None:
        self._what = what
        self._free = (value for value in candidates if value not in taken)

    def take(self, where: Where) -> T:
        for value in self._free:
            return value
        raise MistakeError(where, f"there are no more {self._what}", "Make the network smaller.")


def host_addresses(prefix: str) -> Iterator[IPv4Address]:
    """Leaves out .0 and .255, which would look like a subnet's own addresses."""
    return (address for address in IPv4Network(prefix) if int(address) & 0xFF not in (0, 0xFF))


class PairAddresses(Generic[A]):
    """One address for each pair of a protected router and the router that stands in for it."""

    def __init__(self, what: str, claims: Claims, pool: Pool[IPv4Address]) -> None:
        self._what = what
        self._claims = claims
        self._pool = pool
        self._by_pair: dict[tuple[str, str], A | IPv4Address] = {}

    def set_by_hand(self, pair: tuple[str, str], address: A, where: Where) -> None:
        owner = f"the {self._what} of {{{pair[0]}, {pair[1]}}}"
        first = self._by_pair.setdefault(pair, address)
        if first != address:
            cause = f"{owner} is given as both {first} and {address}"
            raise MistakeError(where, cause, "A pair has one: use the same in both places.")
        self._claims.claim(address, f"the address {address}", owner, where)

    def of(self, pair: tuple[str, str], where: Where) -> A | IPv4Address:
        """Every address set by hand must be known by now."""
        if pair not in self._by_pair:
            self._by_pair[pair] = self._pool.take(where)
        return self._by_pair[pair]
