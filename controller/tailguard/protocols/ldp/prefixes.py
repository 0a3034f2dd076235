"""Labels for the address of every router and every context identifier (RFC 5036 section 2.6).

Distribution is unsolicited and independent, and retention liberal. A label is never withdrawn, so
whichever way the routes turn, the next hop's is already at hand.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from ipaddress import ip_network

from tailguard.forwarding.entries import IMPLICIT_NULL
from tailguard.forwarding.numbers import FIRST_LABEL
from tailguard.network.model import Address
from tailguard.network.topology import Context
from tailguard.protocols.base import Base
from tailguard.protocols.ldp.session import Session
from tailguard.protocols.ldp.speaker import Extension, Ldp
from tailguard.protocols.runtime import SECOND, Signal, Timer
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType, StatusCode
from tailguard.wire.octets import AddressFamily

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
    owner: str | Context
    label: int
    remote: dict[str, int] = field(default_factory=dict)
    """Each peer's label."""


class Prefixes(Extension):
    FEC_TYPES = (ldp.PrefixFec,)

    def __init__(self, base: Base, speaker: Ldp) -> None:
        self.changed: Signal[[Binding, str]] = Signal()
        """A peer's label has come, changed or gone."""
        self.bindings: dict[ldp.FecElement, Binding] = {}
        self._base = base
        self._stale: dict[str, dict[Binding, None]] = {}
        self._stale_timers: dict[str, Timer] = {}
        self._patience: dict[str, Timer] = {}
        self._incomplete: dict[str, Timer] = {}
        """The peers that have not yet sent all their labels."""
        self._speaker = speaker

        topology, me = base.config.topology, base.config.name
        owners: dict[Address, str | Context] = {r.address: n for n, r in topology.routers.items()}
        for address, owner in (owners | dict(topology.contexts)).items():
            ends_here = (owner if isinstance(owner, str) else owner.primary) == me
            pinned = base.labels.pins.tunnels.get(address)
            label = IMPLICIT_NULL if ends_here else base.labels.take(address, pinned)
            self.bindings[ldp.PrefixFec(ip_network(address))] = Binding(address, owner, label)
        self._mappings = [_mapping(fec, binding) for fec, binding in self.bindings.items()]

        neighbors = topology.graph[me]
        self.nearby = list(
            dict.fromkeys(
                [*neighbors, *(r for n in neighbors for r in topology.graph[n] if r != me)]
            )
        )
        """The routers within two hops: only they can have a use for our labels."""
        speaker.register(self)
        base.igp.link_is_ready = self._link_is_ready
        base.runtime.wait_for(self._pending)

    def session_up(self, session: Session) -> None:
        peer = session.peer
        if peer not in self.nearby:
            return
        for mapping in self._mappings:
            session.send_message(mapping)
        if session.capability(ldp.UnrecognizedNotificationCapability):
            end = ldp.Status.of(StatusCode.END_OF_LIB)
            session.send(MessageType.NOTIFICATION, end, ldp.FecTlv((_ALL_OF[4],)))
        self._incomplete[peer] = self._base.runtime.timer(partial(self._complete, peer))
        self._incomplete[peer].start(_END_OF_LIB_WAIT)
        if peer in self._stale:
            self._stale_timers[peer].start(session.recovery_us)
        if timer := self._patience.pop(peer, None):
            timer.stop()
            self._base.igp.shun(peer, False)

    def session_down(self, session: Session) -> None:
        """The labels stay for as long as the peer has said that it goes on forwarding by them."""
        peer = session.peer
        if timer := self._incomplete.pop(peer, None):
            timer.stop()
        if stale := {binding: None for binding in self.bindings.values() if peer in binding.remote}:
            self._stale[peer] = stale
            if peer not in self._stale_timers:
                self._stale_timers[peer] = self._base.runtime.timer(partial(self._purge, peer))
            self._stale_timers[peer].start(session.reconnect_us)
            # A switch outlives its controller. Route around it before its labels go (RFC 5443).
            self._patience[peer] = self._base.runtime.timer(partial(self._route_around, peer))
            self._patience[peer].start(session.reconnect_us // 2)

    def _route_around(self, peer: str) -> None:
        """Only BFD then keeps a route to the peer itself, without which no session could open."""
        links = (self._base.bfd.sessions[port] for port in self._base.config.core_interfaces)
        if any(link.peer == peer and link.is_up for link in links):
            self._base.igp.shun(peer, True)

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
            self._complete(session.peer)

    def _take_mapping(self, session: Session, mapping: Message, label: int) -> None:
        if label < FIRST_LABEL and label not in _NULLS:
            session.release(mapping)
            return
        for fec in mapping.fecs:
            if binding := self.bindings.get(fec):
                held = binding.remote.get(session.peer, label)
                if held != label and binding not in self._stale.get(session.peer, ()):
                    # Appendix A.1.2, LMp.10a: the peer may be waiting to free it.
                    old = ldp.FecTlv((fec,)), ldp.GenericLabel(held)
                    session.send(MessageType.LABEL_RELEASE, *old)
                self._bind(binding, session.peer, label)

    def _named(self, message: Message) -> list[Binding]:
        first = message.fecs[0]
        if isinstance(first, ldp.TypedWildcardFec):
            return [b for b in self.bindings.values() if first == _ALL_OF[b.address.version]]
        if isinstance(first, ldp.WildcardFec):
            return list(self.bindings.values())
        return [binding for fec in message.fecs if (binding := self.bindings.get(fec))]

    def _bind(self, binding: Binding, peer: str, label: int | None) -> None:
        if peer in self._stale:
            self._stale[peer].pop(binding, None)
        if binding.remote.get(peer) != label:
            if label is None:
                del binding.remote[peer]
            else:
                binding.remote[peer] = label
            self.changed(binding, peer)

    def _answer(self, session: Session, request: Message) -> None:
        """Section 3.5.8.1."""
        fec = request.fecs[0]
        if binding := self.bindings.get(fec):
            session.send_message(_mapping(fec, binding, ldp.LabelRequestMessageId(request.id)))
        else:
            session.refuse_request(request)

    def _purge(self, peer: str) -> None:
        for binding in self._stale.pop(peer, ()):
            self._bind(binding, peer, None)

    def _complete(self, peer: str) -> None:
        if timer := self._incomplete.pop(peer, None):
            timer.stop()
            self._base.igp.advertise_links()

    def _link_is_ready(self, port: int) -> bool:
        """RFC 5443: a link that has come back is not used before its labels are known."""
        peer = self._base.config.interfaces[port].remote.node
        return peer in self._speaker.sessions and peer not in self._incomplete

    def _pending(self) -> Iterator[str]:
        for peer in self._incomplete:
            if not self._base.bfd.is_external(peer):
                yield f"the labels of {peer}"


def _mapping(fec: ldp.FecElement, binding: Binding, *more: ldp.Tlv) -> Message:
    tlvs = ldp.FecTlv((fec,)), ldp.GenericLabel(binding.label), *more
    return Message(MessageType.LABEL_MAPPING, tlvs)
