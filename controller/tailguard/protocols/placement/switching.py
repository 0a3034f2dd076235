"""A dynamic pseudowire at an S-PE (RFC 7267 section 4.2.3).

Only the forward direction needs work here. The reverse mapping arrives on the segment that this
makes, and the switching point relays it to the previous hop with no lookup.
"""

from collections.abc import Callable, Mapping

from tailguard.config.identity import RouterId
from tailguard.config.pseudowires import SwitchedPseudowire
from tailguard.protocols.placement.next_hops import Choice
from tailguard.protocols.placement.pe import Pe
from tailguard.protocols.placement.placed import Placed, Request
from tailguard.protocols.placement.refusal import Cause, RefusalError
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.segment import Segment
from tailguard.protocols.pseudowire.switching import SwitchingPoint
from tailguard.protocols.runtime import Json, Runtime
from tailguard.wire import ldp
from tailguard.wire.aii import Aii
from tailguard.wire.ldp import Message, StatusCode

_LARGEST_MAPPING = ldp.DEFAULT_MAX_PDU_LENGTH - 256
"""It must still fit a PDU when this S-PE has added its record and a hop."""


class Switched(Placed):
    def __init__(
        self,
        runtime: Runtime,
        pe: Pe,
        pseudowires: Pseudowires,
        request: Request,
        known: SwitchedPseudowire | None,
        forget: Callable[[], object],
    ) -> None:
        """`known` is the pseudowire's configuration, which only an S-PE in its protection has."""
        super().__init__(runtime, pe, _name(request, known))
        self._pseudowires = pseudowires
        self._asked = request
        self._known = known
        self._forget = forget
        self._point: SwitchingPoint | None = None

    def set_up(self, mapping: Message) -> None:
        """Raises `RefusalError`, and then holds nothing."""
        pe, request = self._pe, self._asked
        choices = self._choices()  # Step i
        pe.require(self, request.peer, request.reverse_rate)  # Steps ii to iv
        if len(mapping.encode()) > _LARGEST_MAPPING:
            raise RefusalError(StatusCode.RESOURCES_UNAVAILABLE, "its Label Mapping is too long")
        # The two tunnels may share a link, so the one is held while the other is looked for.
        pe.admission.hold(request, request.peer, request.reverse_rate)
        try:
            choice = pe.first_with_room(self, request.forward_fec, choices, request.forward_rate)
        finally:
            pe.admission.give_back(request)
        behind, ahead = self._open_segments(choice)  # Step vi

        passed_on = [tlv for tlv in mapping.find_all(ldp.RawTlv) if tlv.f_bit]
        bandwidth = [request.bandwidth] if request.bandwidth else []
        self._go_ahead(ahead, choice, choices[0], *bandwidth, *passed_on)  # Step v
        self._take_forward_mapping(behind, request, mapping)
        self._join(behind, ahead)  # Steps vii and viii

    def configure(self, known: Mapping[frozenset[Aii], SwitchedPseudowire]) -> None:
        """Its segments stay as they are."""
        config = known.get(frozenset((self._asked.saii, self._asked.taii)))
        if config != self._known and self._point and self.behind and self.ahead:
            self._known, self.name = config, _name(self._asked, config)
            self._pseudowires.unswitch(self._point)
            self._join(self.behind, self.ahead)

    def _join(self, behind: Segment, ahead: Segment) -> None:
        sides = (behind, ahead) if self._first_is_behind else (ahead, behind)
        self._point = self._pseudowires.switch(self.name, sides, self._known)

    def describe(self) -> Json:
        return {"bandwidth": round(self._forward_rate) or None}

    def _open_segments(self, choice: Choice) -> tuple[Segment, Segment]:
        pe, request = self._pe, self._asked
        pinned = pe.pinned_label(self.name)
        pins = (pinned, None) if self._first_is_behind else (None, pinned)
        behind = self._open(request.peer, request.reverse_fec, pins[0])
        try:
            return behind, self._open(choice.next_hop, request.forward_fec, pins[1])
        except RefusalError:
            pe.close(behind, None, forward=False)
            raise

    @property
    def _first_is_behind(self) -> bool:
        return self._known is None or self._known.segments[0].taii == self._asked.saii

    @property
    def _forward_rate(self) -> float:
        return self._asked.forward_rate

    def _choices(self) -> list[Choice]:
        pe, request = self._pe, self._asked
        recorded = [router for point in request.record for router in pe.routers_in(point)]
        if pe.router.router in recorded:  # RFC 6073 section 7.6
            raise RefusalError(StatusCode.PW_LOOP_DETECTED, "it has been here before")
        if pe.table.is_local(request.saii):
            raise RefusalError(StatusCode.PW_LOOP_DETECTED, "it started here")
        # Each record also names the PE before it, so the first names the ST-PE.
        crossed = [request.peer, *recorded, *filter(None, map(pe.router_before, request.record))]
        return pe.choices(request.saii, request.taii, request.route, crossed)

    def _torn_down(self, next_hop: RouterId | None, cause: Cause | None) -> None:
        if self._point is not None:
            self._pseudowires.unswitch(self._point)
        self._forget()


def _name(request: Request, known: SwitchedPseudowire | None) -> str:
    return known.name if known else f"{request.saii} to {request.taii}"
