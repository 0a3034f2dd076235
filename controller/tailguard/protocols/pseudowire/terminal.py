"""A terminating PE: joins an attachment circuit to a segment (RFC 4448, RFC 8077)."""

from typing import NamedTuple

from tailguard.config.identity import RouterId
from tailguard.config.pseudowires import TerminatedPseudowire
from tailguard.forwarding.entries import (
    Cover,
    EndPseudowire,
    InLabel,
    Leg,
    NextHop,
    StartPseudowire,
)
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.pseudowire.endpoint import Egress, Endpoint
from tailguard.protocols.pseudowire.segment import Offer, Segment
from tailguard.protocols.runtime import Json, Runtime, Signal
from tailguard.protocols.tunnels import Tunnels
from tailguard.wire import ldp
from tailguard.wire.circuit_status import Health
from tailguard.wire.elements import first
from tailguard.wire.ldp import PwStatusCode

_FAULTS_TOWARDS_US = PwStatusCode.AC_RECEIVE_FAULT | PwStatusCode.PSN_TRANSMIT_FAULT
"""With only these, what we send still reaches the far customer."""


class Repair(NamedTuple):
    """Where frames go while the attachment circuit is down, or else why there is nowhere."""

    leg: Leg | None
    gap: Gap | None


_AS_BACKUP = Repair(None, Gap(Cause.BACKUP_CIRCUIT))
_BOTH_WAYS, _NEITHER_WAY = ldp.FlowLabel(True, True), ldp.FlowLabel(False, False)


