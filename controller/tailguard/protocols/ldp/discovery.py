"""Hellos and their adjacencies (RFC 5036 sections 2.4, 2.5.5 and 3.5.2).

Timers are slow, since BFD and the IGP find failures. Hellos are also sent whenever one may help,
and repeated until the session is up, so that it never waits for the next periodic one.
"""

from collections import defaultdict
from collections.abc import Container, Hashable
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Address

from tailguard.config.identity import RouterId
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp, Topology
from tailguard.protocols.routing.igp import ALL_ROUTERS
from tailguard.protocols.runtime import MILLISECOND, SECOND, Datagram, Runtime, Signal, Timer
from tailguard.wire import ldp

LINK_HOLD_S = 45
TARGETED_HOLD_S = 180
_DEFAULT_HOLD_S = {False: 15, True: 45}  # Section 3.5.2: what a Hold Time of 0 means
_FIRST_RETRY = 50 * MILLISECOND
_LAST_RETRY = SECOND


@dataclass
class Adjacency:
    identifier: ldp.LdpIdentifier
    """As the Hello gave it. An LSR ID is only a number, and need be no address of the router."""
    transport_address: IPv4Address
    sequence_number: int | None
    hold_us: int
    expiry: Timer
    wants_reply: bool = False

    @property
    def interval_us(self) -> int:
        return self.hold_us // 3


Channel = tuple[RouterId, int]
"""A router, and the port on which it is a neighbour. `LOOPBACK_PORT` stands for targeted Hellos."""


