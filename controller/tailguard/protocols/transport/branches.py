"""Which ways a tunnel leaves this router, and which bypass should protect each.

The last hop before a primary PE takes the bypass to the protector (RFC 8104 section 4.2). Any
other hop goes around the next router or, failing that, around the link (RFC 4090 section 6).
"""

from typing import NamedTuple

from tailguard.network.model import Address
from tailguard.network.node_config import Interface
from tailguard.protocols.base import Base
from tailguard.protocols.rsvp import BypassGoal
from tailguard.protocols.transport.protector_bypasses import ProtectorBypasses


class Branch(NamedTuple):
    port: int
    neighbor: str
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
        self._paths = base.igp.paths()
        self._by_router: dict[str, tuple[Branch, ...]] = {}
        self._by_hops: dict[tuple[int, tuple[str, ...]], Branch] = {}

    def to_router(self, router: str) -> tuple[Branch, ...]:
        if router not in self._by_router:
            hops = self._paths.first_hops.get(router, {})
            self._by_router[router] = tuple(map(self._transit, hops.items()))
        return self._by_router[router]

    def to_context(self, address: Address) -> tuple[Branch, ...]:
        context = self._config.topology.contexts[address]
        router, paths = self._base.igp.locate(context)
        if paths is not self._paths:
            return tuple(map(self._transit, paths.first_hops.get(router, {}).items()))
        if router == context.primary:
            # Longer branches are left out, so that one repair moves them all (section 4.1).
            direct = [port for port, beyond in paths.first_hops[router].items() if not beyond]
            if direct:
                return tuple(self._last_hop(address, port) for port in direct)
        return self.to_router(router)

    def _last_hop(self, context: Address, port: int) -> Branch:
        ends = self._config.interfaces[port]
        goal = self._bypasses.goal(context, ends.link)
        if self._bypasses.has_path(goal):
            return Branch(port, ends.remote.node, goal, None, None, to_protector=True)
        return self._around_link(ends, self._no_path(goal))

    def _transit(self, hops: tuple[int, tuple[str, ...]]) -> Branch:
        if hops not in self._by_hops:
            self._by_hops[hops] = self._around_neighbor(self._config.interfaces[hops[0]], hops[1])
        return self._by_hops[hops]

    def _around_neighbor(self, ends: Interface, beyond: tuple[str, ...]) -> Branch:
        neighbor, routers = ends.remote.node, self._config.topology.routers
        gap = f"the pseudowire passes {neighbor}, which its `protect` does not name"
        if beyond and not self._protects_transit:
            gap = _OFF
        for merge_point in beyond if self._protects_transit else ():
            goal = BypassGoal(routers[merge_point].address, merge_point, ends.link, neighbor)
            if routers[merge_point].external:
                gap = f"{merge_point} is another implementation, and may not run RSVP-TE"
            elif self._bypasses.has_path(goal):
                return Branch(ends.local.number, neighbor, goal, None, None)
            else:
                gap = self._no_path(goal)
        return self._around_link(ends, gap)

    def _around_link(self, ends: Interface, node_gap: str) -> Branch:
        port, neighbor = ends.local.number, self._config.topology.routers[ends.remote.node]
        goal = BypassGoal(neighbor.address, neighbor.name, ends.link)
        if not self._protects_transit:
            link_gap = _OFF
        elif neighbor.external:
            link_gap = f"{neighbor.name} is another implementation, and may not run RSVP-TE"
        elif self._bypasses.has_path(goal):
            return Branch(port, neighbor.name, goal, None, node_gap)
        else:
            link_gap = self._no_path(goal)
        return Branch(port, neighbor.name, None, link_gap, node_gap)

    @property
    def _protects_transit(self) -> bool:
        return self._config.fast_reroute and self._config.carries_pseudowires

    def _no_path(self, goal: BypassGoal) -> str:
        return self._bypasses.gap(goal) or f"{self._config.name} has no bypass to {goal.tail}"


_OFF = "transit links and routers are not protected: set `fast_reroute: true`"
