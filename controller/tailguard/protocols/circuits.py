"""A PE's attachment circuits: their VRFs, and telling each customer how its services are."""

from collections.abc import Hashable
from functools import partial

from tailguard.forwarding.entries import Circuit, Leg, RouteInVrf, VlanTag
from tailguard.network.model import Site
from tailguard.network.node_config import RouterConfig
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.runtime import SECOND, Datagram, Runtime
from tailguard.wire import circuit_status
from tailguard.wire.circuit_status import Health

_REFRESH = 30 * SECOND


class Circuits:
    def __init__(self, runtime: Runtime, config: RouterConfig, bfd: Bfd) -> None:
        self._runtime = runtime
        self._config = config
        self._bfd = bfd
        ports = [port for port, ends in config.interfaces.items() if ends.link.is_circuit]
        self._reports: dict[int, dict[int, dict[Hashable, Health]]] = {port: {} for port in ports}
        self._senders = {port: partial(self._send, port) for port in ports}
        self._refresh = runtime.timer(self._refresh_customers)
        self._refresh.start(_REFRESH)
        bfd.changed.connect(self._session_changed)
        runtime.recovered.connect(self._refresh_customers)
        runtime.udp_handlers[circuit_status.UDP_PORT] = self._answer_request

    def leg(self, site: Site, vlan: int | None = None) -> Leg:
        return Leg(self._config.port_of(site.link), encapsulation=VlanTag(vlan) if vlan else None)

    def route_from(self, site: Site) -> int:
        """Routes the site's untagged packets, and returns their VRF: their VPN's, or their own."""
        port = vrf = self._config.port_of(site.link)
        for vpn in self._config.vpns:
            if any(other.link is site.link for other in vpn.sites):
                vrf = min(
                    self._config.port_of(s.link) for s in vpn.sites if s.router == site.router
                )
        self._runtime.fib.set(Circuit(port), RouteInVrf(vrf))
        return vrf

    def report(self, site: Site, vlan: int | None, service: Hashable, health: Health) -> None:
        """The customer hears the best that any service on the circuit and VLAN has reported."""
        port = self._config.port_of(site.link)
        reports = self._reports[port].setdefault(vlan or 0, {})
        if reports.get(service) is not health:
            reports[service] = health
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
        if self._bfd.sessions[port].is_up and not self._runtime.is_recovering:
            best = {vlan: min(reports.values()) for vlan, reports in self._reports[port].items()}
            payload = circuit_status.encode(best)
            self._runtime.send_to_neighbor(port, circuit_status.UDP_PORT, payload)
