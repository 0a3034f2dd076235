"""An LSR's sessions: whom it has them with, and who gets their messages (RFC 5036 section 2.5)."""

from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from ipaddress import IPv4Address
from typing import ClassVar

from tailguard.config.identity import RouterId
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.ldp.discovery import Discovery
from tailguard.protocols.ldp.session import RECONNECT_TIMEOUT, Session, State
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import MILLISECOND, SECOND, Json, Runtime, Timer
from tailguard.wire import ldp
from tailguard.wire.ldp import LdpError, Message, MessageType, StatusCode

# The first and the longest wait before another try. Section 2.5.3 sets those after a rejection.
_AFTER_LOSS = 50 * MILLISECOND, 2 * SECOND
_AFTER_REJECTION = 15 * SECOND, 120 * SECOND

_CAPABILITIES_CHANGED = "its capabilities have changed"
_WILDCARDS = (ldp.WildcardFec, ldp.TypedWildcardFec)


class Extension:
    """The procedures for some kinds of FEC. Any method may raise `LdpError` to tell the peer."""

    FEC_TYPES: ClassVar[tuple[type[ldp.FecElement], ...]] = ()

    def capabilities(self, peer: RouterId) -> Iterable[ldp.CapabilityParameter]:
        """What to announce to `peer` in the Initialization."""
        return ()

    def session_up(self, session: Session) -> None:
        pass

    def session_down(self, session: Session) -> None:
        pass

    def capability_changed(self, session: Session, capability: ldp.CapabilityParameter) -> None:
        """From a Capability message. Those of the Initialization are known by `session_up`."""

    def receive(self, session: Session, message: Message) -> None:
        """A label message or Notification for one of `FEC_TYPES`, or for a wildcard over them.

        A Label Withdraw has already been answered with its Label Release, unless it is for a
        wrong C-bit.
        """

    def notified(self, session: Session, message: Message) -> None:
        """An advisory Notification that names no FEC."""


