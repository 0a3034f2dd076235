"""The point of local repair: copies for the merge points, around a neighbour that has gone silent.

RFC 7715 sections 3, 4 and 5.1. It cannot wait to learn whether the link or the node has failed. So
it sends through the link's bypass and to the merge points at once, and they drop one of the two.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.entries import OPEN, InLabel, When
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.ldp import Session
from tailguard.protocols.mldp import bindings
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.mldp.lsp import Branch, Lsp, Role, Side
from tailguard.protocols.mldp.next_hops import NextHops
from tailguard.protocols.mldp.node_protection.sessions import BackupLabelCount
from tailguard.protocols.mldp.signalling import STALE_HOLD
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Json, Runtime
from tailguard.wire import ldp
from tailguard.wire.ldp import Message


@dataclass(eq=False)
class Backup(Branch):
    """A merge point's labels."""

    protected: Address = field(kw_only=True)
    """The address by which the merge point has named the protected node."""
    node: RouterId = field(kw_only=True)
    """Whose that is, as far as routing has said."""
    has_taken_over: bool = False
    """Routing has lost the node. Its return no longer stops the copies: the merge point does."""


class Plr(Role):
    def __init__(
        self,
        lsp: Lsp,
        runtime: Runtime,
        igp: Igp,
        links: Links,
        next_hops: NextHops,
        count: BackupLabelCount,
    ) -> None:
        self._lsp = lsp
        self._igp = igp
        self._links = links
        self._next_hops = next_hops
        self._count = count
        self._backups: dict[RouterId, Backup] = {}
        """By merge point."""
        self._hand_back = runtime.timer(self._stand_by_again)

    @property
    def is_idle(self) -> bool:
        return not self._backups

    @property
    def needs_traffic(self) -> bool:
        return any(b.has_taken_over and b.node != self._lsp.root for b in self._usable())

    # Signalling.

    def receive(self, session: Session, message: Message) -> bool:
        known = self._backups.get(session.peer)
        if known and bindings.withdraws(session, message, known):
            self._remove(known)
        protected = bindings.statuses(message, ldp.ProtectedNodeStatus)
        if not (protected and bindings.is_mapping(message, upstream_path=False)):
            return False
        lsp, mpt, address = self._lsp, session.peer, protected[0].address
        node = self._igp.identify(address)
        self._backups[mpt] = Backup(
            mpt,
            bindings.label_of(message),
            session,
            known.upstream_label if known else None,
            # The members next to a root are each other's PLRs, and need no more (section 2.2).
            awaits_upstream_label=lsp.is_mp2mp and node != lsp.root,
            protected=address,
            node=node,
        )
        if known is None:
            self._count.add(mpt)
        if self._can_protect(self._backups[mpt]):
            lsp.log(f"will send to {mpt} if {node} fails")
        else:
            lsp.log(f"cannot protect {address} for {mpt}: no such neighbour is known")
        return True

    def _can_protect(self, backup: Backup) -> bool:
        return backup.node != backup.peer and self._links.to(backup.node) is not None

    def _usable(self) -> list[Backup]:
        """The others are kept: OSPF may yet find their node on a link."""
        return list(filter(self._can_protect, self._backups.values()))

    def forget(self, session: Session) -> None:
        backup = self._backups.get(session.peer)
        if backup and backup.session is session:
            self._remove(backup)

    def _remove(self, backup: Backup) -> None:
        del self._backups[backup.peer]
        bindings.free_upstream_label(self._lsp, backup)
        self._count.remove(backup.peer)
        self._lsp.log(f"no longer repairs around {backup.node} for {backup.peer}")

    def signal(self) -> None:
        for backup in self._backups.values():
            backup.node = self._igp.identify(backup.protected)
        for backup in self._usable():
            protected = ldp.ProtectedNodeStatus(backup.node.address)
            bindings.give_upstream_label(self._lsp, backup, protected)
            if not self._igp.reaches(backup.node):
                if not backup.has_taken_over:
                    backup.has_taken_over = True
                    self._lsp.touch()
            elif backup.has_taken_over and not self._hand_back.running:
                self._hand_back.start(STALE_HOLD)

    def _stand_by_again(self) -> None:
        """A merge point that has not moved by now never lost the node: only this router did."""
        for backup in self._usable():
            backup.has_taken_over = not self._igp.reaches(backup.node)
        self._lsp.touch()

    # Forwarding.

    def shape(self, sides: dict[Hashable, Side]) -> None:
        lsp, served = self._lsp, list(filter(self._is_served, self._usable()))
        for backup in served:
            node = backup.node
            gate = OPEN if backup.has_taken_over else self._links.link_gate(When.WHILE_DOWN, node)
            side = sides[node] if node == lsp.root else self._add_side(backup, sides)
            side.replicas += self._next_hops.around(node, backup.peer, backup.label, gate)
        for node in dict.fromkeys(backup.node for backup in served if backup.node in sides):
            sides[node].claim_node(None, self._gaps_beyond(node))

    def _is_served(self, backup: Backup) -> bool:
        """Whether the protected node has the place on the tree that the merge point thinks."""
        lsp = self._lsp
        if not (backup.has_taken_over or self._links.is_watched(backup.node)):
            return False
        if backup.node == lsp.root:
            return lsp.is_mp2mp and lsp.active is not None and lsp.active.peer == lsp.root
        is_downstream = any(branch.peer == backup.node for branch in lsp.installed_branches())
        return is_downstream or backup.has_taken_over

    def _add_side(self, backup: Backup, sides: dict[Hashable, Side]) -> Side:
        """On an MP2MP LSP, what comes up is likewise taken from N or its merge points, not both."""
        node, without_node = backup.node, OPEN
        side = sides[f"{backup.peer} around {node}"] = Side()
        if not backup.has_taken_over:
            side.stands_in_for = protected = sides[node]
            without_node = self._links.node_gate(When.WHILE_DOWN, node)
            protected.inlets = dict.fromkeys(
                protected.inlets, self._links.node_gate(When.WHILE_UP, node)
            )
        if backup.upstream_label is not None:
            side.inlets[InLabel(backup.upstream_label)] = without_node
        return side

    def _gaps_beyond(self, node: RouterId) -> tuple[tuple[str, Gap], ...]:
        here = self._igp.router_id
        routers = (router for router in self._igp.topology.neighbors(node) if router != here)
        return tuple((router.name, gap) for router in routers if (gap := self._gap(node, router)))

    def _gap(self, node: RouterId, mpt: RouterId) -> Gap | None:
        """Section 2.1: a branch is protected only while its bypass is up."""
        backup = self._backups.get(mpt)
        if backup is None or backup.node != node:
            return Gap(Cause.NO_BACKUP_LABEL, self._igp.router_id, mpt)
        return self._next_hops.gap_around(node, mpt)

    def describe(self) -> Json:
        return {
            "merge_points": [
                {
                    "peer": backup.peer,
                    "label": backup.label,
                    "around": backup.node,
                    "gap": self._gap(backup.node, backup.peer),
                }
                for backup in self._usable()
            ]
        }
