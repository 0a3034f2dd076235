"""Routes, and which of several is best (RFC 4271 section 9.1, RFC 4456 section 9)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Generic, TypeVar

from tailguard.config.identity import RouterId
from tailguard.wire.bgp import (
    AsPath,
    ClusterList,
    ExtendedCommunities,
    ExtendedCommunity,
    LocalPref,
    MultiExitDisc,
    Nlri,
    Origin,
    OriginatorId,
    PathAttribute,
    SegmentType,
)
from tailguard.wire.elements import first
from tailguard.wire.octets import IPAddress

DEFAULT_PREFERENCE = 100

N = TypeVar("N", bound=Nlri)


@dataclass(frozen=True, slots=True)
class Route(Generic[N]):
    nlri: N
    next_hop: IPAddress
    attributes: tuple[PathAttribute, ...]
    peer: RouterId
    """The router that sent it."""
    peer_identifier: IPv4Address
    peer_address: IPv4Address

    @property
    def preference(self) -> int:
        """Higher is better."""
        attribute = first(self.attributes, LocalPref)
        return attribute.value if attribute else DEFAULT_PREFERENCE

    @property
    def targets(self) -> frozenset[ExtendedCommunity]:
        attribute = first(self.attributes, ExtendedCommunities)
        return attribute.route_targets if attribute else frozenset()

    @property
    def originator(self) -> IPv4Address:
        attribute = first(self.attributes, OriginatorId)
        return attribute.address if attribute else self.peer_identifier

    @property
    def reflectors(self) -> tuple[IPv4Address, ...]:
        """The routers that have passed it on, the last of them first."""
        attribute = first(self.attributes, ClusterList)
        return attribute.cluster_ids if attribute else ()

    @property
    def as_path(self) -> AsPath:
        return first(self.attributes, AsPath) or AsPath()


Cost = tuple[int, ...]


def best_routes(routes: Sequence[Route[N]], cost: Callable[[Route[N]], Cost]) -> list[Route[N]]:
    """The routes that tie down to the interior cost, ordered by the rules that follow it."""
    routes = _lowest(routes, _merit)
    routes = [route for route in routes if not any(_has_lower_med(r, route) for r in routes)]
    return sorted(_lowest(routes, cost), key=_tie_break)


def ranked(routes: Sequence[Route[N]], cost: Callable[[Route[N]], Cost]) -> list[list[Route[N]]]:
    """The best routes, then those that would be best without them, and so on."""
    ranks = []
    while routes:
        ranks.append(best_routes(routes, cost))
        routes = [route for route in routes if route not in ranks[-1]]
    return ranks


def _lowest(routes: Sequence[Route[N]], key: Callable[[Route[N]], Cost]) -> list[Route[N]]:
    keys = [key(route) for route in routes]
    least = min(keys, default=None)
    return [route for route, its_key in zip(routes, keys, strict=True) if its_key == least]


def _merit(route: Route[N]) -> Cost:
    """The degree of preference, then section 9.1.2.2 (a) and (b)."""
    segments = route.as_path.segments
    length = sum(1 if s.type is SegmentType.AS_SET else len(s.numbers) for s in segments)
    return -route.preference, length, (first(route.attributes, Origin) or Origin()).code


def _has_lower_med(one: Route[N], other: Route[N]) -> bool:
    """Section 9.1.2.2 (c): only routes from the same neighbouring AS are compared."""
    return one.as_path.numbers[:1] == other.as_path.numbers[:1] and _med(one) < _med(other)


def _med(route: Route[N]) -> int:
    attribute = first(route.attributes, MultiExitDisc)
    return attribute.value if attribute else 0


def _tie_break(route: Route[N]) -> Cost:
    return int(route.originator), len(route.reflectors), int(route.peer_address)
