"""Which ways a tunnel leaves this router, and which bypass should protect each.

The last hop before a primary PE takes the bypass to the protector (RFC 8104 section 4.2). Any
other hop goes around the next router or, failing that, around the link (RFC 4090 section 6).
"""

from typing import NamedTuple

from tailguard.config.identity import RouterId
from tailguard.config.interfaces import CoreInterface
from tailguard.config.ospf import ProtectedAddress
from tailguard.protocols.base import Base
from tailguard.protocols.rsvp import BypassGoal
from tailguard.protocols.transport.protector_bypasses import ProtectorBypasses


class Branch(NamedTuple):
    port: int
    neighbor: RouterId
    bypass: BypassGoal | None
    """Of those that have a path, the one that survives most."""
    link_gap: str | None
    node_gap: str | None
    to_protector: bool = False


class Planner:
    """Good for one view of the topology."""

    def __init__(self, base: Base, bypasses: ProtectorBypasses) -> None:
        self._base = base
        self._config = base.config
        self._bypasses = bypasses
        self._igp = base.igp
        self._paths = base.igp.paths()
        self._by_router: dict[RouterId, tuple[Branch, ...]] = {}
        self._by_hops: dict[tuple[int, tuple[RouterId, ...]], Branch] = {}

    def to_router(self, router: RouterId) -> tuple[Branch, ...]:
        if router not in self._by_router:
            hops = self._igp.first_hops(router)
            self._by_router[router] = tuple(map(self._transit, hops.items()))
        return self._by_router[router]

    def to_context(self, context: ProtectedAddress) -> tuple[Branch, ...]:
        router, paths = self._base.igp.locate(context)
        if paths is not self._paths:
            return tuple(map(self._transit, self._igp.first_hops(router, paths).items()))
        if router == context.primary:
            # Longer branches are left out, so that one repair moves them all (section 4.1).
            direct = [port for port, beyond in self._igp.first_hops(router).items() if not beyond]
            if direct:
                return tuple(self._last_hop(context, port) for port in direct)
        return self.to_router(router)

    def _last_hop(self, context: ProtectedAddress, port: int) -> Branch:
        ends = self._base.interfaces.core[port]
        goal = self._bypasses.goal(context, ends)
        if self._bypasses.has_path(goal):
            return Branch(port, context.primary, goal, None, None, to_protector=True)
        return self._around_link(ends, self._no_path(goal))

    def _transit(self, hops: tuple[int, tuple[RouterId, ...]]) -> Branch:
        if hops not in self._by_hops:
            self._by_hops[hops] = self._around_neighbor(
                self._base.interfaces.core[hops[0]], hops[1]
            )
        return self._by_hops[hops]

    def _around_neighbor(self, ends: CoreInterface, beyond: tuple[RouterId, ...]) -> Branch:
        neighbor = self._igp.facing(ends.port)
        gap = f"the pseudowire passes {neighbor}, which its `protect` does not name"
        if beyond and not self._protects_transit:
            gap = _OFF
        for merge_point in beyond if self._protects_transit else ():
            goal = BypassGoal(merge_point.address, merge_point, ends, neighbor)
            if not self._igp.topology.protects(merge_point):
                gap = f"{merge_point} is another implementation, and may not run RSVP-TE"
            elif self._bypasses.has_path(goal):
                return Branch(ends.port, neighbor, goal, None, None)
            else:
                gap = self._no_path(goal)
        return self._around_link(ends, gap)

    def _around_link(self, ends: CoreInterface, node_gap: str) -> Branch:
        port, neighbor = ends.port, self._igp.facing(ends.port)
        goal = BypassGoal(neighbor.address, neighbor, ends)
        if not self._protects_transit:
            link_gap = _OFF
        elif not self._igp.topology.protects(neighbor):
            link_gap = f"{neighbor} is another implementation, and may not run RSVP-TE"
        elif self._bypasses.has_path(goal):
            return Branch(port, neighbor, goal, None, node_gap)
        else:
            link_gap = self._no_path(goal)
        return Branch(port, neighbor, None, link_gap, node_gap)

    @property
    def _protects_transit(self) -> bool:
        return self._config.tunnels.fast_reroute

    def _no_path(self, goal: BypassGoal) -> str:
        return self._bypasses.gap(goal) or f"{self._config.name} has no bypass to {goal.tail}"


_OFF = "transit links and routers are not protected: set `fast_reroute: true`"
