"""What the dynamic pseudowires of one PE share: its routes, its resources and its segments."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from tailguard.config.identity import RouterId
from tailguard.config.interfaces import Reversion
from tailguard.config.placement import PlacementConfig
from tailguard.forwarding.numbers import ExhaustedError
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Ldp, Session
from tailguard.protocols.placement import explicit_route
from tailguard.protocols.placement.admission import Admission
from tailguard.protocols.placement.aii_table import AiiTable
from tailguard.protocols.placement.next_hops import Choice, Search
from tailguard.protocols.placement.refusal import Cause, RefusalError
from tailguard.protocols.pseudowire.addresses import PeAddress
from tailguard.protocols.pseudowire.segment import Screen, Segment
from tailguard.protocols.pseudowire.signalling import Signalling
from tailguard.protocols.routing import Igp
from tailguard.protocols.tunnels import Tunnels
from tailguard.wire import ldp
from tailguard.wire.aii import ROUTER_PREFIX_BITS, Aii
from tailguard.wire.ldp import Message, MessageType, StatusCode


class _Withdrawal(NamedTuple):
    label: int
    forward: bool


class Pe:
    router: PeAddress
    reversion: Reversion
    _config: PlacementConfig

    def __init__(
        self, igp: Igp, labels: LabelSpaces, speaker: Ldp, tunnels: Tunnels, signalling: Signalling
    ) -> None:
        self.peers: list[RouterId] = []
        self.table = AiiTable(self.has_session)
        self.admission = Admission(igp)
        self._igp = igp
        self._labels = labels
        self._signalling = signalling
        self._speaker = speaker
        self._tunnels = tunnels
        self._withdrawals: dict[tuple[RouterId, Hashable], list[_Withdrawal]] = {}
        """Those yet to be answered, by peer and pseudowire."""

    def configure(self, config: PlacementConfig, reversion: Reversion) -> None:
        self.router = PeAddress(self._igp.router_id, config.aii)
        self.peers = [peer.router for peer in config.peers]
        self._config, self.reversion = config, reversion

    @property
    def convergence_us(self) -> int:
        return self._igp.config.convergence_us

    @property
    def moves_working_pseudowires(self) -> bool:
        """While routers start, the first route to come is mere chance, and no reason to stay."""
        return self.reversion.enabled or self._igp.is_starting

    def has_session(self, router: RouterId) -> bool:
        return router in self._speaker.sessions

    def has_tunnel(self, router: RouterId) -> bool:
        return self._tunnels.is_up(router.address)

    # Choosing the next hop.

    def choices(
        self, saii: Aii, taii: Aii, route: ldp.ExplicitRoute | None, crossed: Sequence[RouterId]
    ) -> list[Choice]:
        """At least one, best first. Raises `RefusalError` if there is none."""
        search = Search(
            here=self.router,
            routers=self.known_pes(),
            table=self.table,
            peers=[peer for peer in self.peers if self.has_session(peer)],
            switching=self._known_to_switch(),
            saii=saii,
            taii=taii,
            crossed=crossed,
        )
        return (explicit_route.choose(route, search) if route else None) or search.by_routes()

    def known_pes(self) -> dict[RouterId, PeAddress]:
        """Itself, its peers, and those whose own prefix BGP has brought."""
        known = {
            hop.path[-1]: PeAddress(hop.path[-1], prefix.aii)
            for prefix, hop in self.table.learnt()
            if prefix.length == ROUTER_PREFIX_BITS
        }
        known |= {p.router: PeAddress(p.router, p.aii) for p in self._config.peers}
        return known | {self.router.router: self.router}

    def _known_to_switch(self) -> set[RouterId]:
        """The peers that have passed a route on, or that a static route leads to."""
        static = (hop for route in self._config.routes for hop in route.next_hops)
        return {*static, *(hop.router for _, hop in self.table.learnt() if len(hop.path) > 1)}

    def routers_in(self, point: ldp.SwitchingPointPe) -> list[RouterId]:
        """The router that an SP-PE TLV records, by each kind of address that it gives."""
        routers = []
        if ip := point.find(ldp.LocalIpAddress):
            routers.append(self._igp.identify(ip.address))
        if l2 := point.find(ldp.L2PwAddress):
            routers += [pe.router for pe in self.known_pes().values() if pe.aii == l2.address]
        return routers

    def router_before(self, point: ldp.SwitchingPointPe) -> RouterId | None:
        """The PE from which the S-PE of an SP-PE TLV had the mapping."""
        before = point.find(ldp.RemoteIpAddress)
        return self._igp.identify(before.address) if before else None

    # Resources (RFC 7267 section 4.2, and 4.2.3 steps ii to v).

    def require(self, holder: Hashable, peer: RouterId, rate: float) -> None:
        """Raises `RefusalError` unless there is a tunnel to `peer` with room for `rate`."""
        if not self.has_tunnel(peer):
            raise RefusalError(StatusCode.RESOURCES_UNAVAILABLE, f"there is no tunnel to {peer}")
        if shortage := self.admission.shortage(holder, peer, rate):
            raise RefusalError(StatusCode.BANDWIDTH_RESOURCES_UNAVAILABLE, shortage)

    def first_with_room(
        self, holder: Hashable, fec: ldp.GeneralizedPwIdFec, choices: Iterable[Choice], rate: float
    ) -> Choice:
        """After a controller's restart, the next hop that the switch still uses comes first."""
        was_open, refusals = self._signalling.was_open, []
        for choice in sorted(choices, key=lambda choice: not was_open(choice.next_hop, fec)):
            try:
                self.require(holder, choice.next_hop, rate)
            except RefusalError as refusal:
                refusals.append(refusal)
            else:
                return choice
        raise refusals[0]

    # Segments.

    def pinned_label(self, name: str) -> int | None:
        return self._labels.pins.services.get(name)

    def open(
        self, peer: RouterId, fec: ldp.GeneralizedPwIdFec, pinned: int | None, screen: Screen
    ) -> Segment:
        try:
            return self._signalling.open(peer, fec, pinned, screen)
        except ExhaustedError as error:
            raise RefusalError(StatusCode.RESOURCES_UNAVAILABLE, str(error)) from None

    def close(self, segment: Segment, cause: Cause | None, forward: bool) -> None:
        """Section 5.3: a Label Withdraw, and then an unsolicited Label Release."""
        if segment.is_advertised and isinstance(segment.fec, ldp.GeneralizedPwIdFec):
            unanswered = self._withdrawals.setdefault((segment.peer, key_of(segment.fec)), [])
            unanswered.append(_Withdrawal(segment.label, forward))
        segment.withdraw()
        segment.release(*cause.tlvs(segment.mapping) if cause and segment.mapping else ())
        self._signalling.close(segment)

    def start_afresh(self, session: Session, mapping: Message) -> None:
        """Takes a mapping, whose segment has just been closed, for that of a new pseudowire."""
        self._signalling.receive_unclaimed(session, mapping)

    def is_left_over(self, peer: RouterId, message: Message) -> bool:
        """Whether a message is about a segment that has been closed.

        A new segment may have the same FEC, and even the same label. But a session keeps order, so
        all that comes before the answer to our Label Withdraw is about the old one. A late reverse
        mapping would otherwise pass for the forward mapping of a pseudowire the other way.
        """
        fec, label = message.fecs[0], message.find(ldp.GenericLabel)
        if not isinstance(fec, ldp.GeneralizedPwIdFec):
            return False
        withdrawals = self._withdrawals.get((peer, key_of(fec)), [])
        if message.type == MessageType.LABEL_MAPPING:
            return any(each.forward for each in withdrawals)
        if message.type != MessageType.LABEL_RELEASE or not withdrawals:
            return False
        is_answer = not message.find(ldp.Status) and (
            not label or label.label == withdrawals[0].label
        )
        if is_answer:
            del withdrawals[0]
        if not withdrawals:
            del self._withdrawals[peer, key_of(fec)]
        return True

    def session_down(self, peer: RouterId) -> None:
        self._withdrawals = {at: each for at, each in self._withdrawals.items() if at[0] != peer}


def key_of(fec: ldp.GeneralizedPwIdFec) -> Hashable:
    """The same for a pseudowire's forward and reverse mappings, whose AIIs are swapped."""
    return fec.agi, frozenset((fec.saii, fec.taii))
