"""Keeps every router's copy of the link-state database the same."""

from dataclasses import dataclass, replace
from ipaddress import IPv4Address

from tailguard.network.node_config import RouterConfig
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.runtime import SECOND, Datagram, Runtime, Signal
from tailguard.wire import link_state
from tailguard.wire.link_state import Advertisement

_REFRESH = 30 * SECOND
_PER_DATAGRAM = 32


@dataclass(frozen=True)
class LinkState:
    """How the network differs from its file."""

    down_links: frozenset[int] = frozenset()
    withholding: frozenset[str] = frozenset()
    """The routers that leave their context identifiers to their protectors for now."""


class Flooding:
    """There are no acknowledgements: a link loses packets only when it fails, and its ends swap
    their whole databases when it is back, and every half minute."""

    def __init__(self, runtime: Runtime, config: RouterConfig, bfd: Bfd) -> None:
        self.changed: Signal[[]] = Signal()
        self.neighbor_restarted: Signal[[int]] = Signal()
        self._runtime = runtime
        self._config = config
        self._bfd = bfd
        self._own = Advertisement(config.router.address, 0, frozenset())
        self._database: dict[IPv4Address, Advertisement] = {}
        self._refresh = runtime.timer(self._refresh_neighbors)
        self._refresh.start(_REFRESH)
        runtime.udp_handlers[link_state.UDP_PORT] = self._receive
        bfd.changed.connect(self._session_changed)
        for port in self._live_ports():
            runtime.send_to_neighbor(port, link_state.UDP_PORT, link_state.REQUEST)

    def state(self) -> LinkState:
        """A link is down if either end says so."""
        known, owners = self._database.values(), self._config.topology.owners
        return LinkState(
            frozenset(index for a in known for index in a.down_links),
            frozenset(owners[a.origin] for a in known if a.withholds_contexts),
        )

    def originate(self, down_links: frozenset[int], withholds_contexts: bool) -> None:
        wanted = replace(self._own, down_links=down_links, withholds_contexts=withholds_contexts)
        if wanted != self._own:
            self._supersede(wanted)

    def _supersede(self, own: Advertisement) -> None:
        self._own = replace(own, sequence=min(own.sequence + 1, 0xFFFF_FFFF))
        self._install(self._own, came_on=None)

    def _receive(self, datagram: Datagram) -> None:
        topology = self._config.topology
        if datagram.payload == link_state.REQUEST and datagram.port in self._live_ports():
            self._send_database(datagram.port)
            self.neighbor_restarted(datagram.port)
        for heard in link_state.decode(datagram.payload):
            known = self._database.get(heard.origin)
            if heard.origin == self._own.origin:
                # One of ours from before a restart: go on from its number.
                if heard.sequence >= self._own.sequence and heard != self._own:
                    self._supersede(replace(self._own, sequence=heard.sequence))
                    for port, ends in self._config.core_interfaces.items():
                        if ends.link.index in heard.down_links:
                            self._bfd.recall_failure(port)
            elif (
                (known is None or heard.sequence > known.sequence)
                and heard.origin in topology.owners
                and heard.down_links <= topology.links.keys()
            ):
                self._install(heard, came_on=datagram.port)

    def _install(self, advertisement: Advertisement, came_on: int | None) -> None:
        self._database[advertisement.origin] = advertisement
        encoded = advertisement.encode()
        for port in self._live_ports():
            if port != came_on:
                self._runtime.send_to_neighbor(port, link_state.UDP_PORT, encoded)
        self.changed()

    def _live_ports(self) -> list[int]:
        sessions = self._bfd.sessions
        return [port for port in self._config.core_interfaces if sessions[port].is_up]

    def _session_changed(self, session: Session) -> None:
        if session.number in self._live_ports():
            self._send_database(session.number)

    def _refresh_neighbors(self) -> None:
        for port in self._live_ports():
            self._send_database(port)
        self._refresh.start(_REFRESH)

    def _send_database(self, port: int) -> None:
        encoded = [advertisement.encode() for advertisement in self._database.values()]
        for start in range(0, len(encoded), _PER_DATAGRAM):
            payload = b"".join(encoded[start : start + _PER_DATAGRAM])
            self._runtime.send_to_neighbor(port, link_state.UDP_PORT, payload)
