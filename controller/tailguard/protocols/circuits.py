"""A PE's attachment circuits: their VRFs, and telling each customer how its services are."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial

from tailguard.forwarding.entries import Circuit, Leg, RouteInVrf, VlanTag
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.runtime import SECOND, Datagram, Runtime
from tailguard.wire import circuit_status
from tailguard.wire.circuit_status import Health

_REFRESH = 30 * SECOND


class Circuits:
    def __init__(self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd) -> None:
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._reports: dict[int, dict[int, dict[Hashable, Health]]] = {}
        self._senders: dict[int, Callable[[], None]] = {}
        self._shared_vrfs: dict[int, int] = {}
        self._routed_for: dict[int, set[Hashable]] = {}
        self._refresh = runtime.timer(self._refresh_customers)
        self._refresh.start(_REFRESH)
        bfd.changed.connect(self._session_changed)
        runtime.recovered.connect(self._refresh_customers)
        runtime.udp_handlers[circuit_status.UDP_PORT] = self._answer_request

    def configure(self, vrfs: Iterable[Sequence[int]]) -> None:
        """Each of `vrfs` has the ports of one VPN. Any other circuit has a VRF of its own."""
        ports = self._interfaces.circuits
        self._reports = {port: self._reports.get(port, {}) for port in ports}
        self._senders = {port: self._senders.get(port, partial(self._send, port)) for port in ports}
        self._shared_vrfs = {port: min(members) for members in vrfs for port in members}

    def leg(self, port: int, vlan: int | None = None) -> Leg:
        return Leg(port, encapsulation=VlanTag(vlan) if vlan else None)

    def vrf_of(self, port: int) -> int:
        return self._shared_vrfs.get(port, port)

    def route_from(self, port: int, service: Hashable) -> int:
        """Routes the circuit's untagged packets, and returns their VRF."""
        self._routed_for.setdefault(port, set()).add(service)
        vrf = self.vrf_of(port)
        self._runtime.fib.set(Circuit(port), RouteInVrf(vrf))
        return vrf

    def stop_routing(self, port: int, service: Hashable) -> None:
        """The circuit's entry goes with the last service that has asked for it."""
        self._routed_for[port].remove(service)
        if not self._routed_for[port]:
            del self._routed_for[port]
            self._runtime.fib.set(Circuit(port), None)

    def report(self, port: int, vlan: int | None, service: Hashable, health: Health) -> None:
        """The customer hears the best that any service on the circuit and VLAN has reported."""
        reports = self._reports[port].setdefault(vlan or 0, {})
        if reports.get(service) is not health:
            reports[service] = health
            self._runtime.soon(self._senders[port])

    def forget(self, port: int, vlan: int | None, service: Hashable) -> None:
        """The service is gone, and what it has reported no longer counts."""
        by_vlan = self._reports.get(port, {})
        if by_vlan.get(vlan or 0, {}).pop(service, None) is not None:
            if not by_vlan[vlan or 0]:
                del by_vlan[vlan or 0]
            self._runtime.soon(self._senders[port])

    def _session_changed(self, session: Session) -> None:
        if session.number in self._senders:
            self._runtime.soon(self._senders[session.number])

    def _answer_request(self, datagram: Datagram) -> None:
        if datagram.port in self._senders:
            self._runtime.soon(self._senders[datagram.port])

    def _refresh_customers(self) -> None:
        for send in self._senders.values():
            send()
        self._refresh.start(_REFRESH)

    def _send(self, port: int) -> None:
        if (
            port in self._reports
            and self._bfd.sessions[port].is_up
            and not self._runtime.is_recovering
        ):
            best = {vlan: min(reports.values()) for vlan, reports in self._reports[port].items()}
            payload = circuit_status.encode(best)
            self._interfaces.send_to_neighbor(port, circuit_status.UDP_PORT, payload)
