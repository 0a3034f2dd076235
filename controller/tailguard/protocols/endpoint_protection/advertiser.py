"""What primary and backup PEs tell a protector (RFC 8104 sections 6.1 to 6.3)."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from tailguard.config.endpoint_protection import Advertisement
from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.endpoint_protection.fec import protection_fec
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Egress, Endpoint
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Signal
from tailguard.wire import ldp
from tailguard.wire.ldp import MessageType
from tailguard.wire.octets import AddressFamily


@dataclass(slots=True)
class _Binding:
    config: Advertisement
    as_primary: bool
    sent: ldp.LabelTlv | None = None


class Advertiser(Extension):
    def __init__(self, igp: Igp, speaker: Ldp, pseudowires: Pseudowires) -> None:
        self.changed: Signal[[str]] = Signal()
        """`refusal` may have changed for this pseudowire."""
        self._igp = igp
        self._speaker = speaker
        self._pseudowires = pseudowires
        self._by_protector: dict[RouterId, list[_Binding]] = {}
        self._by_pseudowire: dict[str, list[_Binding]] = {}
        self._announced: dict[RouterId, set[Address]] = {}
        """The identifiers that each peer gave when it was last heard."""
        speaker.register(self)
        pseudowires.updated.connect(self._endpoint_updated)

    def configure(self, advertisements: Iterable[Advertisement]) -> None:
        protectors, here = self._by_protector, self._igp.router_id
        old = {binding.config: binding for some in protectors.values() for binding in some}
        self._by_protector, self._by_pseudowire = {}, {}
        for config in advertisements:
            binding = old.pop(config, None) or _Binding(config, config.fec.primary_pe == here)
            self._by_protector.setdefault(config.protector, []).append(binding)
            self._by_pseudowire.setdefault(config.pseudowire, []).append(binding)
        for binding in old.values():
            self._send(binding, None)
        for protector in protectors:
            if protector not in self._by_protector:
                self._speaker.untarget(protector, self)
        for protector, bindings in self._by_protector.items():
            self._speaker.target(protector, self)
            self._speaker.require(protector, ldp.UpstreamLabelAssignmentCapability)
            for binding in bindings:
                self._advertise(binding)

    def refusal(self, pseudowire: str) -> Gap | None:
        """Why the protector is known not to stand in for this PE on a pseudowire."""
        for binding in self._by_pseudowire.get(pseudowire, ()):
            if binding.as_primary and (reason := self._refusal(binding.config)):
                return reason
        return None

    def _refusal(self, config: Advertisement) -> Gap | None:
        protector, context = config.protector, config.context
        if context not in self._announced.get(protector, (context,)):
            return Gap(Cause.CONTEXT_NOT_ANNOUNCED, peer=protector, subject=context)
        egress = self._egress(config)
        if egress is not None and not egress.as_configured:
            return Gap(Cause.ENCAPSULATION_REFUSED, subject=config.pseudowire)
        return None

    def _egress(self, config: Advertisement) -> Egress | None:
        endpoint = self._pseudowires.endpoints.get(config.pseudowire)
        return endpoint.egress(config.segment) if endpoint else None

    # Section 6.1.

    def capabilities(self, peer: RouterId) -> Iterable[ldp.CapabilityParameter]:
        return [ldp.UpstreamLabelAssignmentCapability()] if peer in self._by_protector else []

    def session_up(self, session: Session) -> None:
        capability = session.capability(ldp.EgressProtectionCapability)
        self._announced[session.peer] = _identifiers(capability) if capability else set()
        self._review(session.peer)

    def capability_changed(self, session: Session, capability: ldp.CapabilityParameter) -> None:
        announced = self._announced[session.peer]
        if isinstance(capability, ldp.EgressProtectionCapability):
            if capability.announce:
                announced |= _identifiers(capability)
            elif capability.data:
                announced -= _identifiers(capability)
            else:
                announced.clear()
        self._review(session.peer)

    def session_down(self, session: Session) -> None:
        for binding in self._by_protector.get(session.peer, ()):
            binding.sent = None

    # Sections 6.2 and 6.3.

    def _review(self, protector: RouterId) -> None:
        for binding in self._by_protector.get(protector, ()):
            self._advertise(binding)
            self.changed(binding.config.pseudowire)

    def _endpoint_updated(self, endpoint: Endpoint) -> None:
        for binding in self._by_pseudowire.get(endpoint.name, ()):
            self._advertise(binding)

    def _advertise(self, binding: _Binding) -> None:
        if session := self._speaker.sessions.get(binding.config.protector):
            self._send(binding, self._label(binding, session))

    def _send(self, binding: _Binding, wanted: ldp.LabelTlv | None) -> None:
        if wanted == binding.sent:
            return
        config = binding.config
        session = self._speaker.sessions[config.protector]
        fec = ldp.FecTlv((protection_fec(config.fec, config.context),))
        context = [ldp.InterfaceId.for_context(config.context)] * binding.as_primary
        if binding.sent is not None:
            session.send(MessageType.LABEL_WITHDRAW, fec, binding.sent, *context)
        if wanted is not None:
            session.send(MessageType.LABEL_MAPPING, fec, wanted, *context)
        binding.sent = wanted

    def _label(self, binding: _Binding, session: Session) -> ldp.LabelTlv | None:
        egress = self._egress(binding.config)
        if egress is None or self._refusal(binding.config):
            return None
        if not binding.as_primary:
            return ldp.GenericLabel(egress.label) if egress.onward else None
        # RFC 6389 section 4.1
        takes_it = session.capability(ldp.UpstreamLabelAssignmentCapability) is not None
        return ldp.UpstreamAssignedLabel(egress.label) if takes_it else None


def _identifiers(capability: ldp.EgressProtectionCapability) -> set[Address]:
    """The list names no family, so it is read in both. Only configured ones are looked for."""
    found: set[Address] = set()
    for family in (AddressFamily.IPV4, AddressFamily.IPV6):
        with suppress(ldp.LdpError):
            found.update(capability.context_identifiers(family))
    return found
