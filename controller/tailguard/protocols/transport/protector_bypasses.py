"""The ways from a point of local repair to a protector (RFC 8104 section 4.6).

A bypass is an RSVP-TE LSP or, on a router set to `bypass: ip`, an IP tunnel to the context
identifier. A protector that is its own point of local repair needs neither.
"""

from collections.abc import Callable
from ipaddress import IPv4Address

from tailguard.forwarding.entries import IMPLICIT_NULL, EnterSpace, IpBypass, IpTunnel, Leg
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.network.model import Address, Link
from tailguard.network.topology import Context
from tailguard.protocols.base import Base
from tailguard.protocols.routing.flooding import LinkState
from tailguard.protocols.rsvp import Bypasses, BypassGoal


class ProtectorBypasses:
    """Offers what `Bypasses` does, and leaves to it every goal that needs an LSP."""

    def __init__(self, base: Base, lsps: Bypasses) -> None:
        self._base = base
        self._lsps = lsps
        self._topology = topology = base.config.topology
        self._users: dict[BypassGoal, dict[Callable[[], None], None]] = {}
        self._shortcuts: dict[BypassGoal, Leg | None] = {}
        """For each goal in use: its way if that is not an LSP."""
        self._routed: dict[IPv4Address, Context] = {}
        if any(router.bypass == "ip" for router in topology.routers.values()):
            contexts = topology.contexts.items()
            self._routed = {a: context for a, context in contexts if isinstance(a, IPv4Address)}
            base.igp.converged.connect(self._converged)
            self._install_routes()

    def goal(self, context: Address, link: Link) -> BypassGoal:
        """The bypass that protects `link`, on which traffic reaches or leaves the primary PE."""
        pair = self._topology.contexts[context]
        avoided = None if pair.primary == self._base.config.name else pair.primary
        return BypassGoal(context, pair.protector, link, avoided)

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

    def gap(self, goal: BypassGoal) -> str | None:
        return None if self._shortcuts.get(goal) else self._lsps.gap(goal)

    def has_path(self, goal: BypassGoal) -> bool:
        is_local = goal.tail == self._base.config.name
        return is_local or self._lsps.leg(goal) is not None or self._lsps.has_path(goal)

    def _shortcut(self, goal: BypassGoal) -> Leg | None:
        config, address = self._base.config, goal.destination
        if goal.tail == config.name:
            primary = self._topology.contexts[address].primary
            return Leg(LOOPBACK_PORT, self._base.labels.context_label(primary))
        if config.router.bypass != "ip" or not isinstance(address, IPv4Address):
            return None
        path = self._ip_path(self._routed[address]) if address in self._routed else []
        risky = self._topology.sharing_risk_with(goal.avoid_link) if goal.avoid_link else ()
        # IP routes know nothing of SRLGs. Where they meet one, only an LSP can keep clear.
        if not path or any(link.index in risky for link in path):
            return None
        return Leg(config.port_of(path[0]), encapsulation=IpTunnel(config.router.address, address))

    # A context identifier's IP route leads to the protector, and never by the primary PE.

    def _next_link(self, router: str, context: Context) -> Link | None:
        down = self._base.igp.view.down_links
        path = self._topology.shortest_paths(context.protector, down, context.primary)
        if router == context.primary:
            path = self._topology.shortest_paths(context.protector, down, None)
        return next(iter(path.last_links.get(router, ())), None)

    def _ip_path(self, context: Context) -> list[Link]:
        path, router = [], self._base.config.name
        while link := self._next_link(router, context):
            path.append(link)
            router = link.end_facing(router).node
        return path

    def _install_routes(self) -> None:
        base = self._base
        for address, context in self._routed.items():
            if context.protector == base.config.name:
                space = base.labels.space_of(context.primary)
                base.runtime.fib.set(IpBypass(address), EnterSpace(space))
            else:
                link = self._next_link(base.config.name, context)
                base.igp.set_route(address, base.config.port_of(link) if link else None)

    def _converged(self, _: LinkState) -> None:
        self._install_routes()
        for goal, users in list(self._users.items()):
            old, new = self._shortcuts[goal], self._shortcut(goal)
            self._shortcuts[goal] = new
            for changed in list(users) if new != old else ():
                if new is None:
                    self._lsps.acquire(goal, changed)
                elif old is None:
                    self._lsps.release(goal, changed)
                changed()
