"""Labels for every host route and every context identifier (RFC 5036 section 2.6).

Distribution is unsolicited and independent, and retention liberal. A label stays for as long as any
router advertises its address, in reach or not. So whichever way the routes turn, the next hop's is
already at hand.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from ipaddress import ip_network

from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.entries import IMPLICIT_NULL
from tailguard.forwarding.numbers import FIRST_LABEL
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp.session import Session
from tailguard.protocols.ldp.speaker import Extension, Ldp
from tailguard.protocols.routing import Igp, LdpSync, Topology
from tailguard.protocols.runtime import SECOND, Runtime, Signal, Timer
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType, StatusCode
from tailguard.wire.octets import CACHE_SIZE, AddressFamily

_END_OF_LIB_WAIT = 5 * SECOND  # RFC 5919 section 4.1
_NULLS = (0, 2, IMPLICIT_NULL)  # RFC 3032 section 2.1. An explicit one is sent like any label.
_ALL_OF = {
    4: ldp.TypedWildcardFec.for_prefixes(AddressFamily.IPV4),
    6: ldp.TypedWildcardFec.for_prefixes(AddressFamily.IPV6),
}


@dataclass(eq=False)
class Binding:
    """One FEC, never aggregated with another (RFC 8104 section 4.3.2)."""

    address: Address
    label: int | None = None
    """None while only peers know of it."""
    remote: dict[RouterId, int] = field(default_factory=dict)
    """Each peer's label."""


