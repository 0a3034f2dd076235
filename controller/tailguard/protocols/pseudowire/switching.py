"""A switching PE: joins two segments, and relays what each says (RFC 6073 sections 7 and 10)."""

from dataclasses import replace

from tailguard.config.pseudowires import SwitchedPseudowire
from tailguard.forwarding.entries import Forward, InLabel
from tailguard.protocols.pseudowire.addresses import PeAddress
from tailguard.protocols.pseudowire.endpoint import Egress, Endpoint
from tailguard.protocols.pseudowire.segment import Offer, Segment
from tailguard.protocols.runtime import Json, Runtime, Signal
from tailguard.protocols.tunnels import Tunnels
from tailguard.wire import ldp
from tailguard.wire.elements import first
from tailguard.wire.ldp import PwStatusCode

_LONGEST_DESCRIPTION = 80  # Octets (section 7.4.1)
_VCCV_SUPPORTED = ldp.VccvParameter(cc_types=0, cv_types=0)


class SwitchingPoint(Endpoint):
    def __init__(
        self,
        runtime: Runtime,
        tunnels: Tunnels,
        updated: Signal[[Endpoint]],
        here: PeAddress,
        name: str,
        sides: tuple[Segment, Segment],
        config: SwitchedPseudowire | None,
    ) -> None:
        super().__init__(runtime, tunnels, updated, name)
        self.config = config
        """None if the pseudowire is known only from signalling. Else `sides` are in its order."""
        self.sides = sides
        self._here = here
        self.on_hold = False
        """Ready, but the network does not send it its context's traffic yet."""
        for side in sides:
            side.changed.connect(self.update_soon)
        self.update_soon()

    @property
    def segments(self) -> tuple[Segment, ...]:
        return () if self.is_closed else self.sides

    @property
    def is_resolved(self) -> bool:
        """It can forward both ways, by labels that its peers still stand by."""
        return all(self._can_send(side) and not side.peer_is_lost for side in self.sides)

    def hold(self, on_hold: bool) -> None:
        self.on_hold = on_hold
        self.update_soon()

    def egress(self, segment: int) -> Egress | None:
        if self.is_closed or self.config is None:
            return None
        configured = self.config.control_word, self.config.flow_label
        as_configured = all(_options(s.remote) == configured for s in self.sides if s.remote)
        onward = self.sides[1 - segment]
        fault = None if self._can_send(onward) else f"there is no tunnel to {onward.peer}"
        return Egress(self.sides[segment].label, self._onto(onward), as_configured, fault)

    def _onto(self, side: Segment) -> Forward | None:
        if side.remote is None:
            return None
        return Forward(self._tunnels.next_hop(side.destination), side.remote_label)

    def _apply(self) -> None:
        for near, far in (self.sides, self.sides[::-1]):
            self._runtime.fib.set(InLabel(near.label), self._onto(far))
            # Section 7.2: an S-PE has nothing to offer until the other side has spoken.
            near.offer(self._relayed(near, far, far.remote) if far.remote else None)

    def _relayed(self, near: Segment, far: Segment, offer: Offer) -> Offer:
        """Section 10.1: the far side's faults pass unchanged, and ours are added."""
        status = offer.status
        if far.leads_nowhere or not self._can_send(far):
            status |= PwStatusCode.PSN_RECEIVE_FAULT
        is_cut_off = near.remote is not None and not self._can_send(near)
        if is_cut_off or self.on_hold or far.peer_is_lost or far.refusal:
            status |= PwStatusCode.PSN_TRANSMIT_FAULT
        if self._runtime.fib.fault(InLabel(near.label)):
            status |= PwStatusCode.NOT_FORWARDING
        record = (*offer.record, self._own_record(near, far))
        parameters = tuple(map(_adapted, offer.parameters))
        return replace(
            offer, parameters=parameters, status=status, context=self.context, record=record
        )

    def _own_record(self, near: Segment, far: Segment) -> ldp.SwitchingPointPe:
        """Section 7.4.1."""
        name = self._here.router.name.encode()[:_LONGEST_DESCRIPTION].decode(errors="ignore")
        elements: list[ldp.Element] = [
            ldp.SwitchingPointDescription(name),
            ldp.LocalIpAddress(self._here.router.address),
            ldp.RemoteIpAddress(far.peer.address),
        ]
        if isinstance(near.fec, ldp.PwIdFec):
            elements.insert(0, ldp.LastSegmentPwId(near.fec.pw_id or 0))
        else:
            elements.append(ldp.L2PwAddress(self._here.aii))
        return ldp.SwitchingPointPe(tuple(elements))

    def fault(self) -> str | None:
        if self.is_closed:
            return "it no longer passes here"
        if self.on_hold:
            return f"{self._here.router} has only just come back"
        for side in self.sides:
            refused = self._runtime.fib.fault(InLabel(side.label))
            if fault := refused or self._segment_fault(side):
                return fault
        return None

    def describe(self) -> Json:
        fault = self.fault()
        return {
            "service": self.name,
            "role": "S-PE",
            "state": "down" if fault else "up",
            "peer": " and ".join(str(side.peer) for side in self.sides),
            "reason": fault,
        }


def _adapted(parameter: ldp.Element) -> ldp.Element:
    """Section 7.4.2: of the VCCV types, only those that this S-PE supports are passed on."""
    if not isinstance(parameter, ldp.VccvParameter):
        return parameter
    ours = _VCCV_SUPPORTED
    return ldp.VccvParameter(parameter.cc_types & ours.cc_types, parameter.cv_types & ours.cv_types)


def _options(offer: Offer) -> tuple[bool, bool]:
    return offer.control_word, first(offer.parameters, ldp.FlowLabel) is not None
