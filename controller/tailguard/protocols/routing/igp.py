"""One router's view of the core, which follows the database after the convergence delay."""

from collections import deque
from collections.abc import Callable, Iterator
from ipaddress import IPv4Address

from tailguard.forwarding.entries import Forward, Leg, NextHop, Prefix, Punt
from tailguard.network.model import Link
from tailguard.network.node_config import RouterConfig
from tailguard.network.topology import Context, ShortestPaths
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.routing.flooding import Flooding, LinkState
from tailguard.protocols.routing.ordering import turn
from tailguard.protocols.runtime import MILLISECOND, Json, Runtime, Signal

# On a real machine a step must outlast flooding, scheduling and the writes to the switch.
_ORDERING_STEP = 80 * MILLISECOND
ALL_ROUTERS = IPv4Address("224.0.0.2")


class Igp:
    def __init__(self, runtime: Runtime, config: RouterConfig, bfd: Bfd) -> None:
        self.topology = config.topology
        self.view = LinkState()
        self.converged: Signal[[LinkState]] = Signal()
        """The view has changed from the one given."""
        self.link_is_ready: Callable[[int], bool] = lambda port: True
        """Whether a link that has come back can carry labels yet (RFC 5443). LDP replaces it."""
        self._runtime = runtime
        self._config = config
        self._bfd = bfd
        self._flooding = Flooding(runtime, config, bfd)
        self.neighbor_restarted = self._flooding.neighbor_restarted
        """The neighbour on this port has a new controller, which needs soft state sent again."""
        self._own_down_links: frozenset[int] = frozenset()
        self._withholding = False
        self._shunned: set[str] = set()
        self._gather = runtime.timer(self._plan)
        self._apply = runtime.timer(self._converge)
        self._planned: deque[tuple[int, LinkState]] = deque()
        self._route_ports: dict[IPv4Address, int | None] = {}

        bfd.changed.connect(self._session_changed)
        self._flooding.changed.connect(self._database_changed)
        runtime.offer("routes", self._describe)
        runtime.wait_for(lambda: ["convergence"] if self._gather.running or self._planned else [])
        runtime.soon(self.advertise_links)
        self._install_local_routes()
        self._install_routes()

    def paths(
        self, without_links: frozenset[int] = frozenset(), without_router: str | None = None
    ) -> ShortestPaths:
        """SPF from this router or, given something to avoid, CSPF."""
        down = self.view.down_links | without_links if without_links else self.view.down_links
        return self.topology.shortest_paths(self._config.name, down, without_router)

    def reaches(self, router: str) -> bool:
        return router in self.paths().distance

    def is_up(self, link: Link) -> bool:
        return link.index not in self.view.down_links

    def locate(self, context: Context) -> tuple[str, ShortestPaths]:
        """Where a context identifier is now, and the paths there.

        It is as if it hung from the primary PE by a cheap link and from the protector by a very
        dear one (RFC 8104 section 4.3.3).
        """
        if not self.reaches(context.primary):
            return context.protector, self.paths()
        if context.primary in self.view.withholding:
            return context.protector, self.paths(without_router=context.primary)
        return context.primary, self.paths()

    def withhold_contexts(self, withhold: bool) -> None:
        self._withholding = withhold
        self.advertise_links()

    def shun(self, neighbor: str, shunned: bool) -> None:
        """Counts the links to a neighbour as down, though BFD does not."""
        if shunned != (neighbor in self._shunned):
            self._shunned ^= {neighbor}
            self.advertise_links()

    def advertise_links(self) -> None:
        """Tells the network which of this router's links are down, if that has changed."""
        self._own_down_links = frozenset(
            ends.link.index
            for port, ends in self._config.core_interfaces.items()
            if not self._bfd.presumed_up(port)
            or ends.remote.node in self._shunned
            or (ends.link.index in self._own_down_links and not self.link_is_ready(port))
        )
        self._flooding.originate(self._own_down_links, self._withholding)

    def _session_changed(self, session: Session) -> None:
        if session.number in self._config.core_interfaces:
            self.advertise_links()
            self._install_route_to(session.peer)

    # The first half of the delay gathers what one failure sets off, so that it is handled as one.

    def _database_changed(self) -> None:
        if not self._gather.running and self._flooding.state() != self._last_planned():
            self._gather.start(self._half_delay)

    @property
    def _half_delay(self) -> int:
        return 0 if self._runtime.is_recovering else self._config.convergence_us // 2

    def _last_planned(self) -> LinkState:
        return self._planned[-1][1] if self._planned else self.view

    def _plan(self) -> None:
        old, new = self._last_planned(), self._flooding.state()
        if new != old:
            steps = turn(self.topology, self._config.name, old, new)
            delay = self._half_delay + steps * _ORDERING_STEP
            self._planned.append((self._runtime.now + delay, new))
            if not self._apply.running:
                self._apply.start(delay)

    def _converge(self) -> None:
        old, self.view = self.view, self._planned.popleft()[1]
        if self._planned:
            self._apply.start(max(0, self._planned[0][0] - self._runtime.now))
        self._runtime.log("convergence", f"routes follow the topology: {self._describe_view()}")
        self._install_routes()
        self.converged(old)

    def _install_local_routes(self) -> None:
        fib = self._runtime.fib
        for address in (self._config.router.address, ALL_ROUTERS):
            fib.set(Prefix(address), Punt())
        for port, ends in self._config.core_interfaces.items():
            fib.set(Prefix(ends.local.address), Punt())
            self.set_route(ends.remote.address, port)

    def _install_routes(self) -> None:
        for router in self.topology.routers:
            if router != self._config.name:
                self._install_route_to(router)

    def _install_route_to(self, router: str) -> None:
        # A neighbour that is coming back is reached directly, or LDP could not make it ready.
        ports = self.paths().first_hops.get(router) or [
            port
            for port, ends in self._config.core_interfaces.items()
            if ends.remote.node == router and self._bfd.sessions[port].is_up
        ]
        self.set_route(self.topology.routers[router].address, next(iter(ports), None))

    def set_route(self, address: IPv4Address, port: int | None) -> None:
        if self._route_ports.get(address) != port:
            self._route_ports[address] = port
            action = None if port is None else Forward(NextHop(Leg(port)))
            self._runtime.fib.set(Prefix(address), action)

    def has_route(self, address: IPv4Address) -> bool:
        return self._route_ports.get(address) is not None

    def _describe_view(self) -> str:
        links = [self.topology.links[index] for index in sorted(self.view.down_links)]
        names = ", ".join("-".join(end.node for end in link.ends) for link in links)
        return f"down are {names}" if links else "every link is up"

    def _describe(self) -> Iterator[Json]:
        paths = self.paths()
        for router, metric in paths.distance.items():
            neighbors = [self._config.interfaces[p].remote.node for p in paths.first_hops[router]]
            address = str(self.topology.routers[router].address)
            yield {"to": router, "address": address, "metric": metric, "next_hops": neighbors}
