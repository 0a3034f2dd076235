"""The bypasses from a point of local repair to a protector (RFC 8104 section 4.6).

A bypass is an RSVP-TE LSP or, on a router set to `bypass: ip`, an IP tunnel to the context
identifier. A protector that is its own point of local repair needs neither.
"""

from collections.abc import Callable
from ipaddress import IPv4Address

from tailguard.config.identity import Address, RouterId
from tailguard.config.interfaces import Interface
from tailguard.config.ospf import ProtectedAddress
from tailguard.config.router import TunnelConfig
from tailguard.forwarding.entries import IMPLICIT_NULL, EnterSpace, IpBypass, IpTunnel, Leg
from tailguard.forwarding.gaps import Gap
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import NO_LINKS, Igp, Link, Topology
from tailguard.protocols.rsvp import Bypasses, BypassGoal
from tailguard.protocols.runtime import Runtime

TUNNELS = "the tunnels and bypasses to context identifiers"
"""The user of a context label for as long as OSPF shows this router as the protector."""


class ProtectorBypasses:
    """Offers what `Bypasses` does, and leaves to it every goal that needs an LSP."""

    def __init__(self, runtime: Runtime, igp: Igp, labels: LabelSpaces, lsps: Bypasses) -> None:
        self._runtime = runtime
        self._labels = labels
        self._uses_ip = False
        self._lsps = lsps
        self._igp = igp
        self._users: dict[BypassGoal, dict[Callable[[], None], None]] = {}
        self._shortcuts: dict[BypassGoal, Leg | None] = {}
        """For each goal in use: its way if that is not an LSP."""
        self._routed: dict[Address, ProtectedAddress] = {}
        igp.converged.connect(self._converged)

    def configure(self, config: TunnelConfig) -> None:
        if self._uses_ip != (config.bypass == "ip"):
            self._uses_ip = not self._uses_ip
            self._review_shortcuts()

    def goal(self, context: ProtectedAddress, link: Interface) -> BypassGoal:
        """The bypass that protects `link`, on which traffic reaches or leaves the primary PE."""
        avoided = None if context.primary == self._igp.router_id else context.primary
        return BypassGoal(context.address, context.protector, link, avoided)

    def acquire(self, goal: BypassGoal, changed: Callable[[], None]) -> None:
        if goal not in self._users:
            self._shortcuts[goal] = self._shortcut(goal)
        self._users.setdefault(goal, {})[changed] = None
        if self._shortcuts[goal] is None:
            self._lsps.acquire(goal, changed)

    def release(self, goal: BypassGoal, changed: Callable[[], None]) -> None:
        if self._shortcuts[goal] is None:
            self._lsps.release(goal, changed)
        del self._users[goal][changed]
        if not self._users[goal]:
            del self._users[goal], self._shortcuts[goal]

    def leg(self, goal: BypassGoal, label: int = IMPLICIT_NULL) -> Leg | None:
        return self._shortcuts.get(goal) or self._lsps.leg(goal, label)

    def gap(self, goal: BypassGoal) -> Gap | None:
        return None if self._shortcuts.get(goal) else self._lsps.gap(goal)

    def has_path(self, goal: BypassGoal) -> bool:
        is_local = goal.tail == self._igp.router_id
        return is_local or self._lsps.leg(goal) is not None or self._lsps.has_path(goal)

    def _shortcut(self, goal: BypassGoal) -> Leg | None:
        here, address = self._igp.router_id, goal.destination
        if goal.tail == here:
            assert goal.avoid_router is not None
            return Leg(LOOPBACK_PORT, self._labels.context_label(goal.avoid_router, TUNNELS))
        if not self._uses_ip or not isinstance(address, IPv4Address):
            return None
        path = self._ip_path(self._routed[address]) if address in self._routed else []
        avoided = goal.avoid_link
        # IP routes know nothing of SRLGs. Where they meet one, only an LSP can keep clear.
        if not path or (
            avoided and any(k.id == avoided.link or k.srlgs & avoided.srlgs for k in path)
        ):
            return None
        return Leg(self._igp.port_of(path[0]), encapsulation=IpTunnel(here.address, address))

    # A context identifier's IP route leads to the protector, and never by the primary PE.

    def _next_link(self, router: RouterId, context: ProtectedAddress) -> Link | None:
        avoided = None if router == context.primary else context.primary
        path = self._igp.topology.shortest_paths(context.protector, NO_LINKS, avoided)
        return next(iter(path.last_links.get(router, ())), None)

    def _ip_path(self, context: ProtectedAddress) -> list[Link]:
        path, router = [], self._igp.router_id
        while link := self._next_link(router, context):
            path.append(link)
            router = link.end_facing(router).router
        return path

    def _install_routes(self) -> None:
        igp, fib, old = self._igp, self._runtime.fib, self._routed
        self._routed = dict(igp.topology.contexts) if igp.topology.has_ip_bypasses else {}
        ports: dict[IPv4Address, int | None] = {}
        for address, context in (old | self._routed).items():
            if not isinstance(address, IPv4Address):
                continue
            if address not in self._routed:
                fib.set(IpBypass(address), None)
            elif context.protector == igp.router_id:
                fib.set(
                    IpBypass(address), EnterSpace(self._labels.space_of(context.primary, TUNNELS))
                )
            else:
                link = self._next_link(igp.router_id, context)
                ports[address] = igp.port_of(link) if link else None
        igp.route_bypasses(ports)

    def _converged(self, _: Topology) -> None:
        if not (self._routed or self._igp.topology.has_ip_bypasses):
            return
        self._install_routes()
        self._review_shortcuts()

    def _review_shortcuts(self) -> None:
        for goal, users in list(self._users.items()):
            old, new = self._shortcuts[goal], self._shortcut(goal)
            self._shortcuts[goal] = new
            for changed in list(users) if new != old else ():
                if new is None:
                    self._lsps.acquire(goal, changed)
                elif old is None:
                    self._lsps.release(goal, changed)
                changed()