class Terminal(Endpoint):
    def __init__(
        self,
        runtime: Runtime,
        tunnels: Tunnels,
        updated: Signal[[Endpoint]],
        router: RouterId,
        config: TerminatedPseudowire,
        customer: str,
        circuit: Leg,
    ) -> None:
        super().__init__(runtime, tunnels, updated, config.name)
        self.config = config
        self._router = router
        self.customer = customer
        self._circuit = circuit
        self.segment: Segment | None = None
        self.unplaced = "it has not been placed"
        """Why there is no segment."""
        self.repair = self._no_repair()
        self.circuit_is_up = True
        self.repair_hides_fault = False
        """The circuit has only just failed, so its repair is not yet followed by a status."""
        self.entry_fault: str | None = None
        """Why the switch refused the entry by which frames come in from the circuit."""
        self._control_word = config.control_word
        self._as_backup: EndPseudowire | None = None

    def use(self, segment: Segment | None) -> None:
        self.segment = segment
        if segment is not None:
            segment.changed.connect(self.update_soon)
        self.update_soon()

    def set_repair(self, repair: Repair | None) -> None:
        """None if the circuit is not to be protected."""
        repair = repair or self._no_repair()
        if self.repair != repair:
            self.repair = repair
            self.update_soon()

    def _no_repair(self) -> Repair:
        return Repair(None, Gap(Cause.PE_NOT_PROTECTED, self._router, subject=self.name))

    @property
    def segments(self) -> tuple[Segment, ...]:
        return (self.segment,) if self.segment else ()

    @property
    def _remote(self) -> Offer | None:
        return self.segment.remote if self.segment else None

    # Negotiation.

    def _flow_label(self) -> ldp.FlowLabel:
        """Whether we transmit one, and whether we receive one (RFC 6391 section 4)."""
        wanted, remote = self.config.flow_label, self._remote
        if not wanted or remote is None:
            return _BOTH_WAYS if wanted else _NEITHER_WAY
        theirs = first(remote.parameters, ldp.FlowLabel) or _NEITHER_WAY
        return ldp.FlowLabel(theirs.receive, theirs.transmit)

    def _mismatch(self) -> str | None:
        remote = self._remote
        if remote is None:
            return None
        mtu = first(remote.parameters, ldp.InterfaceMtu)
        if remote.pw_type != ldp.PwType.ETHERNET:
            return f"the far end has PW type {remote.pw_type}, not Ethernet"
        if mtu is not None and mtu.mtu != self.config.mtu:
            return f"the far end has MTU {mtu.mtu}, and this end {self.config.mtu}"
        if remote.control_word != self._control_word:
            return "the far end still asks for a control word"
        return None

    # Forwarding.

    def ingress(self) -> StartPseudowire | None:
        segment = self.segment
        if segment is None or segment.remote is None or self._mismatch():
            return None
        via = self._tunnels.next_hop(segment.destination)
        flow_label = self._flow_label().transmit
        return StartPseudowire(segment.remote_label, via, self._control_word, flow_label)

    def egress(self, segment: int) -> Egress | None:
        if self.segment is None or segment:
            return None
        wanted = self._control_word, self._flow_label().receive
        action = self._as_backup
        if action is None or (action.control_word, action.flow_label) != wanted:
            action = self._as_backup = self._deliver(_AS_BACKUP)
        configured = self.config.control_word, self.config.flow_label
        return Egress(self.segment.label, action, wanted == configured, self._circuit_fault())

    def _deliver(self, repair: Repair) -> EndPseudowire:
        next_hop = NextHop(self._circuit, repair.leg, cover=Cover(repair.gap, repair.gap))
        return EndPseudowire(next_hop, self._control_word, self._flow_label().receive)

    def _apply(self) -> None:
        segment = self.segment
        if segment is None:
            return
        # Section 7.2: a peer without the control word prevails, until neither end holds the
        # other's label (section 7.3).
        if segment.remote is not None:
            self._control_word &= segment.remote.control_word
        elif not segment.is_advertised:
            self._control_word = self.config.control_word
        # The entry is there before the peer answers, so a PE that comes back can deliver at once.
        self._runtime.fib.set(InLabel(segment.label), self._deliver(self.repair))
        parameters: tuple[ldp.Element, ...] = (ldp.InterfaceMtu(self.config.mtu),)
        if self.config.flow_label:
            parameters += (ldp.FlowLabel(),)
        segment.offer(Offer(self._control_word, parameters, self._status(segment), self.context))

    # Status.

    def _circuit_fault(self) -> str | None:
        return None if self.circuit_is_up else f"the circuit to {self.customer} is down"

    def _switch_fault(self, segment: Segment) -> str | None:
        return self.entry_fault or self._runtime.fib.fault(InLabel(segment.label))

    def _status(self, segment: Segment) -> PwStatusCode:
        status = PwStatusCode.FORWARDING
        if not self.circuit_is_up and self.repair.leg is None:
            status |= PwStatusCode.AC_RECEIVE_FAULT | PwStatusCode.AC_TRANSMIT_FAULT
        elif not self.circuit_is_up and not self.repair_hides_fault:
            status |= PwStatusCode.AC_RECEIVE_FAULT
        if self._switch_fault(segment):
            status |= PwStatusCode.NOT_FORWARDING
        if segment.remote is not None and not self._can_send(segment):
            status |= PwStatusCode.PSN_TRANSMIT_FAULT
        return status

    def health(self) -> Health:
        """How the way to the far customer is. A protected far end delivers through a fault."""
        segment, remote = self.segment, self._remote
        if segment is None or remote is None or self._mismatch() or not self._can_send(segment):
            return Health.DOWN
        if remote.status | _FAULTS_TOWARDS_US != _FAULTS_TOWARDS_US or segment.leads_nowhere:
            return Health.DOWN
        if remote.status or segment.peer_is_lost or segment.refusal:
            return Health.REPAIRED
        return Health.UP

    @property
    def is_hopeful(self) -> bool:
        """If it is down, nothing says that it will stay so."""
        segment, remote = self.segment, self._remote
        if segment is None or segment.refusal or self._switch_fault(segment) or self._mismatch():
            return False
        return self.circuit_is_up and not (remote and PwStatusCode.NOT_FORWARDING in remote.status)

    def fault(self) -> str | None:
        segment = self.segment
        if self.is_closed:
            return "it is no longer configured"
        if segment is None:
            return self.unplaced
        local_fault = self._circuit_fault() or self._switch_fault(segment)
        return local_fault or self._mismatch() or self._segment_fault(segment)

    def describe(self) -> Json:
        segment, remote, fault = self.segment, self._remote, self.fault()
        repaired = self.health() is Health.REPAIRED or (not self.circuit_is_up and self.repair.leg)
        return {
            "service": self.name,
            "role": "T-PE",
            "state": "up" if fault is None else "repaired" if repaired else "down",
            "peer": segment.peer if segment else None,
            "local_label": segment.label if segment else None,
            "remote_label": segment.remote_label if segment and remote else None,
            "via": [self._name_of(point) for point in reversed(remote.record)] if remote else [],
            "reason": fault,
        }

    def _name_of(self, point: ldp.SwitchingPointPe) -> str:
        if description := point.find(ldp.SwitchingPointDescription):
            return description.text
        if address := point.find(ldp.L2PwAddress) or point.find(ldp.LocalIpAddress):
            return str(address.address)
        return "unnamed"