class Discovery:
    _identifier: ldp.LdpIdentifier

    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        in_session: Container[RouterId],
    ) -> None:
        """`in_session` is a live view of the routers whose sessions are up."""
        self.changed: Signal[[RouterId]] = Signal()
        """An adjacency with this router has come or gone."""
        self.restarted: Signal[[RouterId]] = Signal()
        """This router's Hellos show that it has started again."""
        self.adjacencies: dict[RouterId, dict[int, Adjacency]] = defaultdict(dict)
        self.targets: dict[RouterId, set[Hashable]] = {}
        """The routers to which targeted sessions are wanted, each with who wants it."""
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._runtime = runtime
        self._ports: frozenset[int] = frozenset()
        self._sequence_number = runtime.now // MILLISECOND % (1 << 32)
        self._timers: dict[Channel, Timer] = {}
        self._retry: dict[Channel, int] = {}
        self._in_session = in_session

        runtime.udp_handlers[ldp.PORT] = self._receive
        bfd.changed.connect(self._link_changed)
        igp.converged.connect(self._converged)
        igp.neighbor_changed.connect(self._greet_neighbor)

    def configure(self, identifier: ldp.LdpIdentifier) -> None:
        self._identifier = identifier
        old, self._ports = self._ports, frozenset(self._interfaces.core)
        for channel in list(self._timers):
            if channel[1] != LOOPBACK_PORT and channel[1] not in self._ports:
                self._timers.pop(channel).stop()
                self._drop(channel)
        for port in sorted(self._ports - old):
            self._greet_neighbor(port)

    def target(self, router: RouterId, user: Hashable) -> None:
        is_new = router not in self.targets
        self.targets.setdefault(router, set()).add(user)
        if is_new:
            self._hurry((router, LOOPBACK_PORT))

    def untarget(self, router: RouterId, user: Hashable) -> None:
        users = self.targets.get(router, set())
        if user in users:
            users.remove(user)
            if not users:
                del self.targets[router]
                adjacency = self.adjacencies[router].get(LOOPBACK_PORT)
                if adjacency is not None:
                    # The last Hello no longer asks for replies, so the peer need not time us out.
                    self._send((router, LOOPBACK_PORT))
                    if not adjacency.wants_reply:
                        self._drop((router, LOOPBACK_PORT))

    def identifiers(self, router: RouterId) -> set[ldp.LdpIdentifier]:
        return {adjacency.identifier for adjacency in self.adjacencies[router].values()}

    def router_at(self, address: IPv4Address) -> RouterId | None:
        """Whose transport address it is. The connection may come before the Hello that says so."""
        for router, adjacencies in self.adjacencies.items():
            if any(adjacency.transport_address == address for adjacency in adjacencies.values()):
                return router
        return self._igp.router_at(address)

    def greet(self, router: RouterId) -> None:
        """Sends a Hello on every adjacency, in case the router has not heard one."""
        for port in self.adjacencies[router]:
            self._send((router, port))

    def session_up(self, router: RouterId) -> None:
        for port, adjacency in self.adjacencies[router].items():
            self._timer((router, port)).start(adjacency.interval_us)

    def session_down(self, router: RouterId) -> None:
        """The router may have dropped the adjacencies that we still have."""
        for port in self.adjacencies[router]:
            self._hurry((router, port))

    # Sending.

    def _greet_neighbor(self, port: int) -> None:
        """OSPF says who is there, which a Hello's LSR ID need not."""
        if neighbor := self._igp.neighbor(port):
            self._hurry((neighbor, port))
            if neighbor in self.targets and LOOPBACK_PORT not in self.adjacencies[neighbor]:
                self._hurry((neighbor, LOOPBACK_PORT))

    def _hurry(self, channel: Channel) -> None:
        self._retry[channel] = _FIRST_RETRY
        self._timer(channel).start(0)

    def _timer(self, channel: Channel) -> Timer:
        if channel not in self._timers:
            self._timers[channel] = self._runtime.timer(partial(self._send_periodic, channel))
        return self._timers[channel]

    def _send_periodic(self, channel: Channel) -> None:
        router, port = channel
        adjacency = self.adjacencies[router].get(port)
        if port == LOOPBACK_PORT:
            wanted = router in self.targets or (adjacency is not None and adjacency.wants_reply)
            if not wanted or not self._has_route(router):
                return
        elif not self._bfd.may_be_up(port):
            return
        self._send(channel)
        delay = adjacency.interval_us if adjacency else _LAST_RETRY
        # Only a session shows that the router hears us as well.
        if adjacency is None or router not in self._in_session:
            delay = min(delay, self._retry.get(channel, _FIRST_RETRY))
            self._retry[channel] = 2 * delay
        self._timer(channel).start(delay)

    def _send(self, channel: Channel) -> None:
        router, port = channel
        if port == LOOPBACK_PORT:
            parameters = ldp.CommonHelloParameters(TARGETED_HOLD_S, True, router in self.targets)
            addresses = self._identifier.lsr_id, router.address
        else:
            parameters = ldp.CommonHelloParameters(LINK_HOLD_S)
            addresses = self._interfaces.core[port].address, ALL_ROUTERS
        tlvs = (
            parameters,
            ldp.Ipv4TransportAddress(self._identifier.lsr_id),
            ldp.ConfigurationSequenceNumber(self._sequence_number),
        )
        pdu = ldp.Pdu(self._identifier, (ldp.Message(ldp.MessageType.HELLO, tlvs),))
        ttl = 255 if port == LOOPBACK_PORT else 1
        self._interfaces.send_udp(Datagram(port, *addresses, pdu.encode()), ldp.PORT, ttl)

    # Receiving.

    def _receive(self, datagram: Datagram) -> None:
        pdu = ldp.Pdu.decode(datagram.payload)
        if pdu.sender.lsr_id == self._identifier.lsr_id:
            return
        for hello in pdu.messages:
            if hello.type != ldp.MessageType.HELLO:
                continue
            hello.check_understood()
            if hello.require(ldp.CommonHelloParameters).targeted:
                router, port = self.router_at(datagram.source), LOOPBACK_PORT
            elif (ends := self._interfaces.core.get(datagram.port)) is not None:
                is_neighbor = datagram.source == ends.far_address
                router, port = (
                    self._igp.neighbor(datagram.port) if is_neighbor else None,
                    datagram.port,
                )
            else:
                continue
            if router is not None and router != self._igp.router_id:
                self._hear((router, port), pdu.sender, hello, datagram.source)

    def _hear(
        self, channel: Channel, sender: ldp.LdpIdentifier, hello: ldp.Message, source: IPv4Address
    ) -> None:
        router, port = channel
        parameters = hello.require(ldp.CommonHelloParameters)
        if parameters.targeted and not (parameters.request_targeted or router in self.targets):
            self._drop(channel)
            return
        transport = hello.find(ldp.Ipv4TransportAddress)
        sequence = hello.find(ldp.ConfigurationSequenceNumber)
        proposed = parameters.hold_time or _DEFAULT_HOLD_S[parameters.targeted]
        address = transport.address if transport else source
        known = self.adjacencies[router].get(port)
        if known and (known.identifier, known.transport_address) != (sender, address):
            self._drop(channel)
            known = None
        adjacency = self.adjacencies[router][port] = Adjacency(
            sender,
            address,
            sequence.value if sequence else None,
            min(proposed, TARGETED_HOLD_S if parameters.targeted else LINK_HOLD_S) * SECOND,
            known.expiry if known else self._runtime.timer(partial(self._expire, channel)),
            parameters.request_targeted,
        )
        adjacency.expiry.start(adjacency.hold_us)
        if known is None or known.sequence_number != adjacency.sequence_number:
            self._retry.pop(channel, None)
            self._send_periodic(channel)
            (self.changed if known is None else self.restarted)(router)
        elif not self._timer(channel).running:
            self._send_periodic(channel)

    # Losing.

    def _expire(self, channel: Channel) -> None:
        self._drop(channel)
        self._hurry(channel)

    def _drop(self, channel: Channel) -> None:
        router, port = channel
        if adjacency := self.adjacencies[router].pop(port, None):
            adjacency.expiry.stop()
            self.changed(router)

    def _has_route(self, router: RouterId) -> bool:
        return self._igp.has_route(router.address)

    def _link_changed(self, session: Session) -> None:
        if session.is_up and session.number in self._interfaces.core:
            self._greet_neighbor(session.number)

    def _converged(self, _: Topology) -> None:
        """Adjacencies end here and not when BFD fails, since local repair still uses the labels."""
        igp = self._igp
        for port, ends in self._interfaces.core.items():
            if not igp.is_up(ends.link) and not self._bfd.may_be_up(port):
                self._drop((igp.facing(port), port))
        for router in list(self.adjacencies):
            if not igp.reaches(router) and not self._has_route(router):
                self._drop((router, LOOPBACK_PORT))
        for router in self.targets:
            if LOOPBACK_PORT not in self.adjacencies[router]:
                self._hurry((router, LOOPBACK_PORT))
