"""The network as the link-state database shows it at one moment."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from ipaddress import IPv4Address
from typing import NamedTuple

from tailguard.config.identity import Address, LinkId, RouterId
from tailguard.config.ospf import ProtectedAddress
from tailguard.protocols.routing.spf import Arc, Link, ShortestPaths, shortest_paths
from tailguard.wire.ospf import Capability

NO_LINKS: frozenset[LinkId] = frozenset()


class Subnet(NamedTuple):
    address: int
    length: int


class Origin(NamedTuple):
    """A router that leads to a subnet."""

    rank: tuple[int, int]
    """The type of path and the type 2 cost, which come before any metric (RFC 2328 section 11)."""
    metric: int
    router: RouterId


@dataclass(frozen=True, eq=False)
class Topology:
    routers: Mapping[RouterId, Capability] = field(default_factory=dict)
    """All that have an LSA, in reach or not."""
    links: Mapping[LinkId, Link] = field(default_factory=dict)
    """Those that both ends advertise."""
    subnets: Mapping[Subnet, tuple[Origin, ...]] = field(default_factory=dict)
    """But for the protected addresses, which follow."""
    contexts: Mapping[Address, ProtectedAddress] = field(default_factory=dict)
    shared_addresses: Mapping[Address, ProtectedAddress] = field(default_factory=dict)
    withholding: frozenset[RouterId] = frozenset()
    """The primary PEs that leave their context identifiers to their protectors for now."""
    owners: Mapping[IPv4Address, RouterId] = field(default_factory=dict)
    """The router that has each router ID, and each address on those links."""
    is_complete: bool = False
    """Every link that a router has an address on is in use, so no router is still to come."""

    def __post_init__(self) -> None:
        remembered = lru_cache(maxsize=32 * len(self.routers) + 1)(self.shortest_paths)
        object.__setattr__(self, "shortest_paths", remembered)

    @cached_property
    def assets(self) -> frozenset[Hashable]:
        """All that CSPF can use. A route stays the best for as long as nothing is added to it."""
        costs = (
            (link.id, link.srlgs, *(end[2:] for end in link.ends)) for link in self.links.values()
        )
        return frozenset((*costs, *self._protecting))

    def essence(self) -> Hashable:
        """Equal for two that differ in nothing."""
        protected = *self.contexts.values(), *self.shared_addresses.values()
        return (
            tuple((router, router.name, can) for router, can in self.routers.items()),
            tuple((link.ends, link.srlgs) for link in self.links.values()),
            tuple(self.subnets.items()),
            (protected, self.withholding, self.is_complete),
        )

    def shortest_paths(
        self, source: RouterId, without_links: frozenset[LinkId], without_router: RouterId | None
    ) -> ShortestPaths:
        return shortest_paths(self._arcs, source, without_links, without_router)

    def links_of(self, router: RouterId) -> list[Link]:
        return [arc.link for arc in self._arcs.get(router, ())]

    def neighbors(self, router: RouterId) -> list[RouterId]:
        return list(dict.fromkeys(arc.to for arc in self._arcs.get(router, ())))

    def protects(self, router: RouterId) -> bool:
        """Whether it is known to run RSVP-TE, LDP and BGP, with their protection."""
        return router in self._protecting

    @cached_property
    def unprotecting(self) -> list[RouterId]:
        return [router for router in self.routers if router not in self._protecting]

    @cached_property
    def host_addresses(self) -> dict[Address, Subnet | None]:
        """Every host route, and then every context identifier, which has no subnet."""
        hosts: dict[Address, Subnet | None] = {
            IPv4Address(each.address): each for each in self.subnets if each.length == 32
        }
        return hosts | dict.fromkeys(self.contexts)

    @cached_property
    def has_ip_bypasses(self) -> bool:
        return any(Capability.IP_BYPASS in each for each in self.routers.values())

    def in_srlgs(self, srlgs: Iterable[int]) -> frozenset[LinkId]:
        return frozenset(link for srlg in srlgs for link in self._by_srlg.get(srlg, ()))

    def narrower_than(self, bandwidth: float) -> frozenset[LinkId]:
        """The links that could not carry so many bits a second, either way."""
        ends = ((link.id, end) for link in self.links.values() for end in link.ends)
        # A rate is flooded in 24 bits, and an LSP as wide as its link must still fit.
        least = bandwidth * (1 - 2**-22)
        return frozenset(
            link for link, end in ends if end.bandwidth is not None and end.bandwidth < least
        )

    @cached_property
    def _protecting(self) -> frozenset[RouterId]:
        return frozenset(r for r, can in self.routers.items() if Capability.PROTECTION in can)

    @cached_property
    def _arcs(self) -> Mapping[RouterId, list[Arc]]:
        arcs: dict[RouterId, list[Arc]] = {}
        for link in self.links.values():
            for near, far in (link.ends, link.ends[::-1]):
                arcs.setdefault(near.router, []).append(Arc(far.router, near.metric, link.id, link))
        return arcs

    @cached_property
    def _by_srlg(self) -> Mapping[int, list[LinkId]]:
        groups: dict[int, list[LinkId]] = {}
        for link in self.links.values():
            for srlg in link.srlgs:
                groups.setdefault(srlg, []).append(link.id)
        return groups