class Prefixes(Extension):
    FEC_TYPES = (ldp.PrefixFec,)

    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        labels: LabelSpaces,
        speaker: Ldp,
    ) -> None:
        self.changed: Signal[[Binding, RouterId]] = Signal()
        """A peer's label has come, changed or gone."""
        self.bindings: dict[ldp.FecElement, Binding] = {}
        self.routed: dict[Address, Binding] = {}
        """Those that have a label here."""
        self.nearby: dict[RouterId, None] = {}
        """The routers that have been within two hops: only they can have a use for our labels."""
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._labels = labels
        self._speaker = speaker
        self._mappings: dict[Binding, Message] = {}
        self._told: set[RouterId] = set()
        """The peers that have our labels."""
        self._complete: set[RouterId] = set()
        """Those that have sent all theirs."""
        self._incomplete: dict[RouterId, Timer] = {}
        self._stale: dict[RouterId, dict[Binding, None]] = {}
        self._stale_timers: dict[RouterId, Timer] = {}
        self._patience: dict[RouterId, Timer] = {}
        speaker.register(self)
        igp.converged.connect(self._converged)
        igp.neighbor_changed.connect(self._neighbor_changed)
        runtime.wait_for(self._pending)

    # Our labels.

    def _converged(self, old: Topology) -> None:
        igp = self._igp
        if (addresses := igp.topology.host_addresses) != old.host_addresses:
            for address in [address for address in self.routed if address not in addresses]:
                self._withdraw(self.routed.pop(address))
            for address in addresses:
                if address not in self.routed:
                    self._advertise(address)
        self._find_nearby()

    def _advertise(self, address: Address) -> None:
        igp, labels, fec = self._igp, self._labels, _fec_of(address)
        binding = self.routed[address] = self.bindings.setdefault(fec, Binding(address))
        context = igp.topology.contexts.get(address)
        ends_here = (context.primary if context else igp.router_at(address)) == igp.router_id
        pinned = labels.pins.tunnels.get(address)
        binding.label = IMPLICIT_NULL if ends_here else labels.take(address, pinned)
        self._mappings[binding] = _mapping(fec, binding.label)
        for peer in self._told:
            self._speaker.sessions[peer].send_message(self._mappings[binding])

    def _withdraw(self, binding: Binding) -> None:
        mapping = self._mappings.pop(binding)
        for peer in self._told:
            self._speaker.sessions[peer].send(MessageType.LABEL_WITHDRAW, *mapping.tlvs)
        if binding.label not in (None, IMPLICIT_NULL):
            self._labels.release(binding.label)
        binding.label = None

    def _neighbor_changed(self, port: int) -> None:
        self._find_nearby()
        if (peer := self._igp.facing(port)) in self._complete:
            self._report(peer, LdpSync.OPERATIONAL)

    def _find_nearby(self) -> None:
        igp = self._igp
        for port in self._interfaces.core:
            # With its LSAs this router has the rest of the database too, and so every FEC.
            if (neighbor := igp.facing(port)) in igp.topology.routers:
                self.nearby |= dict.fromkeys((neighbor, *igp.topology.neighbors(neighbor)))
        self.nearby.pop(igp.router_id, None)
        for peer in self.nearby:
            if peer not in self._told and (session := self._speaker.sessions.get(peer)):
                self._tell(session)

    def _tell(self, session: Session) -> None:
        peer = session.peer
        self._told.add(peer)
        for mapping in self._mappings.values():
            session.send_message(mapping)
        if session.capability(ldp.UnrecognizedNotificationCapability):
            end = ldp.Status.of(StatusCode.END_OF_LIB)
            session.send(MessageType.NOTIFICATION, end, ldp.FecTlv((_ALL_OF[4],)))
        if peer not in self._complete:
            self._incomplete[peer] = self._runtime.timer(partial(self._end_of_lib, peer))
            self._incomplete[peer].start(_END_OF_LIB_WAIT)

    # Peers' labels.

    def session_up(self, session: Session) -> None:
        peer = session.peer
        if peer in self.nearby:
            self._tell(session)
        if peer in self._stale:
            self._stale_timers[peer].start(session.recovery_us)
        if timer := self._patience.pop(peer, None):
            timer.stop()
        self._report(peer, LdpSync.WAITING)

    def session_down(self, session: Session) -> None:
        """The labels stay for as long as the peer has said that it goes on forwarding by them."""
        peer = session.peer
        self._told.discard(peer)
        self._complete.discard(peer)
        self._report(peer, LdpSync.WAITING)
        if timer := self._incomplete.pop(peer, None):
            timer.stop()
        if stale := {binding: None for binding in self.bindings.values() if peer in binding.remote}:
            self._stale[peer] = stale
            if peer not in self._stale_timers:
                self._stale_timers[peer] = self._runtime.timer(partial(self._purge, peer))
            self._stale_timers[peer].start(session.reconnect_us)
            # A switch outlives its controller. Route around it before its labels go (RFC 5443).
            self._patience[peer] = self._runtime.timer(partial(self._route_around, peer))
            self._patience[peer].start(session.reconnect_us // 2)

    def _route_around(self, peer: RouterId) -> None:
        """Only BFD then keeps a route to the peer itself, without which no session could open."""
        if any(self._bfd.sessions[port].is_up for port in self._igp.ports_facing(peer)):
            self._report(peer, LdpSync.LOST)

    def receive(self, session: Session, message: Message) -> None:
        given = message.find(ldp.GenericLabel)
        if message.type == MessageType.LABEL_MAPPING and given is not None:
            self._take_mapping(session, message, given.label)
        elif message.type == MessageType.LABEL_WITHDRAW:
            for binding in self._named(message):
                if given is None or given.label == binding.remote.get(session.peer):
                    self._bind(binding, session.peer, None)
        elif message.type == MessageType.LABEL_REQUEST:
            self._answer(session, message)
        elif (status := message.find(ldp.Status)) and status.code == StatusCode.END_OF_LIB:
            self._end_of_lib(session.peer)

    def _take_mapping(self, session: Session, mapping: Message, label: int) -> None:
        if label < FIRST_LABEL and label not in _NULLS:
            session.release(mapping)
            return
        for fec in mapping.fecs:
            if binding := self.bindings.get(fec) or self._retain(fec):
                held = binding.remote.get(session.peer, label)
                if held != label and binding not in self._stale.get(session.peer, ()):
                    # Appendix A.1.2, LMp.10a: the peer may be waiting to free it.
                    old = ldp.FecTlv((fec,)), ldp.GenericLabel(held)
                    session.send(MessageType.LABEL_RELEASE, *old)
                self._bind(binding, session.peer, label)

    def _retain(self, fec: ldp.FecElement) -> Binding | None:
        """Its route may be yet to come."""
        if not isinstance(fec, ldp.PrefixFec) or fec.prefix.num_addresses > 1:
            return None
        return self.bindings.setdefault(fec, Binding(fec.prefix.network_address))

    def _named(self, message: Message) -> list[Binding]:
        first = message.fecs[0]
        if isinstance(first, ldp.TypedWildcardFec):
            return [b for b in self.bindings.values() if first == _ALL_OF[b.address.version]]
        if isinstance(first, ldp.WildcardFec):
            return list(self.bindings.values())
        return [binding for fec in message.fecs if (binding := self.bindings.get(fec))]

    def _bind(self, binding: Binding, peer: RouterId, label: int | None) -> None:
        if peer in self._stale:
            self._stale[peer].pop(binding, None)
        if binding.remote.get(peer) != label:
            if label is None:
                del binding.remote[peer]
            else:
                binding.remote[peer] = label
            self.changed(binding, peer)
            if binding.label is None and not binding.remote:
                del self.bindings[_fec_of(binding.address)]

    def _answer(self, session: Session, request: Message) -> None:
        """Section 3.5.8.1."""
        fec = request.fecs[0]
        if (binding := self.bindings.get(fec)) and binding.label is not None:
            session.send_message(
                _mapping(fec, binding.label, ldp.LabelRequestMessageId(request.id))
            )
        else:
            session.refuse_request(request)

    def _purge(self, peer: RouterId) -> None:
        for binding in self._stale.pop(peer, ()):
            self._bind(binding, peer, None)

    # RFC 5443: a link that has come back is not used before its labels are known.

    def _end_of_lib(self, peer: RouterId) -> None:
        if timer := self._incomplete.pop(peer, None):
            timer.stop()
        self._complete.add(peer)
        self._report(peer, LdpSync.OPERATIONAL)

    def _report(self, peer: RouterId, sync: LdpSync) -> None:
        for port in self._igp.ports_facing(peer):
            self._igp.report_labels(port, sync)

    def _pending(self) -> Iterator[str]:
        for peer in self._incomplete:
            if self._igp.topology.protects(peer):
                yield f"the labels of {peer}"


@lru_cache(maxsize=CACHE_SIZE)
def _fec_of(address: Address) -> ldp.PrefixFec:
    return ldp.PrefixFec(ip_network(address))


def _mapping(fec: ldp.FecElement, label: int, *more: ldp.Tlv) -> Message:
    return Message(MessageType.LABEL_MAPPING, (ldp.FecTlv((fec,)), ldp.GenericLabel(label), *more))
