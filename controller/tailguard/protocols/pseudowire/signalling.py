"""Finds the segment that each pseudowire message is for (RFC 8077 section 6)."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Protocol

from tailguard.config.identity import RouterId
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.pseudowire.retention import Retention, with_status
from tailguard.protocols.pseudowire.segment import PwFec, Screen, Segment, group_of, release
from tailguard.protocols.routing import Igp, Topology
from tailguard.protocols.runtime import Runtime
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType, StatusCode

_ABOUT_OUR_LABEL = MessageType.LABEL_RELEASE, MessageType.LABEL_REQUEST
"""These name a pseudowire's ends, and its group, as we do."""


class Claimant(Protocol):
    """Makes segments of its own for FEC 129 mappings, as dynamic placement does."""

    def claim(self, session: Session, message: Message) -> bool:
        """Is given each message that is for no segment. Says whether it has dealt with it."""

    def give_up(self, fec: ldp.GeneralizedPwIdFec) -> None:
        """Closes its segments of this pseudowire, which is about to be provisioned."""


class Signalling(Extension):
    FEC_TYPES = (ldp.PwIdFec, ldp.GeneralizedPwIdFec, ldp.GeneralizedPwIdWildcardFec)

    def __init__(self, runtime: Runtime, igp: Igp, labels: LabelSpaces, speaker: Ldp) -> None:
        self.retained = Retention()
        self._runtime = runtime
        self._igp = igp
        self._labels = labels
        self._speaker = speaker
        self._context_hold_us = 0
        self._claimants: list[Claimant] = []
        self._segments: dict[RouterId, dict[Hashable, Segment]] = defaultdict(dict)
        self._releases_owed: dict[RouterId, Counter[Hashable]] = defaultdict(Counter)
        """To segments that are gone. A new one with the same label must not take them to heart."""
        speaker.register(self)
        igp.converged.connect(self._converged)

    def configure(self, context_hold_us: int) -> None:
        self._context_hold_us = context_hold_us

    def register(self, claimant: Claimant) -> None:
        self._claimants.append(claimant)

    # Segments.

    def provision(self, peer: RouterId, fec: PwFec, pinned_label: int | None) -> Segment:
        if isinstance(fec, ldp.GeneralizedPwIdFec):
            for claimant in self._claimants:
                claimant.give_up(fec)
        return self.open(peer, fec, pinned_label)

    def unprovision(self, segment: Segment) -> None:
        """The peer will not repeat its mapping, so that is retained."""
        peer, key = segment.peer, _key(segment.fec, ours=True)
        if segment.mapping and segment.remote and not segment.stale:
            status = ldp.PwStatus(segment.remote.status)
            self.retained.keep(peer, key, with_status(segment.mapping, status))
        self.close(segment)
        if segment.releases_owed:
            self._releases_owed[peer][key] += segment.releases_owed

    def open(
        self, peer: RouterId, fec: PwFec, pinned_label: int | None, screen: Screen | None = None
    ) -> Segment:
        """A segment with a label of its own. `fec` is as this router sends it."""
        key = _key(fec, ours=True)
        label = self._labels.take(("pseudowire", peer, key), pinned_label)
        segment = Segment(self._runtime, self._igp, peer, fec, label, screen)
        self._segments[peer][key] = segment
        self._speaker.target(peer, self)
        if session := self._speaker.sessions.get(peer):
            segment.session_up(session)
        return segment

    def was_open(self, peer: RouterId, fec: PwFec) -> bool:
        """Whether the controller before this one had such a segment."""
        return self._labels.had(("pseudowire", peer, _key(fec, ours=True)))

    def close(self, segment: Segment, *status: ldp.Status) -> None:
        """Withdraws our label and frees it. To release the peer's too, call `release` first."""
        segment.withdraw(*status)
        segment.session = None
        segment.forget_remote()
        self._labels.release(segment.label)
        segments = self._segments[segment.peer]
        del segments[_key(segment.fec, ours=True)]
        if not segments:
            self._runtime.soon(self._untarget_unused)

    def _untarget_unused(self) -> None:
        """Not at once, since a segment that is only being replaced needs its session."""
        for peer in [peer for peer, segments in self._segments.items() if not segments]:
            self._speaker.untarget(peer, self)

    # Messages.

    def retain(self, session: Session, mapping: Message) -> None:
        fec = mapping.fecs[0]
        assert isinstance(fec, PwFec)
        mapping.require(ldp.GenericLabel)
        self.retained.keep(session.peer, _key(fec, ours=False), mapping)

    def review_retained(self) -> None:
        """Takes each retained mapping as if it had just come."""
        for peer, mapping in self.retained.take_all():
            self.receive(self._speaker.sessions[peer], mapping)

    def session_up(self, session: Session) -> None:
        for segment in list(self._segments[session.peer].values()):
            segment.session_up(session)

    def session_down(self, session: Session) -> None:
        self.retained.forget(session.peer)
        self._releases_owed.pop(session.peer, None)
        for segment in list(self._segments[session.peer].values()):
            segment.session_down(session, self._context_hold_us)

    def receive(self, session: Session, message: Message) -> None:
        segments, fec = self._segments[session.peer], message.fecs[0]
        if not isinstance(fec, PwFec) or (isinstance(fec, ldp.PwIdFec) and fec.pw_id is None):
            self._receive_wildcard(session, message)
            return
        key = _key(fec, message.type in _ABOUT_OUR_LABEL)
        if message.type == MessageType.LABEL_RELEASE and self._was_owed(session, key, message):
            return
        if segment := segments.get(key):
            segment.receive(message)
        elif message.type == MessageType.LABEL_REQUEST:
            session.refuse_request(message)
        else:
            self.retained.follow(session.peer, key, message)
            self.receive_unclaimed(session, message)

    def receive_unclaimed(self, session: Session, message: Message) -> None:
        if isinstance(message.fecs[0], ldp.PwIdFec):
            if message.type == MessageType.LABEL_MAPPING:
                self.retain(session, message)
        elif not any(claimant.claim(session, message) for claimant in self._claimants):
            refuse_unknown_target(session, message)

    def _was_owed(self, session: Session, key: Hashable, release: Message) -> bool:
        owed = self._releases_owed[session.peer]
        if key not in owed or release.find(ldp.Status):
            return False
        owed[key] -= 1
        if not owed[key]:
            del owed[key]
        return True

    def _receive_wildcard(self, session: Session, message: Message) -> None:
        """Sections 6.3.2 and 6.5: a message for a whole group, or for every pseudowire."""
        if message.type == MessageType.LABEL_MAPPING:
            return
        ours = message.type in _ABOUT_OUR_LABEL
        fec, group = message.fecs[0], group_of(message)
        kind = fec.fec_type if isinstance(fec, ldp.TypedWildcardFec) else fec.TYPE

        def is_named(mapping: Message) -> bool:
            is_of_kind = kind in (ldp.WildcardFec.TYPE, mapping.fecs[0].TYPE)
            return is_of_kind and group in (None, group_of(mapping) or 0)

        self.retained.follow_all(session.peer, is_named, message)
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
            is_lost = peer not in self._speaker.sessions and not self._igp.reaches(peer)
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
