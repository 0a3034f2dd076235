"""An LSP's entries in the pipeline: each way in, with a copy for every other way out."""

from collections.abc import Hashable, Iterable

from tailguard.config.services import Site, Tree
from tailguard.forwarding.entries import OPEN, Cover, InLabel, Match, Prefix, Replica, Replicate
from tailguard.protocols.mldp.changeover import Changeover
from tailguard.protocols.mldp.lsp import Lsp, Side, Upstream
from tailguard.protocols.mldp.ways import Ways


class Replication:
    def __init__(self, lsp: Lsp, ways: Ways, changeover: Changeover) -> None:
        self._lsp = lsp
        self._ways = ways
        self._changeover = changeover
        self._before_move: tuple[Upstream, Side] | None = None
        self._fib = lsp.base.runtime.fib
        self._matches: list[Match] = []

    def update(self) -> None:
        sides = self._plain_sides()
        for role in self._lsp.roles:
            role.shape(sides)
        if active := self._lsp.active:
            self._change_over(active, sides[active.peer])
        else:
            self._before_move = None
        self._ways.tidy()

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
                side.replicas = self._ways.to_peer(active.peer, active.upstream_label)
        for branch in lsp.installed_branches():
            side = sides[branch.peer] = Side(replicas=self._ways.to_peer(branch.peer, branch.label))
            if branch.upstream_label is not None:
                side.inlets[InLabel(branch.upstream_label)] = OPEN
        if lsp.tree:
            sides |= {name: self._side_of(site, lsp.tree) for name, site in lsp.sites.items()}
        return sides

    def _side_of(self, site: Site, tree: Tree) -> Side:
        circuits, side = self._lsp.base.circuits, Side()
        if tree.sender in (None, site):
            side.inlets[Prefix(tree.group, 32, circuits.route_from(site.port))] = OPEN
        if site != tree.sender:
            gap = f"{site.customer} is on {tree.name} only by its circuit to {site.router}"
            side.replicas.append(Replica(circuits.leg(site.port), OPEN, Cover(gap, gap)))
        return side


def _copies_from(source: Side, sides: Iterable[Side]) -> tuple[Replica, ...]:
    return tuple(
        replica
        for side in sides
        if source not in (side, side.stands_in_for) and side is not source.stands_in_for
        for replica in side.replicas
    )
