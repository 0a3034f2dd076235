"""Sets dynamic placement up on a PE, and finds what each new Label Mapping is for."""

from collections.abc import Hashable, Iterator
from functools import partial

from tailguard.config.identity import Address, RouterId
from tailguard.protocols.base import Base
from tailguard.protocols.bgp import AS_NUMBER, Bgp
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.ldp.session import State
from tailguard.protocols.placement.aii_table import NextHop, Source
from tailguard.protocols.placement.distribution import PwRoutes
from tailguard.protocols.placement.pe import Pe, key_of
from tailguard.protocols.placement.placed import Placed, Request
from tailguard.protocols.placement.refusal import Cause, RefusalError
from tailguard.protocols.placement.restart import Restart
from tailguard.protocols.placement.switching import Switched
from tailguard.protocols.placement.terminating import Terminated
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.segment import release
from tailguard.protocols.pseudowire.signalling import refuse_unknown_target
from tailguard.protocols.runtime import Json
from tailguard.protocols.transport import Tunnels
from tailguard.wire import ldp
from tailguard.wire.aii import AII_BITS, ROUTER_PREFIX_BITS, AiiPrefix
from tailguard.wire.bgp import PwNlri, RouteDistinguisher
from tailguard.wire.ldp import Message, MessageType, StatusCode

_RD = RouteDistinguisher.of(AS_NUMBER, 0)
"""One for all, since AIIs are unique by themselves (RFC 7267 section 3)."""


