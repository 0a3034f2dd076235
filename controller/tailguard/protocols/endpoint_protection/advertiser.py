"""What primary and backup PEs tell a protector (RFC 8104 sections 6.1 to 6.3)."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from tailguard.config.identity import Address, RouterId
from tailguard.protocols.base import Base
from tailguard.protocols.endpoint_protection.flows import ProtectedFlow, protected_flows
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Endpoint
from tailguard.protocols.runtime import Signal
from tailguard.wire import ldp
from tailguard.wire.ldp import MessageType
from tailguard.wire.octets import AddressFamily


class _Duty(NamedTuple):
    flow: ProtectedFlow
    pseudowire: str
    """Whose label is given: the protected pseudowire's own, or its backup's."""
    as_primary: bool


class Advertiser(Extension):
    def __init__(self, base: Base, speaker: Ldp, pseudowires: Pseudowires) -> None:
        self.changed: Signal[[str]] = Signal()
        """`refusal` may have changed for this pseudowire."""
        self._speaker = speaker
        self._pseudowires = pseudowires
        self._by_protector: dict[RouterId, list[_Duty]] = {}
        self._by_pseudowire: dict[str, list[_Duty]] = defaultdict(list)
        self._announced: dict[RouterId, set[Address]] = {}
        """The identifiers that each protector gave when it was last heard."""
        self._sent: dict[_Duty, ldp.LabelTlv] = {}

        me = base.config.router_id
        for flow in protected_flows(base.config):
            protection = flow.protection
            if me == flow.primary:
                self._add(_Duty(flow, flow.pseudowire.name, as_primary=True))
            elif me == protection.backup_router != protection.protector:
                self._add(_Duty(flow, protection.backup, as_primary=False))
        for protector in self._by_protector:
            speaker.target(protector, self)
        speaker.register(self)
        pseudowires.updated.connect(self._endpoint_updated)

    def _add(self, duty: _Duty) -> None:
        self._by_protector.setdefault(duty.flow.protection.protector, []).append(duty)
        self._by_pseudowire[duty.pseudowire].append(duty)

    def refusal(self, pseudowire: str) -> str | None:
        """Why the protector is known not to stand in for this PE on a pseudowire."""
        for duty in self._by_pseudowire[pseudowire]:
            if duty.as_primary and (reason := self._refusal(duty)):
                return reason
        return None

    def _refusal(self, duty: _Duty) -> str | None:
        protector, context = duty.flow.protection.protector, duty.flow.protection.context
        if context not in self._announced.get(protector, (context,)):
            return f"{protector} does not announce the context identifier {context}"
        endpoint = self._pseudowires.endpoints.get(duty.pseudowire)
        egress = endpoint.egress(duty.flow.customer) if endpoint else None
        if egress is not None and not egress.as_configured:
            return f"the far end of {duty.pseudowire} refused its control word or flow label"
        return None

    # Section 6.1.

    def capabilities(self, peer: RouterId) -> Iterable[ldp.CapabilityParameter]:
        return [ldp.UpstreamLabelAssignmentCapability()] if peer in self._by_protector else []

    def session_up(self, session: Session) -> None:
        if session.peer in self._by_protector:
            capability = session.capability(ldp.EgressProtectionCapability)
            self._announced[session.peer] = self._identifiers(session.peer, capability)
            self._review(session.peer)

    def capability_changed(self, session: Session, capability: ldp.CapabilityParameter) -> None:
        peer = session.peer
        if peer not in self._by_protector:
            return
        if isinstance(capability, ldp.EgressProtectionCapability):
            listed = self._identifiers(peer, capability)
            if capability.announce:
                self._announced[peer] |= listed
            elif capability.data:
                self._announced[peer] -= listed
            else:
                self._announced[peer].clear()
        self._review(peer)

    def session_down(self, session: Session) -> None:
        for duty in self._by_protector.get(session.peer, ()):
            self._sent.pop(duty, None)

    def _identifiers(
        self, protector: RouterId, capability: ldp.EgressProtectionCapability | None
    ) -> set[Address]:
        """The list has no family of its own, so it is read in that of the configured ones."""
        version = self._by_protector[protector][0].flow.protection.context.version
        family = AddressFamily.IPV4 if version == 4 else AddressFamily.IPV6
        try:
            return set(capability.context_identifiers(family) if capability else ())
        except ldp.LdpError:
            return set()  # They are of the other family, so none is ours.

    # Sections 6.2 and 6.3.

    def _review(self, protector: RouterId) -> None:
        for duty in self._by_protector[protector]:
            self._advertise(duty)
            self.changed(duty.pseudowire)

    def _endpoint_updated(self, endpoint: Endpoint) -> None:
        for duty in self._by_pseudowire.get(endpoint.name, ()):
            self._advertise(duty)

    def _advertise(self, duty: _Duty) -> None:
        session = self._speaker.sessions.get(duty.flow.protection.protector)
        if session is None:
            return
        wanted, sent = self._label(duty, session), self._sent.get(duty)
        if wanted == sent:
            return
        fec = ldp.FecTlv((duty.flow.fec,))
        context = [ldp.InterfaceId.for_context(duty.flow.protection.context)] * duty.as_primary
        if sent is not None:
            session.send(MessageType.LABEL_WITHDRAW, fec, self._sent.pop(duty), *context)
        if wanted is not None:
            session.send(MessageType.LABEL_MAPPING, fec, wanted, *context)
            self._sent[duty] = wanted

    def _label(self, duty: _Duty, session: Session) -> ldp.LabelTlv | None:
        endpoint = self._pseudowires.endpoints.get(duty.pseudowire)
        egress = endpoint.egress(duty.flow.customer) if endpoint else None
        if egress is None or self._refusal(duty):
            return None
        if not duty.as_primary:
            return ldp.GenericLabel(egress.label) if egress.onward else None
        # RFC 6389 section 4.1
        takes_it = session.capability(ldp.UpstreamLabelAssignmentCapability) is not None
        return ldp.UpstreamAssignedLabel(egress.label) if takes_it else None
