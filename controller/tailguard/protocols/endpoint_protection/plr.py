"""The point of local repair: the last hop of the tunnel to a context identifier.

RFC 8104 sections 4.1, 4.2 and 4.3.3. It knows nothing of pseudowires, and plugs into the tunnels.
A primary PE is the PLR of its own attachment circuits: see `primary`.
"""

from collections.abc import Iterator

from tailguard.config.identity import RouterId
from tailguard.config.ospf import ProtectedAddress
from tailguard.forwarding.entries import EnterSpace, InLabel, Leg, NextHop
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.endpoint_protection.bypasses import TUNNELS, ProtectorBypasses
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp_tunnels import LdpTunnels
from tailguard.protocols.ldp_tunnels.branches import Branch, Planner
from tailguard.protocols.routing import Igp, Topology
from tailguard.protocols.runtime import Json, Runtime


class PointOfLocalRepair:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        igp: Igp,
        labels: LabelSpaces,
        bypasses: ProtectorBypasses,
        tunnels: LdpTunnels,
    ) -> None:
        self._fib = runtime.fib
        self._interfaces = interfaces
        self._igp = igp
        self._labels = labels
        self._bypasses = bypasses
        self._tunnels = tunnels
        tunnels.register(self)
        igp.converged.connect(self._release_contexts)
        runtime.offer("services", self._describe)

    def branches(self, context: ProtectedAddress, planner: Planner) -> tuple[Branch, ...] | None:
        igp = self._igp
        router, paths = igp.locate(context)
        if router == context.protector == igp.router_id:
            return None
        if paths is not planner.paths:
            return tuple(map(planner.transit, igp.first_hops(router, paths).items()))
        if router == context.primary:
            # Longer branches are left out, so that one repair moves them all (section 4.1).
            direct = [port for port, beyond in igp.first_hops(router).items() if not beyond]
            if direct:
                return tuple(self._last_hop(context, port, planner) for port in direct)
        return planner.to_router(router)

    def _last_hop(self, context: ProtectedAddress, port: int, planner: Planner) -> Branch:
        """Section 4.2: its bypass leads to the protector."""
        link = self._interfaces.core[port]
        goal = self._bypasses.goal(context, link)
        if self._bypasses.has_path(goal):
            return Branch(port, context.primary, goal, None, None, to_protector=True)
        return planner.around_link(link, planner.no_path(goal))

    def end_here(self, context: ProtectedAddress, label: int) -> NextHop:
        """Section 4.3.3: with the primary PE gone, its tunnel ends at its protector."""
        self._fib.set(InLabel(label), EnterSpace(self._labels.space_of(context.primary, TUNNELS)))
        return NextHop(Leg(LOOPBACK_PORT, self._labels.context_label(context.primary, TUNNELS)))

    def _release_contexts(self, old: Topology) -> None:
        for primary in sorted(self._protected_in(old) - self._protected_in(self._igp.topology)):
            self._labels.release_context(primary, TUNNELS)

    def _protected_in(self, topology: Topology) -> set[RouterId]:
        here = self._igp.router_id
        return {each.primary for each in topology.contexts.values() if each.protector == here}

    def _describe(self) -> Iterator[Json]:
        """A row for each primary PE before which this router is the last hop."""
        for address, next_hop in self._tunnels.next_routers():
            context = self._igp.topology.contexts.get(address)
            if context and next_hop == context.primary:
                gap = self._tunnels.node_gap(address)
                yield {
                    "service": f"context {address}",
                    "role": "point of local repair",
                    "state": "unprotected" if gap else "protected",
                    "peer": context.primary,
                    "reason": gap,
                }
