"""Finds the segment that each pseudowire message is for (RFC 8077 section 6)."""

from collections import defaultdict
from collections.abc import Callable, Hashable

from tailguard.config.identity import RouterId
from tailguard.protocols.base import Base
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.pseudowire.segment import PwFec, Segment, release
from tailguard.protocols.routing import Topology
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType, StatusCode

_ABOUT_OUR_LABEL = MessageType.LABEL_RELEASE, MessageType.LABEL_REQUEST
"""These name a pseudowire's ends, and its group, as we do."""


class Signalling(Extension):
    FEC_TYPES = (ldp.PwIdFec, ldp.GeneralizedPwIdFec, ldp.GeneralizedPwIdWildcardFec)

    def __init__(self, base: Base, speaker: Ldp) -> None:
        self.unclaimed: Callable[[Session, Message], None] = refuse_unknown_target
        """Takes a FEC 129 message that is for no segment. Dynamic placement replaces it."""
        self._base = base
        self._speaker = speaker
        self._segments: dict[RouterId, dict[Hashable, Segment]] = defaultdict(dict)
        speaker.register(self)
        base.igp.converged.connect(self._converged)

    def open(self, peer: RouterId, fec: PwFec, pinned_label: int | None = None) -> Segment:
        """A segment with a label of its own. `fec` is as this router sends it."""
        key = _key(fec, ours=True)
        label = self._base.labels.take(("pseudowire", peer, key), pinned_label)
        segment = self._segments[peer][key] = Segment(self._base, peer, fec, label)
        self._speaker.target(peer, self)
        segment.session = self._speaker.sessions.get(peer)
        return segment

    def was_open(self, peer: RouterId, fec: PwFec) -> bool:
        """Whether the controller before this one had such a segment."""
        return self._base.labels.had(("pseudowire", peer, _key(fec, ours=True)))

    def close(self, segment: Segment, *status: ldp.Status) -> None:
        """Withdraws our label and frees it. To release the peer's too, call `release` first."""
        segment.withdraw(*status)
        segment.session = None
        segment.forget_remote()
        self._base.labels.release(segment.label)
        segments = self._segments[segment.peer]
        del segments[_key(segment.fec, ours=True)]
        if not segments:
            self._speaker.untarget(segment.peer, self)

    def session_up(self, session: Session) -> None:
        for segment in list(self._segments[session.peer].values()):
            segment.session_up(session)

    def session_down(self, session: Session) -> None:
        for segment in list(self._segments[session.peer].values()):
            segment.session_down(session)

    def receive(self, session: Session, message: Message) -> None:
        segments, fec = self._segments[session.peer], message.fecs[0]
        if not isinstance(fec, PwFec) or (isinstance(fec, ldp.PwIdFec) and fec.pw_id is None):
            self._receive_wildcard(session, message)
            return
        if segment := segments.get(_key(fec, message.type in _ABOUT_OUR_LABEL)):
            segment.receive(message)
        elif message.type == MessageType.LABEL_REQUEST:
            session.refuse_request(message)
        elif isinstance(fec, ldp.GeneralizedPwIdFec):
            self.unclaimed(session, message)

    def _receive_wildcard(self, session: Session, message: Message) -> None:
        """Sections 6.3.2 and 6.5: a message for a whole group, or for every pseudowire."""
        if message.type == MessageType.LABEL_MAPPING:
            return
        ours = message.type in _ABOUT_OUR_LABEL
        fec, named = message.fecs[0], message.find(ldp.PwGroupId)
        group = fec.group_id if isinstance(fec, ldp.PwIdFec) else named.value if named else None
        kind = fec.fec_type if isinstance(fec, ldp.TypedWildcardFec) else fec.TYPE
        segments = [
            segment
            for segment in self._segments[session.peer].values()
            if kind in (ldp.WildcardFec.TYPE, segment.fec.TYPE) and segment.in_group(group, ours)
        ]
        for segment in segments:
            segment.receive(message)
        if message.type == MessageType.LABEL_REQUEST and not segments:
            session.refuse_request(message)

    def _converged(self, _: Topology) -> None:
        for peer, segments in list(self._segments.items()):
            is_lost = peer not in self._speaker.sessions and not self._base.igp.reaches(peer)
            for segment in list(segments.values()):
                if is_lost:
                    segment.lose_peer()
                segment.check_way()


def refuse_unknown_target(session: Session, message: Message) -> None:
    """Section 6.2.3."""
    if message.type == MessageType.LABEL_MAPPING:
        code = StatusCode.UNASSIGNED_UNRECOGNIZED_TAI
        release(session, message, ldp.Status.of(code, message.id, message.type, u_bit=True))


def _key(fec: PwFec, ours: bool) -> Hashable:
    if isinstance(fec, ldp.PwIdFec):
        return fec.pw_id
    return (fec.agi, fec.saii, fec.taii) if ours else (fec.agi, fec.taii, fec.saii)
