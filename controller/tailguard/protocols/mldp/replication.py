"""An LSP's entries in the pipeline: each way in, with a copy for every other way out."""

from tailguard.forwarding.entries import OPEN, Cover, InLabel, Match, Prefix, Replica, Replicate
from tailguard.network.model import Site, Tree
from tailguard.protocols.mldp.lsp import Lsp, Side
from tailguard.protocols.mldp.ways import Ways


class Replication:
    def __init__(self, lsp: Lsp, ways: Ways) -> None:
        self.sides: dict[str, Side] = {}
        self._lsp = lsp
        self._ways = ways
        self._fib = lsp.base.runtime.fib
        self._matches: list[Match] = []

    def update(self, accepts_from_upstream: bool) -> None:
        lsp = self._lsp
        self.sides = self._plain_sides()
        for role in lsp.roles:
            role.shape(self.sides)
        if lsp.active and not accepts_from_upstream:
            self.sides[lsp.active.peer].inlets.clear()
        self._ways.tidy()

        entries = {
            match: Replicate(self._copies_from(side), gate)
            for side in self.sides.values()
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

    def _plain_sides(self) -> dict[str, Side]:
        lsp, sides = self._lsp, {}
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
            side.inlets[Prefix(tree.group, 32, circuits.route_from(site))] = OPEN
        if site != tree.sender:
            gap = f"{site.customer} is on {tree.name} only by its circuit to {site.router}"
            side.replicas.append(Replica(circuits.leg(site), OPEN, Cover(gap, gap)))
        return side

    def _copies_from(self, source: Side) -> tuple[Replica, ...]:
        return tuple(
            replica
            for side in self.sides.values()
            if source not in (side, side.stands_in_for) and side is not source.stands_in_for
            for replica in side.replicas
        )
