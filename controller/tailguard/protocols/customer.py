"""A customer's edge: it accepts on every circuit, and sends on the best that it has.

Its pipeline moves to another circuit when BFD fails. When a PE says that a service is impaired
further on, the controller moves, which is RFC 8104 section 5's global repair.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

from tailguard.config.customer import CustomerConfig, CustomerRoute, Uplink
from tailguard.forwarding.entries import (
    Circuit,
    Forward,
    HostDestination,
    Leg,
    Match,
    NamedNextHop,
    NextHop,
    VlanTag,
)
from tailguard.forwarding.ports import HOST_PORT
from tailguard.forwarding.tables import Row, RowKey, Table
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.runtime import Datagram, Json, Runtime
from tailguard.wire import circuit_status
from tailguard.wire.circuit_status import Health


class CustomerEdge:
    _config: CustomerConfig

    def __init__(self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd) -> None:
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._impaired: dict[int, dict[int, Health]] = {}
        """What the PE on each port has said since its circuit came up."""
        self._active: dict[CustomerRoute, Uplink] = {}
        self._routes_by_port: dict[int, dict[CustomerRoute, None]] = defaultdict(dict)
        self._choosers: dict[int, Callable[[], None]] = {}
        self._entries: dict[Match, Forward] = {}
        bfd.changed.connect(self._session_changed)
        runtime.udp_handlers[circuit_status.UDP_PORT] = self._receive
        runtime.offer("services", self._describe)
        runtime.wait_for(self._pending)

    def configure(self, config: CustomerConfig) -> None:
        self._config, fib, ports = config, self._runtime.fib, self._interfaces.all
        fib.rows.put(RowKey(Table.INGRESS_PORT, (HOST_PORT,)), Row("host_port"))
        fib.rows.put(
            RowKey(Table.EGRESS_PORT, (HOST_PORT,)), Row("circuit_port", (0, config.host_mac))
        )
        for port in ports:
            if port not in self._choosers and self._bfd.sessions[port].is_up:
                self._interfaces.send_to_neighbor(
                    port, circuit_status.UDP_PORT, circuit_status.REQUEST
                )
        self._choosers = {port: partial(self._choose_for, port) for port in ports}
        for route in self._active.keys() - set(config.routes):
            del self._active[route]
            fib.set_next_hop(NamedNextHop(route), ())
        self._routes_by_port.clear()
        old = self._entries
        self._entries = {Circuit(port): Forward(NextHop(Leg(HOST_PORT))) for port in ports}
        # Earlier routes are set last, so a frame that matches several takes the first listed.
        for route in reversed(config.routes):
            self._add(route)
        for match in old | self._entries:
            fib.set(match, self._entries.get(match))

    def _add(self, route: CustomerRoute) -> None:
        entries, send = self._entries, Forward(NamedNextHop(route))
        entries[HostDestination(route.mac, route.vlan)] = send
        entries[Circuit(HOST_PORT, route.vlan)] = send
        for uplink in route.uplinks:
            self._routes_by_port[uplink.port][route] = None
            if uplink.vlan is not None:
                to_host = Forward(NextHop(_leg(HOST_PORT, route.vlan)))
                entries[Circuit(uplink.port, uplink.vlan)] = to_host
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

    def _rank(self, uplink: Uplink) -> tuple[bool, Health]:
        """Lower is better."""
        heard = self._impaired.get(uplink.port)
        if heard is None and self._is_lenient(uplink.port):
            heard = {}  # Another implementation tells its customers nothing.
        health = Health.DOWN if heard is None else heard.get(uplink.vlan or 0, Health.UP)
        return not self._bfd.presumed_up(uplink.port), health

    def _is_lenient(self, port: int) -> bool:
        return self._interfaces.all[port].lenient

    def _choose_for(self, port: int) -> None:
        for route in self._routes_by_port[port]:
            self._choose(route)

    def _choose(self, route: CustomerRoute) -> None:
        uplinks = sorted(route.uplinks, key=self._rank)
        active = uplinks[:1]
        if self._config.redundancy == "active-active":
            active = [uplink for uplink in uplinks if self._rank(uplink) == self._rank(uplinks[0])]
        members = []
        for uplink in active:
            standby = next((other for other in uplinks if other.port != uplink.port), None)
            backup = _leg(standby.port, standby.vlan) if standby else None
            members.append(NextHop(_leg(uplink.port, uplink.vlan), backup))
        self._runtime.fib.set_next_hop(NamedNextHop(route), tuple(members))
        if self._active.setdefault(route, uplinks[0]) != uplinks[0]:
            self._active[route] = uplinks[0]
            self._runtime.log("global repair", f"sends to {route.to} on {self._name(uplinks[0])}")

    def _name(self, uplink: Uplink) -> str:
        return f"{uplink.service} by {self._interfaces.all[uplink.port].description}"

    def _describe(self) -> Iterator[Json]:
        for route in self._config.routes:
            uplink = self._active[route]
            state = self._rank(uplink)[1].name.lower()
            yield {"service": uplink.service, "role": "customer", "state": state, "peer": route.to}

    def _pending(self) -> Iterator[str]:
        for port, session in self._bfd.sessions.items():
            if session.is_up and port not in self._impaired and not self._is_lenient(port):
                yield f"the status of the services at {session.peer}"


def _leg(port: int, vlan: int | None) -> Leg:
    return Leg(port, encapsulation=None if vlan is None else VlanTag(vlan))
