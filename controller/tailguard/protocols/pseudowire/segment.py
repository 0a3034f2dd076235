"""One pseudowire segment: the two Label Mappings between two PEs (RFC 8077 sections 6 and 7).

Its owner says what it wants the peer to hold, and the segment sends whatever makes that so.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from ipaddress import IPv4Address
from typing import Self

from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.numbers import FIRST_LABEL
from tailguard.protocols.ldp import Session
from tailguard.protocols.ldp.session import RECONNECT_TIMEOUT
from tailguard.protocols.ldp.speaker import is_for_wrong_c_bit
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import SECOND, Runtime, Signal
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType, PwStatusCode, StatusCode

PwFec = ldp.PwIdFec | ldp.GeneralizedPwIdFec

# Section 7.2 has a Withdraw for a wrong C-bit go unanswered. But some peers, such as FRR, answer
# one with a Release, and send no new mapping until their own has been answered.
_WAIT_FOR_NEW_MAPPING = SECOND
_WAIT_FOR_NEEDLESS_RELEASE = 15 * SECOND

_OWN_GROUP = 0


@dataclass(frozen=True, slots=True)
class Offer:
    """What a Label Mapping says, besides which pseudowire and which label."""

    control_word: bool
    parameters: tuple[ldp.Element, ...]
    status: PwStatusCode = PwStatusCode.FORWARDING
    context: Address | None = None
    """Where to tunnel to, in place of the PE's own address (RFC 8104 section 4.5)."""
    record: tuple[ldp.SwitchingPointPe, ...] = ()
    """The S-PEs crossed so far (RFC 6073 section 7.4)."""
    pw_type: int = ldp.PwType.ETHERNET

    @classmethod
    def read(cls, fec: PwFec, mapping: Message) -> Self:
        holder = fec if isinstance(fec, ldp.PwIdFec) else mapping.find(ldp.PwInterfaceParameters)
        status, interface = mapping.find(ldp.PwStatus), mapping.find(ldp.InterfaceId)
        return cls(
            fec.control_word,
            holder.parameters if holder else (),
            status.code if status else PwStatusCode.FORWARDING,
            interface.context_identifier if interface else None,
            mapping.find_all(ldp.SwitchingPointPe),
            fec.pw_type,
        )


Screen = Callable[["Segment", Message], bool]
"""Sees each message before its segment does, and returns True if it has dealt with it."""


