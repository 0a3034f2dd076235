"""The protector: holds primary PEs' labels, each PE's in a space of its own.

RFC 8104 sections 4.3, 4.4 and 6.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.entries import Action, Forward, InLabel
from tailguard.forwarding.numbers import FIRST_LABEL
from tailguard.protocols.base import Base
from tailguard.protocols.endpoint_protection.flows import ProtectedFlow, canonical, protected_flows
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Endpoint
from tailguard.protocols.runtime import Json, Timer
from tailguard.protocols.transport import Tunnels
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType


@dataclass(eq=False)
class _Pairing:
    """The labels given for one Protection FEC, by whom they came from (section 6.3)."""

    flow: ProtectedFlow
    labels: dict[RouterId, int]
    entry: InLabel | None = None
    is_awaited: bool = True
    """The primary PE has yet to give a label for the first time."""


class Protector(Extension):
    FEC_TYPES = (ldp.ProtectionFec,)

    def __init__(
        self, base: Base, speaker: Ldp, tunnels: Tunnels, pseudowires: Pseudowires
    ) -> None:
        self._base = base
        self._speaker = speaker
        self._tunnels = tunnels
        self._pseudowires = pseudowires
        self._pairings: dict[ldp.ProtectionFec, _Pairing] = {}
        self._by_peer: dict[RouterId, list[_Pairing]] = {}
        self._by_backup: dict[str, list[_Pairing]] = defaultdict(list)
        self._contexts: dict[RouterId, dict[Address, None]] = defaultdict(dict)
        """The identifiers to announce to each primary PE and backup PE."""
        self._withdrawn: set[Address] = set()
        self._holders: dict[InLabel, _Pairing] = {}
        self._stale: dict[RouterId, dict[_Pairing, None]] = {}
        self._expiry: dict[RouterId, Timer] = {}

        for flow in protected_flows(base.config):
            if flow.protection.protector == base.config.router_id:
                self._expect(flow)
        for peer in self._by_peer:
            self._expiry[peer] = base.runtime.timer(partial(self._purge, peer))
            speaker.target(peer, self)
        speaker.register(self)
        pseudowires.updated.connect(self._endpoint_updated)
        base.runtime.offer("services", self._describe)
        base.runtime.wait_for(self._pending)

    def _expect(self, flow: ProtectedFlow) -> None:
        pairing = self._pairings[canonical(flow.fec)] = _Pairing(flow, {})
        self._base.labels.context_label(flow.primary)
        peers = [flow.primary]
        if self._is_co_located(flow):
            self._by_backup[flow.protection.backup].append(pairing)
        else:
            peers.append(flow.protection.backup_router)
        for peer in peers:
            self._by_peer.setdefault(peer, []).append(pairing)
            self._contexts[peer][flow.protection.context] = None

    def _is_co_located(self, flow: ProtectedFlow) -> bool:
        return flow.protection.backup_router == self._base.config.router_id

    # Section 6.1.

    def capabilities(self, peer: RouterId) -> Iterator[ldp.CapabilityParameter]:
        if peer in self._by_peer:
            yield ldp.UpstreamLabelAssignmentCapability()
            if contexts := [c for c in self._contexts[peer] if c not in self._withdrawn]:
                yield ldp.EgressProtectionCapability.of(contexts)

    def protect(self, primary: str | None, enabled: bool) -> list[str]:
        """Announces or withdraws the identifier of one primary PE, or of all. Returns those PEs."""
        me, own = self._base.config.router_id, self._base.config.ospf.protected_addresses
        pairs = {pair.address: pair for pair in own if not pair.shared}
        chosen = [
            context
            for context, pair in pairs.items()
            if pair.protector == me and primary in (None, pair.primary.name)
        ]
        self._withdrawn = self._withdrawn - {*chosen} if enabled else self._withdrawn | {*chosen}
        for peer, contexts in self._contexts.items():
            listed = [context for context in chosen if context in contexts]
            session = self._speaker.sessions.get(peer)
            if listed and session is not None:
                everything = primary is None and not enabled
                change = ldp.EgressProtectionCapability.of(
                    listed * (not everything), announce=enabled
                )
                if not session.announce(change):
                    session.shut_down(ldp.StatusCode.SHUTDOWN, "its capabilities have changed")
        return [pairs[context].primary.name for context in chosen]

    # Sections 6.2 and 6.3.

    def receive(self, session: Session, message: Message) -> None:
        fec, peer = message.fecs[0], session.peer
        if isinstance(fec, ldp.ProtectionFec):
            pairing = self._pairings.get(canonical(fec))
            pairings = [pairing] if pairing else []
        else:
            pairings = self._by_peer.get(peer, [])
        for pairing in pairings:
            if message.type == MessageType.LABEL_WITHDRAW:
                named = message.find(ldp.UpstreamAssignedLabel) or message.find(ldp.GenericLabel)
                if named is None or named.label == pairing.labels.get(peer):
                    self._bind(pairing, peer, None)
            elif message.type == MessageType.LABEL_MAPPING:
                self._take_mapping(pairing, peer, message)

    def _take_mapping(self, pairing: _Pairing, peer: RouterId, mapping: Message) -> None:
        """The one with an identifier is the primary's. If that is unknown, there is no reply."""
        flow, interface = pairing.flow, mapping.find(ldp.InterfaceId)
        context = flow.protection.context
        if interface is None:
            if peer == flow.protection.backup_router:
                self._bind(pairing, peer, mapping.require(ldp.GenericLabel).label)
            return
        is_known = interface.context_identifier == context and context not in self._withdrawn
        if is_known and peer == flow.primary:
            self._bind(pairing, peer, mapping.require(ldp.UpstreamAssignedLabel).label)

    def _bind(self, pairing: _Pairing, peer: RouterId, label: int | None) -> None:
        self._stale.get(peer, {}).pop(pairing, None)
        if label is None or label < FIRST_LABEL:
            pairing.labels.pop(peer, None)
        else:
            pairing.labels[peer] = label
            pairing.is_awaited &= peer != pairing.flow.primary
        self._install(pairing)

    def _endpoint_updated(self, endpoint: Endpoint) -> None:
        for pairing in self._by_backup.get(endpoint.name, ()):
            self._install(pairing)

    def _install(self, pairing: _Pairing) -> None:
        fib, primary = self._base.runtime.fib, pairing.flow.primary
        label, action, entry = pairing.labels.get(primary), self._onward(pairing), None
        if label is not None and action is not None:
            entry = InLabel(label, self._base.labels.space_of(primary))
        # A PE that has started again may have given the old label to another pseudowire.
        if pairing.entry not in (None, entry) and self._holders.get(pairing.entry) is pairing:
            del self._holders[pairing.entry]
            fib.set(pairing.entry, None)
        pairing.entry = entry
        if entry is not None:
            displaced, self._holders[entry] = self._holders.get(entry, pairing), pairing
            if displaced is not pairing:
                del displaced.labels[primary]
                displaced.entry = None
            fib.set(entry, action)

    def _onward(self, pairing: _Pairing) -> Action | None:
        flow, protection = pairing.flow, pairing.flow.protection
        if self._is_co_located(flow):
            # Section 4.4.1: as the backup pseudowire's own traffic.
            backup = self._pseudowires.endpoints.get(protection.backup)
            egress = backup.egress(flow.customer) if backup else None
            if egress is None or not egress.as_configured:
                return None
            return egress.onward
        # Section 4.4.2: to the backup PE, under its label.
        label = pairing.labels.get(protection.backup_router)
        address = protection.backup_router.address
        return None if label is None else Forward(self._tunnels.via(address), label)

    # The failure that calls for a PE's labels also ends its session, so they outlast it.

    def session_down(self, session: Session) -> None:
        if pairings := self._by_peer.get(session.peer):
            self._stale[session.peer] = dict.fromkeys(pairings)
            self._expiry[session.peer].start(self._base.config.context_hold_us)

    def session_up(self, session: Session) -> None:
        if session.peer in self._stale:
            self._expiry[session.peer].start(session.recovery_us)

    def _purge(self, peer: RouterId) -> None:
        for pairing in self._stale.pop(peer, ()):
            self._bind(pairing, peer, None)

    # The operator.

    def _gap(self, pairing: _Pairing) -> str | None:
        flow = pairing.flow
        if pairing.entry is not None:
            return self._base.runtime.fib.fault(pairing.entry) or self._onward_fault(flow)
        if flow.protection.context in self._withdrawn:
            return f"the context identifier {flow.protection.context} is withdrawn"
        if flow.primary not in pairing.labels:
            return f"{flow.primary} has given no label"
        return f"{flow.protection.backup} does not lead from here to {flow.customer}"

    def _onward_fault(self, flow: ProtectedFlow) -> str | None:
        backup_router = flow.protection.backup_router
        if not self._is_co_located(flow):
            address = backup_router.address
            return (
                None if self._tunnels.is_up(address) else f"there is no tunnel to {backup_router}"
            )
        backup = self._pseudowires.endpoints.get(flow.protection.backup)
        egress = backup.egress(flow.customer) if backup else None
        return egress.fault if egress else None

    def _describe(self) -> Iterator[Json]:
        for pairing in self._pairings.values():
            gap = self._gap(pairing)
            yield {
                "service": pairing.flow.pseudowire.name,
                "role": f"protector, towards {pairing.flow.customer}",
                "state": "unprotected" if gap else "protected",
                "peer": pairing.flow.primary,
                "remote_label": pairing.labels.get(pairing.flow.primary),
                "reason": gap,
            }

    def _pending(self) -> Iterator[str]:
        """Only a label that is on its way: whether the backup comes up is its own PEs' news."""
        for pairing in self._pairings.values():
            flow, pseudowire = pairing.flow, pairing.flow.pseudowire
            is_due = not pseudowire.dynamic and flow.protection.context not in self._withdrawn
            if is_due and pairing.is_awaited and self._pseudowires.may_come_up(pseudowire):
                yield f"{flow.primary}'s label for {pseudowire.name}"
