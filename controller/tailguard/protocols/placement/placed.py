"""What T-PEs and S-PEs do alike when a pseudowire fails or routes change (RFC 7267 section 5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from tailguard.config.identity import RouterId
from tailguard.protocols.placement.admission import bits_per_second
from tailguard.protocols.placement.next_hops import Choice
from tailguard.protocols.placement.pe import Pe
from tailguard.protocols.placement.refusal import Cause, RefusalError
from tailguard.protocols.pseudowire.segment import Segment
from tailguard.protocols.runtime import MILLISECOND, Runtime
from tailguard.wire import ldp
from tailguard.wire.aii import Aii
from tailguard.wire.ldp import Message, MessageType, PwStatusCode, StatusCode

_PSN_FAULTS = PwStatusCode.PSN_RECEIVE_FAULT | PwStatusCode.PSN_TRANSMIT_FAULT
_TIME_TO_TELL_THE_ENDS = 200 * MILLISECOND


@dataclass(frozen=True)
class Request:
    """What a forward Label Mapping asks for. One that asks for the same again is an update."""

    peer: RouterId
    saii: Aii
    taii: Aii
    agi: ldp.AttachmentIdentifier
    route: ldp.ExplicitRoute | None
    bandwidth: ldp.PwBandwidth | None
    record: tuple[ldp.SwitchingPointPe, ...]

    @classmethod
    def read(cls, peer: RouterId, mapping: Message) -> Self | None:
        """None unless both AIIs are of type 2, the only type that can be routed (section 3.1)."""
        match mapping.fecs[0]:
            case ldp.GeneralizedPwIdFec(saii=Aii() as saii, taii=Aii() as taii, agi=agi):
                route, bandwidth = mapping.find(ldp.ExplicitRoute), mapping.find(ldp.PwBandwidth)
                record = mapping.find_all(ldp.SwitchingPointPe)
                return cls(peer, saii, taii, agi, route, bandwidth, record)
        return None

    @property
    def forward_fec(self) -> ldp.GeneralizedPwIdFec:
        return ldp.GeneralizedPwIdFec(self.saii, self.taii, agi=self.agi)

    @property
    def reverse_fec(self) -> ldp.GeneralizedPwIdFec:
        return ldp.GeneralizedPwIdFec(self.taii, self.saii, agi=self.agi)

    @property
    def forward_rate(self) -> float:
        return bits_per_second(self.bandwidth.forward) if self.bandwidth else 0

    @property
    def reverse_rate(self) -> float:
        return bits_per_second(self.bandwidth.reverse) if self.bandwidth else 0


class Placed:
    """A pseudowire at one PE. An ST-PE has only the segment ahead, and a TT-PE the one behind."""

    def __init__(self, runtime: Runtime, pe: Pe, name: str) -> None:
        self.name = name
        self.behind: Segment | None = None
        """Towards the ST-PE."""
        self.ahead: Segment | None = None
        self._pe = pe
        self._runtime = runtime
        self._request: Request | None = None
        self._release: Cause | None = None
        """What a peer has just released our label with."""
        self._best_when_placed: RouterId | None = None
        self._move = self._runtime.timer(self._move_now)

    def _choices(self) -> list[Choice]:
        raise NotImplementedError

    @property
    def _forward_rate(self) -> float:
        raise NotImplementedError

    def _torn_down(self, next_hop: RouterId | None, cause: Cause | None) -> None:
        """The segments have been closed."""
        raise NotImplementedError

    def pending(self) -> Iterator[str]:
        if self._move.running:
            yield f"pseudowire {self.name} to move to a better route"

    # Segments.

    def _open(self, peer: RouterId, fec: ldp.GeneralizedPwIdFec, pinned: int | None) -> Segment:
        """Raises `RefusalError`."""
        return self._pe.open(peer, fec, pinned, self._screen)

    def _watch(self, segment: Segment) -> Segment:
        segment.changed.connect(lambda: self._runtime.soon(self._review))
        return segment

    def _take_forward_mapping(self, segment: Segment, request: Request, mapping: Message) -> None:
        self.behind, self._request = self._watch(segment), request
        segment.passive = True
        segment.extra_tlvs = (request.bandwidth,) if request.bandwidth else ()
        self._pe.admission.hold(self, request.peer, request.reverse_rate)
        segment.take_mapping(mapping)
        self._runtime.soon(self._review)  # The segment may have refused the label.

    def _go_ahead(self, segment: Segment, choice: Choice, best: Choice, *tlvs: ldp.Tlv) -> None:
        self.ahead = self._watch(segment)
        # A better next hop that refused is not tried again. One whose tunnel was late is.
        self._best_when_placed = best.next_hop if self._pe.has_tunnel(best.next_hop) else None
        segment.extra_tlvs = (choice.route, *tlvs) if choice.route else tlvs
        self._pe.admission.hold(self, choice.next_hop, self._forward_rate)

    def tear_down(self, cause: Cause | None) -> None:
        """Section 5.2: both segments go, and the status code goes with each Label Release."""
        behind, ahead = self.behind, self.ahead
        self.behind = self.ahead = self._request = self._release = None
        self._move.stop()
        self._pe.admission.give_back(self)
        for segment in (behind, ahead):
            if segment is not None:
                self._pe.close(segment, cause, forward=segment is ahead)
        self._torn_down(ahead.peer if ahead else None, cause)

    # Sections 5.1 and 5.2: failures.

    def _screen(self, segment: Segment, message: Message) -> bool:
        if self._pe.is_left_over(segment.peer, message):
            return True
        if message.type == MessageType.LABEL_RELEASE:
            return self._note_release(segment, message)
        if message.type == MessageType.LABEL_MAPPING and segment is self.behind:
            is_over, session = self._release or segment.refusal, segment.session
            if session and (is_over or Request.read(segment.peer, message) != self._request):
                # The previous hop starts afresh, and this mapping replaces its last.
                segment.forget_remote()
                self.give_way()
                self._pe.start_afresh(session, message)
                return True
        return False

    def _note_release(self, segment: Segment, release: Message) -> bool:
        status, label = release.find(ldp.Status), release.find(ldp.GenericLabel)
        if not status or status.code == StatusCode.WRONG_C_BIT:
            return False
        if label and label.label != segment.label:
            return True
        sender = ldp.SwitchingPointPe((ldp.LocalIpAddress(segment.peer.address),))
        origin = release.find(ldp.SwitchingPointPe)
        self._release = Cause(status.code, origin or sender)
        self._runtime.soon(self._review)
        # Section 4.2 has a Label Withdraw follow this code, so the segment must not think it done.
        return status.code == StatusCode.BANDWIDTH_RESOURCES_UNAVAILABLE and bool(segment.remote)

    def _review(self) -> None:
        """Runs when the messages at hand have been read, so a Withdraw's Release is among them."""
        segments = [segment for segment in (self.behind, self.ahead) if segment is not None]
        if self._release is not None or any(segment.refusal for segment in segments):
            self.tear_down(self._release)
        elif any(_is_lost(segment) for segment in segments):
            self.tear_down(Cause.at(self._pe.router, StatusCode.AII_UNREACHABLE))
        elif self.behind is not None and self.behind.remote is None:
            self.tear_down(None)
        else:
            self.follow_routes()

    @property
    def is_cut_behind(self) -> bool:
        """The way from the ST-PE has failed, so a mapping by another way is not a loop."""
        return self.behind is not None and (self.behind.stale or _is_cut(self.behind))

    def give_way(self) -> None:
        """Makes room for a new forward mapping."""
        self.tear_down(self._release)

    # Section 5.3: changes of route. Only the forward direction is ever looked up.

    def follow_routes(self) -> None:
        if self.ahead is None or not self._has_better_next_hop(self.ahead):
            self._move.stop()
        elif not self._move.running:
            pe = self._pe
            # A protector may be carrying the traffic, until the ends have gone over to the backup.
            after_repair = pe.convergence_us + _TIME_TO_TELL_THE_ENDS
            self._move.start(after_repair if _is_cut(self.ahead) else pe.reversion.wait_us)

    def _has_better_next_hop(self, ahead: Segment) -> bool:
        if not (_is_cut(ahead) or self._pe.moves_working_pseudowires):
            return False
        try:
            best = self._choices()[0].next_hop
            self._pe.require(self, best, self._forward_rate)
        except RefusalError:
            return False
        return best != ahead.peer and (best != self._best_when_placed or _is_cut(ahead))

    def _move_now(self) -> None:
        if self.ahead is not None and self._has_better_next_hop(self.ahead):
            self._runtime.log("placement", f"{self.name} leaves {self.ahead.peer}: routes changed")
            self.tear_down(Cause.at(self._pe.router, StatusCode.AII_UNREACHABLE))


def _is_lost(segment: Segment) -> bool:
    """A peer that is only restarting is not lost, nor one whose protector reads its labels."""
    if segment.remote is None:
        return segment.session is None
    return segment.peer_is_lost and segment.remote.context is None


def _is_cut(segment: Segment) -> bool:
    return segment.peer_is_lost or bool(segment.remote and segment.remote.status & _PSN_FAULTS)
