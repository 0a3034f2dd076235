"""The protector: holds primary PEs' labels, each PE's in a space of its own.

RFC 8104 sections 4.3, 4.4 and 6.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from tailguard.config.endpoint_protection import ProtectedPseudowire
from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.entries import Action, Forward, InLabel
from tailguard.forwarding.numbers import FIRST_LABEL
from tailguard.protocols.endpoint_protection.fec import canonical, protection_fec
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Egress, Endpoint
from tailguard.protocols.runtime import Json, Runtime, Timer
from tailguard.protocols.tunnels import Tunnels
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType


class _Mapping(NamedTuple):
    label: int
    context: Address | None
    """Only a primary PE gives one."""


@dataclass(eq=False, slots=True)
class _Pairing:
    """The labels given for one Protection FEC, by whom they came from (section 6.3)."""

    config: ProtectedPseudowire
    labels: dict[RouterId, int]
    entry: InLabel | None = None
    is_awaited: bool = True
    """The primary PE has yet to give a label for the first time."""

    @property
    def primary(self) -> RouterId:
        return self.config.fec.primary_pe

    @property
    def peers(self) -> tuple[RouterId, ...]:
        backup_pe = self.config.backup_pe
        return (self.primary,) if backup_pe is None else (self.primary, backup_pe)


class Protector(Extension):
    FEC_TYPES = (ldp.ProtectionFec,)

    def __init__(
        self,
        runtime: Runtime,
        labels: LabelSpaces,
        speaker: Ldp,
        tunnels: Tunnels,
        pseudowires: Pseudowires,
    ) -> None:
        self._runtime = runtime
        self._labels = labels
        self._speaker = speaker
        self._tunnels = tunnels
        self._pseudowires = pseudowires
        self._context_hold_us = 0
        self._pairings: dict[ldp.ProtectionFec, _Pairing] = {}
        self._by_peer: dict[RouterId, list[_Pairing]] = {}
        self._by_backup: dict[str, list[_Pairing]] = {}
        self._primaries: dict[Address, RouterId] = {}
        """By context identifier."""
        self._contexts: dict[RouterId, dict[Address, None]] = {}
        """The identifiers to announce to each primary PE and backup PE."""
        self._withdrawn: set[Address] = set()
        self._retained: dict[RouterId, dict[ldp.ProtectionFec, _Mapping]] = defaultdict(dict)
        """For FECs that are not configured here yet."""
        self._holders: dict[InLabel, _Pairing] = {}
        self._stale: dict[RouterId, dict[_Pairing, None]] = {}
        self._expiry: dict[RouterId, Timer] = {}

        speaker.register(self)
        pseudowires.updated.connect(self._endpoint_updated)
        runtime.offer("services", self._describe)
        runtime.wait_for(self._pending)

    def configure(self, protected: Iterable[ProtectedPseudowire], context_hold_us: int) -> None:
        self._context_hold_us = context_hold_us
        wanted = {canonical(protection_fec(each.fec, each.context)): each for each in protected}
        for fec, pairing in list(self._pairings.items()):
            if wanted.get(fec) != pairing.config:
                self._remove(fec)
        kept, contexts, primaries = self._pairings, self._contexts, self._primaries
        self._pairings = {fec: kept.get(fec) or _Pairing(each, {}) for fec, each in wanted.items()}
        self._index()
        for primary in self._primaries.values():
            self._labels.context_label(primary, self)
        for primary in sorted({*primaries.values()} - {*self._primaries.values()}):
            self._labels.release_context(primary, self)
        for peer in contexts | self._contexts:
            self._follow_contexts(peer, contexts.get(peer, {}), self._contexts.get(peer, {}))
        for peer, mappings in self._retained.items():
            for fec in [fec for fec in mappings if fec in self._pairings]:
                self._take_mapping(self._pairings[fec], peer, mappings.pop(fec))

    def _remove(self, fec: ldp.ProtectionFec) -> None:
        """A peer will not repeat its mapping, so that is retained."""
        pairing = self._pairings.pop(fec)
        for peer in pairing.peers:
            if peer in pairing.labels and pairing not in self._stale.get(peer, ()):
                context = pairing.config.context if peer == pairing.primary else None
                self._retained[peer][fec] = _Mapping(pairing.labels[peer], context)
            self._bind(pairing, peer, None)

    def _index(self) -> None:
        self._by_peer, self._by_backup, self._primaries, self._contexts = {}, {}, {}, {}
        for pairing in self._pairings.values():
            config = pairing.config
            self._primaries[config.context] = pairing.primary
            if config.backup_pe is None:
                self._by_backup.setdefault(config.backup, []).append(pairing)
            for peer in pairing.peers:
                self._by_peer.setdefault(peer, []).append(pairing)
                self._contexts.setdefault(peer, {})[config.context] = None
        self._withdrawn.intersection_update(self._primaries)

    def _follow_contexts(
        self, peer: RouterId, old: dict[Address, None], new: dict[Address, None]
    ) -> None:
        if new:
            self._speaker.target(peer, self)
            self._speaker.require(peer, ldp.UpstreamLabelAssignmentCapability)
        if gone := [context for context in old if context not in new]:
            self._speaker.announce(peer, ldp.EgressProtectionCapability.of(gone, announce=False))
        if added := [c for c in new if c not in old and c not in self._withdrawn]:
            self._speaker.announce(peer, ldp.EgressProtectionCapability.of(added))
        if not new:
            self._speaker.untarget(peer, self)

    # Section 6.1.

    def capabilities(self, peer: RouterId) -> Iterator[ldp.CapabilityParameter]:
        if peer in self._by_peer:
            yield ldp.UpstreamLabelAssignmentCapability()
            if contexts := [c for c in self._contexts[peer] if c not in self._withdrawn]:
                yield ldp.EgressProtectionCapability.of(contexts)

    def protect(self, primary: str | None, enabled: bool) -> list[str]:
        """Announces or withdraws the identifier of one primary PE, or of all. Returns those PEs."""
        chosen = [context for context, pe in self._primaries.items() if primary in (None, pe.name)]
        self._withdrawn = self._withdrawn - {*chosen} if enabled else self._withdrawn | {*chosen}
        for peer, contexts in self._contexts.items():
            if listed := [context for context in chosen if context in contexts]:
                everything = primary is None and not enabled
                change = ldp.EgressProtectionCapability.of(
                    listed * (not everything), announce=enabled
                )
                self._speaker.announce(peer, change)
        return [self._primaries[context].name for context in chosen]

    # Sections 6.2 and 6.3.

    def receive(self, session: Session, message: Message) -> None:
        named, peer = message.fecs[0], session.peer
        fec = canonical(named) if isinstance(named, ldp.ProtectionFec) else None
        if message.type == MessageType.LABEL_WITHDRAW:
            label = message.find(ldp.UpstreamAssignedLabel) or message.find(ldp.GenericLabel)
            self._take_withdraw(peer, fec, label.label if label else None)
        elif message.type == MessageType.LABEL_MAPPING and fec is not None:
            self._receive_mapping(peer, fec, message)

    def _take_withdraw(
        self, peer: RouterId, fec: ldp.ProtectionFec | None, label: int | None
    ) -> None:
        """None is a wildcard."""
        retained = self._retained[peer]
        for each in [*retained, *self._pairings] if fec is None else [fec]:
            if each in retained and label in (None, retained[each].label):
                del retained[each]
            pairing = self._pairings.get(each)
            if pairing and peer in pairing.labels and label in (None, pairing.labels[peer]):
                self._bind(pairing, peer, None)

    def _receive_mapping(self, peer: RouterId, fec: ldp.ProtectionFec, message: Message) -> None:
        """The one with an identifier is the primary's. If that is unknown, there is no reply."""
        interface = message.find(ldp.InterfaceId)
        if interface is None:
            mapping = _Mapping(message.require(ldp.GenericLabel).label, None)
        elif (context := interface.context_identifier) in self._primaries:
            mapping = _Mapping(message.require(ldp.UpstreamAssignedLabel).label, context)
        else:
            return
        if pairing := self._pairings.get(fec):
            self._take_mapping(pairing, peer, mapping)
        else:
            self._retained[peer][fec] = mapping

    def _take_mapping(self, pairing: _Pairing, peer: RouterId, mapping: _Mapping) -> None:
        config = pairing.config
        if mapping.context is None:
            is_expected = peer == config.backup_pe
        else:
            is_known = mapping.context == config.context and config.context not in self._withdrawn
            is_expected = is_known and peer == pairing.primary
        if is_expected:
            self._bind(pairing, peer, mapping.label)

    def _bind(self, pairing: _Pairing, peer: RouterId, label: int | None) -> None:
        self._stale.get(peer, {}).pop(pairing, None)
        if label is None or label < FIRST_LABEL:
            pairing.labels.pop(peer, None)
        else:
            pairing.labels[peer] = label
            pairing.is_awaited &= peer != pairing.primary
        self._install(pairing)

    def _endpoint_updated(self, endpoint: Endpoint) -> None:
        for pairing in self._by_backup.get(endpoint.name, ()):
            self._install(pairing)

    def _install(self, pairing: _Pairing) -> None:
        fib, primary = self._runtime.fib, pairing.primary
        label, action, entry = pairing.labels.get(primary), self._onward(pairing), None
        if label is not None and action is not None:
            entry = InLabel(label, self._labels.space_of(primary, self))
        # A PE that has started again may have given the old label to another pseudowire.
        if pairing.entry not in (None, entry) and self._holders.get(pairing.entry) is pairing:
            del self._holders[pairing.entry]
            fib.set(pairing.entry, None)
        pairing.entry = entry
        if entry is not None:
            displaced, self._holders[entry] = self._holders.get(entry, pairing), pairing
            if displaced is not pairing:
                del displaced.labels[displaced.primary]
                displaced.entry = None
            fib.set(entry, action)

    def _onward(self, pairing: _Pairing) -> Action | None:
        backup_pe = pairing.config.backup_pe
        if backup_pe is None:
            # Section 4.4.1: as the backup pseudowire's own traffic.
            egress = self._backup_egress(pairing.config)
            return egress.onward if egress and egress.as_configured else None
        # Section 4.4.2: to the backup PE, under its label.
        label = pairing.labels.get(backup_pe)
        return None if label is None else Forward(self._tunnels.next_hop(backup_pe.address), label)

    def _backup_egress(self, config: ProtectedPseudowire) -> Egress | None:
        backup = self._pseudowires.endpoints.get(config.backup)
        return backup.egress(config.backup_segment) if backup else None

    # The failure that calls for a PE's labels also ends its session, so they outlast it.

    def session_down(self, session: Session) -> None:
        peer = session.peer
        self._retained.pop(peer, None)
        if pairings := self._by_peer.get(peer):
            self._stale[peer] = dict.fromkeys(pairings)
            if peer not in self._expiry:
                self._expiry[peer] = self._runtime.timer(partial(self._purge, peer))
            self._expiry[peer].start(self._context_hold_us)

    def session_up(self, session: Session) -> None:
        if session.peer in self._stale:
            self._expiry[session.peer].start(session.recovery_us)

    def _purge(self, peer: RouterId) -> None:
        for pairing in self._stale.pop(peer, ()):
            self._bind(pairing, peer, None)

    # The operator.

    def _gap(self, pairing: _Pairing) -> str | None:
        config = pairing.config
        if pairing.entry is not None:
            return self._runtime.fib.fault(pairing.entry) or self._onward_fault(config)
        if config.context in self._withdrawn:
            return f"the context identifier {config.context} is withdrawn"
        if pairing.primary not in pairing.labels:
            return f"{pairing.primary} has given no label"
        return f"{config.backup} does not lead from here to {config.towards}"

    def _onward_fault(self, config: ProtectedPseudowire) -> str | None:
        if config.backup_pe is None:
            egress = self._backup_egress(config)
            return egress.fault if egress else None
        is_up = self._tunnels.is_up(config.backup_pe.address)
        return None if is_up else f"there is no tunnel to {config.backup_pe}"

    def _describe(self) -> Iterator[Json]:
        for pairing in self._pairings.values():
            gap = self._gap(pairing)
            yield {
                "service": pairing.config.name,
                "role": f"protector, towards {pairing.config.towards}",
                "state": "unprotected" if gap else "protected",
                "peer": pairing.primary,
                "remote_label": pairing.labels.get(pairing.primary),
                "reason": gap,
            }

    def _pending(self) -> Iterator[str]:
        """Only a label that is on its way: whether the backup comes up is its own PEs' news."""
        for pairing in self._pairings.values():
            config = pairing.config
            is_due = pairing.is_awaited and not (
                config.dynamic or config.context in self._withdrawn
            )
            if is_due and self._pseudowires.is_expected(pairing.primary):
                yield f"{pairing.primary}'s label for {config.name}"
