"""A customer's edge: it accepts on every circuit, and sends on the best that it has.

Its pipeline moves to another circuit when BFD fails. When a PE says that a service is impaired
further on, the controller moves, which is RFC 8104 section 5's global repair.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from tailguard.forwarding.entries import (
    Circuit,
    Forward,
    HostDestination,
    Leg,
    NamedNextHop,
    NextHop,
    VlanTag,
)
from tailguard.forwarding.ports import HOST_PORT
from tailguard.network.customer_routes import CustomerRoute, Way
from tailguard.network.node_config import CustomerConfig
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.runtime import Datagram, Json, Runtime
from tailguard.wire import circuit_status
from tailguard.wire.circuit_status import Health


class CustomerEdge:
    def __init__(self, runtime: Runtime, config: CustomerConfig, bfd: Bfd) -> None:
        self._runtime = runtime
        self._config = config
        self._bfd = bfd
        self._impaired: dict[int, dict[int, Health]] = {}
        """What the PE on each port has said since its circuit came up."""
        self._active: dict[CustomerRoute, Way] = {}
        self._routes_by_port: dict[int, dict[CustomerRoute, None]] = defaultdict(dict)
        self._choosers = {port: partial(self._choose_for, port) for port in config.interfaces}

        for port in config.interfaces:
            runtime.fib.set(Circuit(port), Forward(NextHop(Leg(HOST_PORT))))
            if bfd.sessions[port].is_up:
                runtime.send_to_neighbor(port, circuit_status.UDP_PORT, circuit_status.REQUEST)
        # Earlier routes are set last, so a frame that matches several takes the first listed.
        for route in reversed(config.routes):
            self._install(route)
        bfd.changed.connect(self._session_changed)
        runtime.udp_handlers[circuit_status.UDP_PORT] = self._receive
        runtime.offer("services", self._describe)
        runtime.wait_for(self._pending)

    def _install(self, route: CustomerRoute) -> None:
        fib = self._runtime.fib
        send = Forward(NamedNextHop(route))
        fib.set(HostDestination(route.mac, route.vlan), send)
        fib.set(Circuit(HOST_PORT, route.vlan), send)
        for way in route.ways:
            self._routes_by_port[way.port][route] = None
            if way.vlan is not None:
                fib.set(Circuit(way.port, way.vlan), Forward(NextHop(_leg(HOST_PORT, route.vlan))))
        self._choose(route)

    def _session_changed(self, session: Session) -> None:
        if session.restore.has_failed and not session.is_up:
            self._impaired.pop(session.number, None)
        self._runtime.soon(self._choosers[session.number])

    def _receive(self, datagram: Datagram) -> None:
        impaired = circuit_status.decode(datagram.payload)
        if self._impaired.get(datagram.port) != impaired:
            self._impaired[datagram.port] = impaired
            self._runtime.soon(self._choosers[datagram.port])

    def _rank(self, way: Way) -> tuple[bool, Health]:
        """Lower is better."""
        heard = self._impaired.get(way.port)
        if heard is None and self._is_external(way.port):
            heard = {}  # Another implementation tells its customers nothing.
        health = Health.DOWN if heard is None else heard.get(way.vlan or 0, Health.UP)
        return not self._bfd.presumed_up(way.port), health

    def _is_external(self, port: int) -> bool:
        return self._config.interfaces[port].faces_external

    def _choose_for(self, port: int) -> None:
        for route in self._routes_by_port[port]:
            self._choose(route)

    def _choose(self, route: CustomerRoute) -> None:
        ways = sorted(route.ways, key=self._rank)
        active = ways[:1]
        if self._config.customer.redundancy == "active-active":
            active = [way for way in ways if self._rank(way) == self._rank(ways[0])]
        members = []
        for way in active:
            standby = next((other for other in ways if other.port != way.port), None)
            backup = _leg(standby.port, standby.vlan) if standby else None
            members.append(NextHop(_leg(way.port, way.vlan), backup))
        self._runtime.fib.set_next_hop(NamedNextHop(route), tuple(members))
        if self._active.setdefault(route, ways[0]) != ways[0]:
            self._active[route] = ways[0]
            self._runtime.log("global repair", f"sends to {route.to} on {self._name(ways[0])}")

    def _name(self, way: Way) -> str:
        return f"{way.service} by {self._config.interfaces[way.port].remote.node}"

    def _describe(self) -> Iterator[Json]:
        for route in self._config.routes:
            way = self._active[route]
            state = self._rank(way)[1].name.lower()
            yield {"service": way.service, "role": "customer", "state": state, "peer": route.to}

    def _pending(self) -> Iterator[str]:
        for port, session in self._bfd.sessions.items():
            if session.is_up and port not in self._impaired and not self._is_external(port):
                yield f"the status of the services at {session.peer}"


def _leg(port: int, vlan: int | None) -> Leg:
    return Leg(port, encapsulation=None if vlan is None else VlanTag(vlan))