class Ldp:
    identifier: ldp.LdpIdentifier

    def __init__(self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd, igp: Igp) -> None:
        self.sessions: dict[RouterId, Session] = {}
        """The operational ones, by peer."""
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._addresses: tuple[IPv4Address, ...] = ()
        self._runtime = runtime
        self._discovery = Discovery(runtime, interfaces, bfd, igp, self.sessions)
        self._extensions: list[Extension] = []
        self._by_fec: dict[type[ldp.FecElement], Extension] = {}
        self._opening: dict[RouterId, Session] = {}
        self._retries: dict[RouterId, Timer] = {}
        self._waits: dict[RouterId, int] = {}
        self._former_peers: set[RouterId] = set()

        self._discovery.changed.connect(self._adjacencies_changed)
        self._discovery.restarted.connect(self._peer_restarted)
        runtime.listeners[ldp.PORT] = self._accept
        runtime.offer("ldp", self._describe)
        runtime.wait_for(self._pending)

    def configure(self, router_id: RouterId) -> None:
        """LDP runs on every core link."""
        self.identifier = ldp.LdpIdentifier(router_id.address)
        links = (link.address for link in self._interfaces.core.values())
        old, self._addresses = self._addresses, (router_id.address, *links)
        self._discovery.configure(self.identifier)
        gone = tuple(address for address in old if address not in self._addresses)
        new = tuple(address for address in self._addresses if address not in old)
        for kind, addresses in ((MessageType.ADDRESS_WITHDRAW, gone), (MessageType.ADDRESS, new)):
            for session in self.sessions.values() if addresses else ():
                session.send(kind, ldp.AddressList(addresses))

    def register(self, extension: Extension) -> None:
        self._extensions.append(extension)
        self._by_fec |= dict.fromkeys(extension.FEC_TYPES, extension)

    def target(self, router: RouterId, user: Hashable) -> None:
        """Keeps a session with `router`, neighbour or not, until `untarget` is called alike."""
        self._discovery.target(router, user)

    def untarget(self, router: RouterId, user: Hashable) -> None:
        self._discovery.untarget(router, user)

    def announce(self, router: RouterId, change: ldp.CapabilityParameter) -> None:
        """By a Capability message if the peer takes those, and otherwise by a new session."""
        for session in self._initialized(router):
            if session.state is not State.OPERATIONAL or not session.announce(change):
                session.shut_down(StatusCode.SHUTDOWN, _CAPABILITIES_CHANGED)

    def require(self, router: RouterId, kind: type[ldp.CapabilityParameter]) -> None:
        """Opens the session anew if it lacks a capability that only an Initialization can give."""
        for session in self._initialized(router):
            if kind not in session.offered:
                session.shut_down(StatusCode.SHUTDOWN, _CAPABILITIES_CHANGED)

    def _initialized(self, router: RouterId) -> list[Session]:
        sessions = self._opening.get(router), self.sessions.get(router)
        return [session for session in sessions if session and session.offered]

    # Section 2.5.2: connections.

    def _adjacencies_changed(self, router: RouterId) -> None:
        heard = self._discovery.identifiers(router)
        for session in (self._opening.get(router), self.sessions.get(router)):
            if session and not (heard and session.peer_identifier in (None, *heard)):
                session.shut_down(StatusCode.SHUTDOWN, "no Hello adjacency is left")
        if heard:
            self._connect(router)

    def _peer_restarted(self, router: RouterId) -> None:
        """If our connection is with its former self, a KeepAlive draws the reset that ends it."""
        if session := self.sessions.get(router):
            session.keep_alive()
        self._waits.pop(router, None)
        self._retry(router).stop()
        self._connect(router)

    def _connect(self, router: RouterId) -> None:
        adjacency = next(iter(self._discovery.adjacencies[router].values()), None)
        busy = router in self.sessions or router in self._opening or self._retry(router).running
        if adjacency is None or busy or adjacency.transport_address > self.identifier.lsr_id:
            return
        session = self._opening[router] = Session(self._runtime, self, router, active=True)
        session.expect(adjacency.identifier)
        session.stream = self._runtime.connect(adjacency.transport_address, ldp.PORT, session)

    def _retry(self, router: RouterId) -> Timer:
        if router not in self._retries:
            self._retries[router] = self._runtime.timer(partial(self._connect, router))
        return self._retries[router]

    def _accept(self, stream: int, address: IPv4Address) -> Session | None:
        router = self._discovery.router_at(address)
        if router is None or address <= self.identifier.lsr_id:
            return None
        if earlier := self._opening.get(router):
            earlier.close("the peer has connected again")
        session = self._opening[router] = Session(self._runtime, self, router, active=False)
        session.stream = stream
        return session

    # What a session asks of its speaker.

    def initialization_tlvs(self, session: Session) -> Iterator[ldp.Tlv]:
        if session.active:
            self._discovery.greet(session.peer)
        kept_state = session.peer in self._former_peers or self._runtime.is_recovering
        timeout_ms = RECONNECT_TIMEOUT // MILLISECOND
        yield ldp.FtSession(timeout_ms, timeout_ms if kept_state else 0)
        yield ldp.DynamicCapabilityAnnouncement()
        yield ldp.UnrecognizedNotificationCapability()
        announced = (c for e in self._extensions for c in e.capabilities(session.peer))
        yield from dict.fromkeys(announced)

    def admit(self, session: Session) -> None:
        sender, earlier = session.peer_identifier, self.sessions.get(session.peer)
        if sender not in self._discovery.identifiers(session.peer):
            raise LdpError(StatusCode.SESSION_REJECTED_NO_HELLO, f"no Hello came from {sender}")
        if earlier and earlier.peer_identifier != sender:
            reason = f"it has a session as {earlier.peer_identifier}: give it one LSR ID"
            raise LdpError(StatusCode.SESSION_REJECTED_NO_HELLO, reason)
        if earlier:
            earlier.close("the peer has connected again")

    def opened(self, session: Session) -> None:
        del self._opening[session.peer]
        self._waits.pop(session.peer, None)
        self.sessions[session.peer] = session
        self._discovery.session_up(session.peer)
        self._runtime.log("ldp", f"the session with {session.peer} is up")
        session.send(MessageType.ADDRESS, ldp.AddressList(self._addresses))
        for extension in self._extensions:
            extension.session_up(session)

    def closed(self, session: Session, reason: str, rejected: bool) -> None:
        router = session.peer
        if session.state is State.OPERATIONAL:
            del self.sessions[router]
            self._former_peers.add(router)
            self._discovery.session_down(router)
            self._runtime.log("ldp", f"the session with {router} is down: {reason}")
            for extension in self._extensions:
                extension.session_down(session)
        else:
            del self._opening[router]
        if rejected:
            self._runtime.log("ldp", f"a session with {router} was refused: {reason}")
        if session.active:
            first, longest = _AFTER_REJECTION if rejected else _AFTER_LOSS
            self._waits[router] = max(first, min(2 * self._waits.get(router, 0), longest))
            self._retry(router).start(self._waits[router])

    def deliver(self, session: Session, message: Message) -> None:
        if fecs := message.fecs:
            # Section 3.5.10.1, and its one exception (RFC 8077 section 7.2).
            if message.type == MessageType.LABEL_WITHDRAW and not is_for_wrong_c_bit(message):
                session.release(message)
            for extension in self._owners(fecs[0], message):
                extension.receive(session, message)
        elif message.type == MessageType.ADDRESS:
            session.addresses.update(message.require(ldp.AddressList).addresses)
        elif message.type == MessageType.ADDRESS_WITHDRAW:
            session.addresses.difference_update(message.require(ldp.AddressList).addresses)
        elif message.type == MessageType.CAPABILITY:
            for capability in message.find_all(ldp.CapabilityParameter):
                for extension in self._extensions:
                    extension.capability_changed(session, capability)
        elif message.type == MessageType.NOTIFICATION:
            for extension in self._extensions:
                extension.notified(session, message)

    def _owners(self, fec: ldp.FecElement, message: Message) -> Iterable[Extension]:
        if owner := self._by_fec.get(type(fec)):
            return (owner,)
        if isinstance(fec, _WILDCARDS) and message.type != MessageType.LABEL_MAPPING:
            wanted = fec.fec_type if isinstance(fec, ldp.TypedWildcardFec) else None
            owners = (e for kind, e in self._by_fec.items() if wanted in (None, kind.TYPE))
            return dict.fromkeys(owners)
        raise LdpError(StatusCode.UNKNOWN_FEC, f"nothing here takes a {type(fec).__name__}")

    # The operator.

    def _describe(self) -> Iterator[Json]:
        for router in sorted({*self._discovery.adjacencies, *self._discovery.targets}):
            ports = self._discovery.adjacencies.get(router, {})
            session = self.sessions.get(router) or self._opening.get(router)
            if ports or session or router in self._discovery.targets:
                announced = session.initialization.tlvs if session else ()
                yield {
                    "peer": router,
                    "address": str(router.address),
                    "state": (session.state if session else State.NON_EXISTENT).value,
                    "hellos": sorted({"targeted" if p == LOOPBACK_PORT else "link" for p in ports}),
                    "capabilities": [
                        tlv.NAME for tlv in announced if isinstance(tlv, ldp.CapabilityParameter)
                    ],
                }

    def _pending(self) -> Iterator[str]:
        bfd, igp = self._bfd, self._igp
        neighbors = [igp.facing(p) for p in self._interfaces.core if bfd.sessions[p].is_up]
        for router in dict.fromkeys([*neighbors, *filter(igp.reaches, self._discovery.targets)]):
            if router not in self.sessions and igp.topology.protects(router):
                yield f"LDP with {router}"


def is_for_wrong_c_bit(message: Message) -> bool:
    status = message.find(ldp.Status)
    return status is not None and status.code == StatusCode.WRONG_C_BIT
