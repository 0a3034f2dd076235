"""One router's view of the core, which follows the database after the convergence delay."""

from collections import deque
from collections.abc import Callable, Iterator
from ipaddress import IPv4Address
from typing import NamedTuple

from tailguard.forwarding.entries import Forward, Leg, NextHop, Prefix, Punt
from tailguard.network.model import Link
from tailguard.network.node_config import RouterConfig
from tailguard.network.topology import Context, ShortestPaths
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.routing.completion import Completion
from tailguard.protocols.routing.flooding import Flooding, LinkState
from tailguard.protocols.routing.ordering import Order
from tailguard.protocols.runtime import MILLISECOND, Json, Runtime, Signal
from tailguard.wire.completion import Kind, Message

# On a real machine a step must outlast flooding, scheduling and the writes to the switch.
_ORDERING_STEP = 80 * MILLISECOND
_LEAST_GATHERING = 40 * MILLISECOND
"""The neighbours of a router that fails do not all notice at the same instant."""
_RELEARNING = 200 * MILLISECOND
"""A new controller first learns its LSPs as they were, since a repaired one cannot be made anew."""
ALL_ROUTERS = IPv4Address("224.0.0.2")


class _Change(NamedTuple):
    due: int
    view: LinkState
    after: list[int]
    """The ports of the neighbours whose turn is earlier."""


class Igp:
    def __init__(self, runtime: Runtime, config: RouterConfig, bfd: Bfd) -> None:
        self.topology = config.topology
        self.view = LinkState()
        self.converged: Signal[[LinkState]] = Signal()
        """The view has changed from the one given."""
        self.is_in_step = not runtime.is_recovering
        """False while a new controller's view may be ahead of its turn to change the switch."""
        self.came_into_step: Signal[[]] = Signal()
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
        self._apply = runtime.timer(self._take_turn)
        self._planned: deque[_Change] = deque()
        self._relearning = runtime.timer(self._find_turn)
        self._round_ends = 0
        """When every router has had its turn in the last change planned."""
        self._completion = Completion(runtime, bfd, config.core_interfaces, self._neighbor_may_go)
        self._route_ports: dict[IPv4Address, int | None] = {}

        bfd.changed.connect(self._session_changed)
        self._flooding.changed.connect(self._database_changed)
        runtime.offer("routes", self._describe)
        runtime.wait_for(lambda: ["convergence"] * (self.is_converging or not self.is_in_step))
        runtime.soon(self.advertise_links)
        if not self.is_in_step:
            self._relearning.start(_RELEARNING)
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
    # It lasts longer if the new change's turns would otherwise overlap those of the one before.

    def _database_changed(self) -> None:
        if not self.is_in_step:
            self._runtime.soon(self._catch_up)
        elif not self._gather.running and self._flooding.state() != self._last_planned():
            until_clear = self._round_ends - self._half_delay - self._runtime.now
            self._gather.start(max(self._half_delay, _LEAST_GATHERING, until_clear))

    @property
    def _half_delay(self) -> int:
        return self._config.convergence_us // 2

    @property
    def is_converging(self) -> bool:
        return self._gather.running or bool(self._planned)

    def _last_planned(self) -> LinkState:
        return self._planned[-1].view if self._planned else self.view

    def _plan(self) -> None:
        old, new = self._last_planned(), self._flooding.state()
        if new != old:
            order, name = Order(self.topology, old, new), self._config.name
            steps = order.turn(name)
            after = [
                port
                for port, ends in self._config.core_interfaces.items()
                if ends.link.index not in old.down_links & new.down_links
                and order.turn(ends.remote.node) < steps
            ]
            delay = self._half_delay + steps * _ORDERING_STEP
            turns_left = order.last_turn(name) - steps + 1
            self._round_ends = self._runtime.now + delay + turns_left * _ORDERING_STEP
            self._planned.append(_Change(self._runtime.now + delay, new, after))
            if len(self._planned) == 1:
                self._apply.start(delay)

    def _take_turn(self) -> None:
        change = self._planned[0]
        self._completion.wait(Kind.AFTER_YOU, change.after, change.due, self._converge)

    def _converge(self) -> None:
        view = self._planned.popleft().view
        if self._planned:
            self._apply.start(max(0, self._planned[0].due - self._runtime.now))
        self._follow(view)

    def _follow(self, view: LinkState) -> None:
        old, self.view = self.view, view
        self._runtime.log("convergence", f"routes follow the topology: {self._describe_view()}")
        self._install_routes()
        self.converged(old)

    def _neighbor_may_go(self, question: Message) -> bool:
        if question.kind is Kind.AFTER_ALL:
            return not self.is_converging
        if self._relearning.running:
            return False
        if not self.is_in_step:
            self._come_into_step()
            return False
        if self._runtime.is_recovering and not self._knows_its_neighbors_labels():
            return False
        # Only an earlier turn is waited for, so no two routers can wait for each other.
        asker_due = self._runtime.now - question.overdue_us
        return not self._planned or self._planned[0].due > asker_due - _ORDERING_STEP // 2

    # A new controller soon signals by the database. Its switch keeps the old routes until a
    # neighbour asks for this router's turn, or none has anything left to do.

    def _find_turn(self) -> None:
        self._catch_up()
        ports, now = self._config.core_interfaces, self._runtime.now
        self._completion.wait(Kind.AFTER_ALL, ports, now, self._come_into_step)

    def _catch_up(self) -> None:
        if not self._relearning.running and self._flooding.state() != self.view:
            self._follow(self._flooding.state())

    def _come_into_step(self) -> None:
        self._completion.cancel()
        self._catch_up()
        self.is_in_step = True
        for address in self._route_ports:
            self._runtime.fib.renew(Prefix(address))
        self.came_into_step()

    def _knows_its_neighbors_labels(self) -> bool:
        ports = {port for hops in self.paths().first_hops.values() for port in hops}
        return all(self.link_is_ready(port) for port in ports if self._bfd.sessions[port].is_up)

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
        if address not in self._route_ports or self._route_ports[address] != port:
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
