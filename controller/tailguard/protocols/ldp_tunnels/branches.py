"""Which ways a tunnel leaves this router, and which bypass should protect each.

A hop goes around the next router or, failing that, around the link (RFC 4090 section 6).
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from tailguard.config.identity import RouterId
from tailguard.config.interfaces import CoreInterface
from tailguard.forwarding.entries import Leg
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import BypassGoal


class BypassSource(Protocol):
    def acquire(self, goal: BypassGoal, changed: Callable[[], None]) -> None: ...

    def release(self, goal: BypassGoal, changed: Callable[[], None]) -> None: ...

    def leg(self, goal: BypassGoal, label: int) -> Leg | None: ...

    def gap(self, goal: BypassGoal) -> Gap | None: ...

    def has_path(self, goal: BypassGoal) -> bool: ...


class Branch(NamedTuple):
    port: int
    neighbor: RouterId
    bypass: BypassGoal | None
    """Of those that have a path, the one that survives most."""
    link_gap: Gap | None
    node_gap: Gap | None
    to_protector: bool = False


class Planner:
    """Good for one view of the topology."""

    def __init__(
        self, interfaces: Interfaces, igp: Igp, bypasses: BypassSource, protects_transit: bool
    ) -> None:
        self.paths = igp.paths()
        self._interfaces = interfaces
        self._igp = igp
        self._bypasses = bypasses
        self._protects_transit = protects_transit
        self._by_router: dict[RouterId, tuple[Branch, ...]] = {}
        self._by_hops: dict[tuple[int, tuple[RouterId, ...]], Branch] = {}

    def to_router(self, router: RouterId) -> tuple[Branch, ...]:
        if router not in self._by_router:
            hops = self._igp.first_hops(router)
            self._by_router[router] = tuple(map(self.transit, hops.items()))
        return self._by_router[router]

    def transit(self, hops: tuple[int, tuple[RouterId, ...]]) -> Branch:
        if hops not in self._by_hops:
            self._by_hops[hops] = self._around_neighbor(self._interfaces.core[hops[0]], hops[1])
        return self._by_hops[hops]

    def _around_neighbor(self, ends: CoreInterface, beyond: tuple[RouterId, ...]) -> Branch:
        neighbor = self._igp.facing(ends.port)
        gap = Gap(Cause.TRANSIT_PE_NOT_PROTECTED, peer=neighbor)
        if beyond and not self._protects_transit:
            gap = _OFF
        for merge_point in beyond if self._protects_transit else ():
            goal = BypassGoal(merge_point.address, merge_point, ends, neighbor)
            if not self._igp.topology.protects(merge_point):
                gap = Gap(Cause.PEER_MAY_LACK_RSVP, peer=merge_point)
            elif self._bypasses.has_path(goal):
                return Branch(ends.port, neighbor, goal, None, None)
            else:
                gap = self.no_path(goal)
        return self.around_link(ends, gap)

    def around_link(self, ends: CoreInterface, node_gap: Gap) -> Branch:
        port, neighbor = ends.port, self._igp.facing(ends.port)
        goal = BypassGoal(neighbor.address, neighbor, ends)
        if not self._protects_transit:
            link_gap = _OFF
        elif not self._igp.topology.protects(neighbor):
            link_gap = Gap(Cause.PEER_MAY_LACK_RSVP, peer=neighbor)
        elif self._bypasses.has_path(goal):
            return Branch(port, neighbor, goal, None, node_gap)
        else:
            link_gap = self.no_path(goal)
        return Branch(port, neighbor, None, link_gap, node_gap)

    def no_path(self, goal: BypassGoal) -> Gap:
        return self._bypasses.gap(goal) or Gap(Cause.NO_BYPASS, self._igp.router_id, goal.tail)


_OFF = Gap(Cause.FAST_REROUTE_OFF)