class Placement(Extension):
    def __init__(
        self, base: Base, speaker: Ldp, tunnels: Tunnels, bgp: Bgp, pseudowires: Pseudowires
    ) -> None:
        self.pe = pe = Pe(base, speaker, tunnels, pseudowires)
        self._base = base
        self._terminated = {
            terminal.pseudowire.aiis[terminal.end]: Terminated(pe, terminal)
            for terminal in pseudowires.terminals.values()
            if terminal.pseudowire.dynamic
        }
        self._switched: dict[Hashable, Switched] = {}
        self._retained: dict[tuple[RouterId, Hashable], Request] = {}
        if not (pe.peers or self._terminated):
            return

        self._known = {frozenset(p.aiis): p for p in base.config.pseudowires if p.dynamic}
        self._circuits = {t.pseudowire.aiis[t.end] for t in pseudowires.terminals.values()}
        self._peer_addresses = {peer.address for peer in pe.peers}
        self.routes = PwRoutes(base, bgp, pe.table, pe.has_session)
        self._add_routes()
        self._hold_provisioned_bandwidth()
        self._restart = Restart(pe, self.routes)
        if not self._restart.defers(self._start):
            self._start()
        for peer in pe.peers:
            speaker.target(peer, self)
        speaker.register(self)
        pseudowires.signalling.unclaimed = self._receive_unclaimed
        self.routes.changed.connect(lambda _: self._network_changed())
        base.igp.converged.connect(lambda _: self._network_changed())
        tunnels.changed.connect(self._tunnel_changed)
        base.runtime.offer("aii", pe.table.describe)
        base.runtime.offer("services", self._describe_retained)
        base.runtime.wait_for(lambda: [what for each in self._all() for what in each.pending()])

    def _add_routes(self) -> None:
        config, table = self._base.config, self.pe.table
        own = AiiPrefix(config.placement.aii, ROUTER_PREFIX_BITS)
        outside = [AiiPrefix(aii, AII_BITS) for aii in self._terminated if aii not in own]
        for prefix in (own, *outside):
            table.add_local(prefix)
            self.routes.advertise(PwNlri(prefix, _RD))
        for route in config.placement.routes:
            table.set(route.prefix, Source.STATIC, list(map(NextHop, route.next_hops)))
        for peer in config.placement.peers:
            if peer.bgp:
                self.routes.add_peer(peer.router)

    def _hold_provisioned_bandwidth(self) -> None:
        """RFC 7267 section 4.2: a provisioned pseudowire's is configured, and so never refused."""
        for name, endpoint in self.pe.pseudowires.endpoints.items():
            if endpoint.pseudowire and endpoint.pseudowire.bandwidth:
                for segment in endpoint.segments:
                    self.pe.admission.hold(name, segment.peer, endpoint.pseudowire.bandwidth)

    def _start(self) -> None:
        for terminated in self._terminated.values():
            terminated.start()

    def _all(self) -> list[Placed]:
        return [*self._terminated.values(), *self._switched.values()]

    # Label Mappings for which there is no segment (RFC 7267 sections 4.1 and 4.2.3).

    def _receive_unclaimed(self, session: Session, message: Message) -> None:
        fec = message.fecs[0]
        again = partial(self.pe.pseudowires.signalling.receive, session, message)
        if self._restart.defers(again) or session.state is not State.OPERATIONAL:
            return
        if self.pe.is_left_over(session.peer, message):
            return
        if message.type == MessageType.LABEL_MAPPING:
            self._receive_mapping(session, message)
        elif message.type == MessageType.LABEL_WITHDRAW and isinstance(fec, ldp.GeneralizedPwIdFec):
            self._retained.pop((session.peer, key_of(fec)), None)

    def _receive_mapping(self, session: Session, mapping: Message) -> None:
        request = Request.read(session.peer, mapping)
        if request is None:
            refuse_unknown_target(session, mapping)
            return
        try:
            self._take(request, mapping)
        except RefusalError as refusal:
            cause = Cause.at(self.pe.router, refusal.code)
            release(session, mapping, *cause.tlvs(mapping))
            text = f"refused {request.saii} to {request.taii} from {request.peer}"
            self._base.runtime.log("placement", f"{text} with {cause.name}: {refusal}")

    def _take(self, request: Request, mapping: Message) -> None:
        terminated = self._terminated.get(request.taii)
        if terminated and request.saii == terminated.taii and not request.agi.value:
            terminated.answer(request, mapping)
        elif request.taii in self._circuits:
            reason = "that circuit belongs to another pseudowire"
            raise RefusalError(StatusCode.UNASSIGNED_UNRECOGNIZED_TAI, reason)
        elif self.pe.table.is_local(request.taii):
            self._retained[request.peer, key_of(request.forward_fec)] = request
        else:
            self._switch(request, mapping)

    def _switch(self, request: Request, mapping: Message) -> None:
        config, key = self._base.config, key_of(request.forward_fec)
        if not config.placement.switches:  # Section 3.2
            raise RefusalError(StatusCode.RESOURCES_UNAVAILABLE, "this PE has no S-PE address")
        if installed := self._switched.get(key):
            if not installed.is_cut_behind:
                raise RefusalError(StatusCode.PW_LOOP_DETECTED, "it already passes here")
            installed.give_way()
        known = self._known.get(frozenset((request.saii, request.taii)))
        forget = partial(self._switched.pop, key)
        switched = Switched(self.pe, request, known, forget)
        switched.set_up(mapping)
        self._switched[key] = switched

    # Changes in what can be reached.

    def session_up(self, session: Session) -> None:
        self._peer_changed(session.peer)

    def session_down(self, session: Session) -> None:
        self.pe.session_down(session.peer)
        self._retained = {at: r for at, r in self._retained.items() if at[0] != session.peer}
        self._peer_changed(session.peer)

    def _peer_changed(self, peer: RouterId) -> None:
        if peer in self.pe.peers:
            self.routes.reconsider()
            self._network_changed()

    def _tunnel_changed(self, address: Address) -> None:
        if address in self._peer_addresses:
            self._network_changed()

    def _network_changed(self) -> None:
        self._base.runtime.soon(self._follow_routes)

    def _follow_routes(self) -> None:
        for terminated in self._terminated.values():
            terminated.try_again()
        for placed in self._all():
            placed.follow_routes()

    def _describe_retained(self) -> Iterator[Json]:
        for request in self._retained.values():
            yield {
                "service": f"{request.saii} to {request.taii}",
                "role": "T-PE",
                "state": "retained",
                "peer": request.peer,
                "reason": f"no circuit here has AC ID {request.taii.ac_id}",
            }
