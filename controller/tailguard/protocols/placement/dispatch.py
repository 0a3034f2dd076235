"""Sets dynamic placement up on a PE, and finds what each new Label Mapping is for."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial

from tailguard.config.identity import Address, RouterId
from tailguard.config.interfaces import Reversion
from tailguard.config.placement import PlacementConfig, PwRoute
from tailguard.config.pseudowires import PseudowireConfig, SwitchedPseudowire
from tailguard.protocols.bgp import AS_NUMBER, Bgp
from tailguard.protocols.label_spaces import LabelSpaces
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
from tailguard.protocols.pseudowire.endpoint import Endpoint
from tailguard.protocols.pseudowire.segment import release
from tailguard.protocols.pseudowire.signalling import refuse_unknown_target
from tailguard.protocols.pseudowire.terminal import Terminal
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Json, Runtime
from tailguard.protocols.tunnels import Tunnels
from tailguard.wire import ldp
from tailguard.wire.aii import AII_BITS, ROUTER_PREFIX_BITS, Aii, AiiPrefix
from tailguard.wire.bgp import PwNlri, RouteDistinguisher
from tailguard.wire.ldp import Message, MessageType, StatusCode

_RD = RouteDistinguisher.of(AS_NUMBER, 0)
"""One for all, since AIIs are unique by themselves (RFC 7267 section 3)."""


class Placement(Extension):
    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        labels: LabelSpaces,
        speaker: Ldp,
        tunnels: Tunnels,
        bgp: Bgp,
        pseudowires: Pseudowires,
    ) -> None:
        self.pe = pe = Pe(igp, labels, speaker, tunnels, pseudowires.signalling)
        self.routes = PwRoutes(runtime, igp, bgp, pe.table, pe.has_session)
        self._runtime = runtime
        self._speaker = speaker
        self._pseudowires = pseudowires
        self._restart = Restart(runtime, igp, pe, self.routes)
        self._is_enabled = self._switches = False
        self._terminated: dict[Aii, Terminated] = {}
        self._switched: dict[Hashable, Switched] = {}
        self._known: dict[frozenset[Aii], SwitchedPseudowire] = {}
        self._circuits: set[Aii | None] = set()
        self._peer_addresses: set[Address] = set()
        self._local: list[AiiPrefix] = []
        self._static: Sequence[PwRoute] = ()
        self._with_bandwidth: list[str] = []

        speaker.register(self)
        pseudowires.signalling.register(self)
        pseudowires.removed.connect(self._endpoint_removed)
        pseudowires.add_details(self._details)
        self.routes.changed.connect(lambda _: self._network_changed())
        igp.converged.connect(lambda _: self._network_changed())
        tunnels.changed.connect(self._tunnel_changed)
        runtime.offer("aii", pe.table.describe)
        runtime.offer("services", self._describe_retained)
        runtime.wait_for(lambda: [what for each in self._all() for what in each.pending()])

    # Configuration.

    def configure(
        self, config: PlacementConfig, pseudowires: PseudowireConfig, reversion: Reversion
    ) -> None:
        """A PE with no peer and no dynamic pseudowire takes no part."""
        was_enabled, old_peers = self._is_enabled, self.pe.peers
        dynamic = [each for each in pseudowires.terminated if each.is_dynamic]
        self._is_enabled, self._switches = bool(config.peers or dynamic), config.switches
        self.pe.configure(config, reversion)
        if not (self._is_enabled or was_enabled):
            return
        if not was_enabled:
            self._restart.await_routes()
        self._circuits = {each.segment.saii for each in pseudowires.terminated}
        self._known = {
            frozenset(each.segments[0].aiis): each
            for each in pseudowires.switched
            if each.is_dynamic
        }
        for each in dynamic:
            if each.segment.saii not in self._terminated:
                self._terminate(self._pseudowires.terminals[each.name])
        for switched in list(self._switched.values()):
            if self._switches and self._is_enabled:
                switched.configure(self._known)
            else:
                switched.tear_down(Cause.at(self.pe.router, StatusCode.RESOURCES_UNAVAILABLE))
        self._set_routes(config)
        self._set_peers(config, old_peers)
        self._hold_provisioned_bandwidth(pseudowires)

    def _terminate(self, terminal: Terminal) -> None:
        terminated = Terminated(self._runtime, self.pe, terminal)
        self._terminated[terminated.saii] = terminated
        if not self._restart.defers(terminated.start):
            terminated.start()

    def _endpoint_removed(self, endpoint: Endpoint) -> None:
        if isinstance(endpoint, Terminal) and endpoint.config.is_dynamic:
            self._terminated.pop(endpoint.config.segment.aiis[0]).close()

    def _set_routes(self, config: PlacementConfig) -> None:
        table, own = self.pe.table, AiiPrefix(config.aii, ROUTER_PREFIX_BITS)
        outside = [AiiPrefix(aii, AII_BITS) for aii in self._terminated if aii not in own]
        old, self._local = set(self._local), [own, *outside] if self._is_enabled else []
        for prefix in sorted(old.difference(self._local)):
            table.remove(prefix, Source.LOCAL)
            self.routes.withdraw(PwNlri(prefix, _RD))
        for prefix in self._local:
            if prefix not in old:
                table.add_local(prefix)
                self.routes.advertise(PwNlri(prefix, _RD))
        if self._static != config.routes:
            for route in self._static:
                table.remove(route.prefix, Source.STATIC)
            for route in config.routes:
                table.set(route.prefix, Source.STATIC, list(map(NextHop, route.next_hops)))
            self._static = config.routes
            self._network_changed()

    def _set_peers(self, config: PlacementConfig, old: list[RouterId]) -> None:
        self.routes.configure([peer.router for peer in config.peers if peer.bgp], config.switches)
        self._peer_addresses = {peer.address for peer in self.pe.peers}
        for peer in self.pe.peers:
            self._speaker.target(peer, self)
        for peer in old:
            if peer not in self.pe.peers:
                self._speaker.untarget(peer, self)
        if old != self.pe.peers:
            self._network_changed()

    def _hold_provisioned_bandwidth(self, config: PseudowireConfig) -> None:
        """RFC 7267 section 4.2: a provisioned pseudowire's is configured, and so never refused."""
        while self._with_bandwidth:
            self.pe.admission.give_back(self._with_bandwidth.pop())
        for some in (config.terminated, config.switched) if self._is_enabled else ():
            for each in some:
                for segment in each.segments:
                    if each.bandwidth and segment.peer is not None:
                        self.pe.admission.hold(each.name, segment.peer, each.bandwidth)
                        self._with_bandwidth.append(each.name)

    def _all(self) -> list[Placed]:
        return [*self._terminated.values(), *self._switched.values()]

    # Label Mappings for which there is no segment (RFC 7267 sections 4.1 and 4.2.3).

    def claim(self, session: Session, message: Message) -> bool:
        if not self._is_enabled:
            return False
        again = partial(self._pseudowires.signalling.receive, session, message)
        if self._restart.defers(again) or session.state is not State.OPERATIONAL:
            return True
        is_left_over = self.pe.is_left_over(session.peer, message)
        if message.type == MessageType.LABEL_MAPPING and not is_left_over:
            self._receive_mapping(session, message)
        return True

    def give_up(self, fec: ldp.GeneralizedPwIdFec) -> None:
        if switched := self._switched.get(key_of(fec)):
            switched.give_way()

    def _receive_mapping(self, session: Session, mapping: Message) -> None:
        request = Request.read(session.peer, mapping)
        if request is None:
            refuse_unknown_target(session, mapping)
            return
        try:
            self._take(session, request, mapping)
        except RefusalError as refusal:
            cause = Cause.at(self.pe.router, refusal.code)
            release(session, mapping, *cause.tlvs(mapping))
            text = f"refused {request.saii} to {request.taii} from {request.peer}"
            self._runtime.log("placement", f"{text} with {cause.name}: {refusal}")

    def _take(self, session: Session, request: Request, mapping: Message) -> None:
        terminated = self._terminated.get(request.taii)
        if terminated and request.saii == terminated.taii and not request.agi.value:
            terminated.answer(request, mapping)
        elif request.taii in self._circuits:
            reason = "that circuit belongs to another pseudowire"
            raise RefusalError(StatusCode.UNASSIGNED_UNRECOGNIZED_TAI, reason)
        elif self.pe.table.is_local(request.taii):
            self._pseudowires.signalling.retain(session, mapping)
        else:
            self._switch(request, mapping)

    def _switch(self, request: Request, mapping: Message) -> None:
        key = key_of(request.forward_fec)
        if not self._switches:  # Section 3.2
            raise RefusalError(StatusCode.RESOURCES_UNAVAILABLE, "this PE has no S-PE address")
        if installed := self._switched.get(key):
            if not installed.is_cut_behind:
                raise RefusalError(StatusCode.PW_LOOP_DETECTED, "it already passes here")
            installed.give_way()
        known = self._known.get(frozenset((request.saii, request.taii)))
        forget = partial(self._switched.pop, key)
        switched = Switched(self._runtime, self.pe, self._pseudowires, request, known, forget)
        switched.set_up(mapping)
        self._switched[key] = switched

    # Changes in what can be reached.

    def session_up(self, session: Session) -> None:
        self._peer_changed(session.peer)

    def session_down(self, session: Session) -> None:
        self.pe.session_down(session.peer)
        self._peer_changed(session.peer)

    def _peer_changed(self, peer: RouterId) -> None:
        if peer in self.pe.peers:
            self.routes.reconsider()
            self._network_changed()

    def _tunnel_changed(self, address: Address) -> None:
        if address in self._peer_addresses:
            self._network_changed()

    def _network_changed(self) -> None:
        if self._is_enabled:
            self._runtime.soon(self._follow_routes)

    def _follow_routes(self) -> None:
        for terminated in self._terminated.values():
            terminated.try_again()
        for placed in self._all():
            placed.follow_routes()

    # The operator.

    def _details(self, endpoint: Endpoint) -> Json:
        if isinstance(endpoint, Terminal):
            config = endpoint.config
            return self._terminated[config.segment.aiis[0]].describe() if config.is_dynamic else {}
        fec = endpoint.segments[0].fec
        switched = isinstance(fec, ldp.GeneralizedPwIdFec) and self._switched.get(key_of(fec))
        return switched.describe() if switched else {}

    def _describe_retained(self) -> Iterator[Json]:
        retained = self._pseudowires.signalling.retained
        for request in filter(None, (Request.read(*each) for each in retained)):
            yield {
                "service": f"{request.saii} to {request.taii}",
                "role": "T-PE",
                "state": "retained",
                "peer": request.peer,
                "reason": f"no circuit here has AC ID {request.taii.ac_id}",
            }
