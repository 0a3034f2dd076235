"""An LSP's entries in the pipeline: each way in, with a copy for every other way out."""

from collections.abc import Hashable, Iterable

from tailguard.config.trees import Tree
from tailguard.forwarding.entries import OPEN, Cover, InLabel, Match, Prefix, Replica, Replicate
from tailguard.forwarding.fib import Fib
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.mldp.changeover import Changeover
from tailguard.protocols.mldp.lsp import Lsp, Member, Side, Upstream
from tailguard.protocols.mldp.next_hops import NextHops
from tailguard.protocols.routing import Igp


class Replication:
    def __init__(
        self, lsp: Lsp, fib: Fib, igp: Igp, next_hops: NextHops, changeover: Changeover
    ) -> None:
        self._lsp = lsp
        self._fib = fib
        self._igp = igp
        self._next_hops = next_hops
        self._changeover = changeover
        self._before_move: tuple[Upstream, Side] | None = None
        self._matches: list[Match] = []

    def update(self) -> None:
        sides = self._plain_sides()
        for role in self._lsp.roles:
            role.shape(sides)
        if active := self._lsp.active:
            self._change_over(active, sides[active.peer])
        else:
            self._before_move = None
        self._next_hops.release_unused()

        entries = {
            match: Replicate(_copies_from(side, sides.values()), gate)
            for side in sides.values()
            for match, gate in side.inlets.items()
        }
        for match in self._matches:
            if match not in entries:
                self._fib.set(match, None)
        for match, action in entries.items():
            self._fib.set(match, action)
        self._matches = list(entries)

    def fault(self) -> str | None:
        return next(filter(None, map(self._fib.fault, self._matches)), None)

    def _change_over(self, active: Upstream, side: Side) -> None:
        old, old_side = self._before_move or (active, side)
        if old is not active and self._changeover.includes(self._lsp):
            self._changeover.blend(old_side, side)
        else:
            self._before_move = active, side

    def _plain_sides(self) -> dict[Hashable, Side]:
        lsp = self._lsp
        sides: dict[Hashable, Side] = {}
        # Section 8.4.6 of RFC 6388: only the active element's upstream path is installed.
        if active := lsp.active:
            side = sides[active.peer] = Side()
            if not active.is_withdrawn:
                side.inlets[InLabel(active.label)] = OPEN
            if active.upstream_label is not None:
                side.replicas = self._next_hops.to_peer(active.peer, active.upstream_label)
        for branch in lsp.installed_branches():
            side = sides[branch.peer] = Side(
                replicas=self._next_hops.to_peer(branch.peer, branch.label)
            )
            if branch.upstream_label is not None:
                side.inlets[InLabel(branch.upstream_label)] = OPEN
        if lsp.tree:
            for customer, member in lsp.members.items():
                sides[customer] = self._side_of(customer, member, lsp.tree)
        return sides

    def _side_of(self, customer: str, member: Member, tree: Tree) -> Side:
        side = Side()
        if member.vrf is not None:
            side.inlets[Prefix(tree.group, 32, member.vrf)] = OPEN
        if member.leg is not None:
            gap = Gap(Cause.SINGLE_CIRCUIT, self._igp.router_id, customer, tree.name)
            side.replicas.append(Replica(member.leg, OPEN, Cover(gap, gap)))
        return side


def _copies_from(source: Side, sides: Iterable[Side]) -> tuple[Replica, ...]:
    return tuple(
        replica
        for side in sides
        if source not in (side, side.stands_in_for) and side is not source.stands_in_for
        for replica in side.replicas
    )