class Segment:
    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        peer: RouterId,
        fec: PwFec,
        label: int,
        screen: Screen | None,
    ) -> None:
        self.peer = peer
        self.fec = fec
        """As we send it."""
        self.label = label
        self.changed: Signal[[]] = Signal()
        self.session: Session | None = None

        self.remote: Offer | None = None
        self.remote_label = 0
        self.mapping: Message | None = None
        """The peer's, from which `remote` was read."""
        self.stale = False
        """The session that gave `remote` has ended."""
        self.peer_is_lost = False
        """It is stale because the peer could not be reached, and not from a mere restart."""
        self.refusal: ldp.Status | None = None
        """Why the peer has released our label, if it has."""
        self.releases_owed = 0
        """How many of our Withdraws the peer has yet to answer."""

        self.passive = False
        """Send no mapping before the peer has (RFC 6073 section 7.2.1)."""
        self.extra_tlvs: tuple[ldp.Tlv, ...] = ()
        """Added to the next mapping that is sent."""

        self._runtime = runtime
        self._igp = igp
        self._screen = screen
        self._group = 0
        self._way: list[IPv4Address] = []
        """The PEs that the peer's mapping has crossed, of those to which there was a route."""
        self._wanted: Offer | None = None
        self._sent: Offer | None = None
        self._peer_takes_status = True
        self._release_tolerated_until = 0
        self._request: Message | None = None
        self._expiry = runtime.timer(self.forget_remote)

    @property
    def destination(self) -> Address:
        """The far end of the tunnel that carries this segment."""
        context = self.remote.context if self.remote else None
        pair = self._igp.topology.contexts.get(context) if context else None
        return pair.address if pair and pair.primary == self.peer else self.peer.address

    @property
    def is_advertised(self) -> bool:
        return self._sent is not None

    @property
    def leads_nowhere(self) -> bool:
        """The peer is lost, and no protector reads its label."""
        return self.peer_is_lost and self.remote is not None and self.remote.context is None

    def in_group(self, group: int | None, ours: bool) -> bool:
        """Each end groups its own labels."""
        return group in (None, _OWN_GROUP if ours else self._group)

    # Sending.

    def offer(self, wanted: Offer | None) -> None:
        self._wanted = wanted
        self._send_changes()
        if self._request is not None and self.session is not None:
            self.session.refuse_request(self._request)
        self._request = None

    def withdraw(self, *status: ldp.Status) -> None:
        if self.session is not None and self._sent is not None:
            label = ldp.GenericLabel(self.label)
            self.session.send(MessageType.LABEL_WITHDRAW, self._fec_tlv(self._sent), label, *status)
            if any(each.code == StatusCode.WRONG_C_BIT for each in status):
                self._release_tolerated_until = self._runtime.now + _WAIT_FOR_NEEDLESS_RELEASE
            else:
                self.releases_owed += 1
        self._sent = None

    def request(self) -> None:
        """Asks for a FEC 129 mapping that may have been refused before this segment was made."""
        fec = self.fec
        if self.session is not None and isinstance(fec, ldp.GeneralizedPwIdFec):
            theirs = replace(fec, saii=fec.taii, taii=fec.saii)
            self.session.send(MessageType.LABEL_REQUEST, ldp.FecTlv((theirs,)))

    def release(self, *tlvs: ldp.Tlv) -> None:
        """Gives the peer its label back, with a Status and whatever else explains it."""
        self._release_remote(*tlvs)
        self.forget_remote()

    def _release_remote(self, *tlvs: ldp.Tlv) -> None:
        if self.session is not None and self.mapping is not None and not self.stale:
            release(self.session, self.mapping, *tlvs)

    def _send_changes(self) -> None:
        wanted, sent = self._wanted, self._sent
        if self.session is None or self.refusal is not None:
            return
        is_first = sent is None and self._request is None
        if is_first and self.passive and (self.remote is None or self.stale):
            return
        if wanted is not None and wanted.status and not self._peer_takes_status:
            wanted = None  # Section 6.3.3: the label withdraw method.
        if wanted == sent:
            return
        if wanted is None:
            self.withdraw()
        elif sent is not None and replace(sent, status=wanted.status) == wanted:
            notice = ldp.Status.of(StatusCode.PW_STATUS), ldp.PwStatus(wanted.status)
            self.session.send(MessageType.NOTIFICATION, *notice, self._fec_tlv(wanted))
        else:
            if sent is not None and sent.control_word != wanted.control_word:
                wrong = ldp.Status.of(StatusCode.WRONG_C_BIT, u_bit=True)
                self.withdraw(*[wrong] * sent.control_word)  # Section 7.2
            self.session.send(MessageType.LABEL_MAPPING, *self._mapping_tlvs(wanted))
            self._request = None
        self._sent = wanted

    def _fec_tlv(self, offer: Offer, parameters: tuple[ldp.Element, ...] = ()) -> ldp.FecTlv:
        fec = self.fec
        if isinstance(fec, ldp.PwIdFec):
            fec = ldp.PwIdFec(fec.pw_id, offer.pw_type, offer.control_word, _OWN_GROUP, parameters)
        else:
            fec = replace(fec, pw_type=offer.pw_type, control_word=offer.control_word)
        return ldp.FecTlv((fec,))

    def _mapping_tlvs(self, offer: Offer) -> list[ldp.Tlv]:
        tlvs = [self._fec_tlv(offer, offer.parameters), ldp.GenericLabel(self.label)]
        if isinstance(self.fec, ldp.GeneralizedPwIdFec):
            tlvs.append(ldp.PwInterfaceParameters(offer.parameters))
        if offer.context is not None:  # Not last, since Wireshark 4.0 reads past its end.
            tlvs.append(ldp.InterfaceId.for_context(offer.context, u_bit=True))
        tlvs.append(ldp.PwStatus(offer.status))
        if self._request is not None:
            tlvs.append(ldp.LabelRequestMessageId(self._request.id))
        return [*tlvs, *self.extra_tlvs, *offer.record]

    # Receiving.

    def receive(self, message: Message) -> None:
        if self._screen is not None and self._screen(self, message):
            return
        label = message.find(ldp.GenericLabel)
        match message.type:
            case MessageType.LABEL_MAPPING:
                self.take_mapping(message)
            case MessageType.LABEL_WITHDRAW if label is None or label.label == self.remote_label:
                self._withdrawn(message)
            case MessageType.LABEL_RELEASE if label is None or label.label == self.label:
                self._released(message.find(ldp.Status))
            case MessageType.LABEL_REQUEST:
                self._requested(message)
            case MessageType.NOTIFICATION if self.remote and (status := message.find(ldp.PwStatus)):
                self.remote = replace(self.remote, status=status.code)
                self.changed()

    def take_mapping(self, mapping: Message) -> None:
        fec = mapping.fecs[0]
        assert isinstance(fec, PwFec)
        label = mapping.require(ldp.GenericLabel).label
        if label < FIRST_LABEL and self.session is not None:
            release(self.session, mapping)  # A reserved label cannot name a pseudowire.
            return
        if label != self.remote_label:
            self._release_remote()
        self.remote_label = label
        self.remote, self.mapping = Offer.read(fec, mapping), mapping
        before = (point.find(ldp.RemoteIpAddress) for point in self.remote.record)
        addresses = (each.address for each in before if each)
        has_route = self._igp.has_route
        self._way = [a for a in addresses if isinstance(a, IPv4Address) and has_route(a)]
        self._group = group_of(mapping) or 0
        self._peer_takes_status = mapping.find(ldp.PwStatus) is not None
        self.stale = self.peer_is_lost = False
        self.refusal = None
        self._expiry.stop()
        self.changed()
        self._send_changes()

    def forget_remote(self) -> None:
        self._expiry.stop()
        self.stale = self.peer_is_lost = False
        if self.remote is not None:
            self.remote = self.mapping = None
            self.changed()

    def _withdrawn(self, withdraw: Message) -> None:
        self.forget_remote()
        if is_for_wrong_c_bit(withdraw):
            answer = partial(self._release_if_awaited, self.session, withdraw)
            self._runtime.timer(answer).start(_WAIT_FOR_NEW_MAPPING)

    def _release_if_awaited(self, session: Session | None, withdraw: Message) -> None:
        """Sent to a peer that has gone on, the Release would take its new mapping away."""
        if session is not None and session is self.session and self.remote is None:
            session.release(withdraw)

    def _released(self, status: ldp.Status | None) -> None:
        is_for_c_bit = status is not None and status.code == StatusCode.WRONG_C_BIT
        is_tolerated = self._runtime.now < self._release_tolerated_until
        if self.releases_owed and status is None:
            self.releases_owed -= 1
        elif is_for_c_bit or (is_tolerated and status is None):
            self._release_tolerated_until = 0
        elif self._sent is not None:
            self._sent = None
            self.refusal = status or ldp.Status.of(StatusCode.SUCCESS)
            self.changed()

    def _requested(self, request: Message) -> None:
        """Section 7.3: negotiation starts again, so the answer is the owner's next offer."""
        assert self.session is not None
        self.refusal = None
        if self._wanted is None:
            self.session.refuse_request(request)
        else:
            self._sent, self._request = None, request
        self.changed()

    # The session.

    def session_up(self, session: Session) -> None:
        self.session = session
        if self.stale:
            # A peer that was cut off may need longer, to hear from its own peers first.
            self._expiry.start(RECONNECT_TIMEOUT if self.peer_is_lost else session.recovery_us)
            self.check_way()
        self._send_changes()

    def session_down(self, session: Session, context_hold_us: int) -> None:
        """The peer's label stays in use while the peer restarts, or its protector reads it."""
        self.session = self._sent = self.refusal = self._request = None
        self.releases_owed = self._release_tolerated_until = 0
        is_reached, hold_us = self._igp.reaches(self.peer), session.reconnect_us
        if self.remote and self.remote.context is not None and (hold_us or not is_reached):
            hold_us = context_hold_us
        if self.remote is not None and hold_us:
            self.stale = True
            self._expiry.start(hold_us)
        else:
            self.forget_remote()
        if not is_reached:
            self.peer_is_lost = self.stale
        self.changed()

    def check_way(self) -> None:
        """A restarted S-PE cannot withdraw a label that it has forgotten. So a stale one goes as
        soon as routing loses a PE beyond it, and not only when its Recovery Time ends."""
        is_restarting = self.stale and self.session is not None
        if is_restarting and not all(map(self._igp.has_route, self._way)):
            self.forget_remote()

    def lose_peer(self) -> None:
        if self.stale and not self.peer_is_lost:
            self.peer_is_lost = True
            self.changed()


def group_of(message: Message) -> int | None:
    fec, named = message.fecs[0], message.find(ldp.PwGroupId)
    return fec.group_id if isinstance(fec, ldp.PwIdFec) else named.value if named else None


def release(session: Session, mapping: Message, *tlvs: ldp.Tlv) -> None:
    """Refuses a mapping, or gives its label back."""
    fec = mapping.fecs[0]
    if isinstance(fec, ldp.PwIdFec):
        fec = replace(fec, parameters=())
    label = mapping.require(ldp.GenericLabel)
    session.send(MessageType.LABEL_RELEASE, ldp.FecTlv((fec,)), label, *tlvs)
