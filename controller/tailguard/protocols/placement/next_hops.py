"""Choosing where a pseudowire goes next by the AII table (RFC 7267 sections 4.1 and 4.2.1)."""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tailguard.config.identity import RouterId
from tailguard.protocols.placement.aii_table import AiiTable, NextHop
from tailguard.protocols.placement.refusal import RefusalError
from tailguard.protocols.pseudowire.addresses import PeAddress
from tailguard.wire.aii import Aii
from tailguard.wire.ldp import ExplicitRoute, StatusCode


class Choice(NamedTuple):
    next_hop: RouterId
    route: ExplicitRoute | None = None
    """What is left of the explicit route, to be sent to it."""


@dataclass(frozen=True)
class Search:
    """What one PE knows as it looks for one pseudowire's next hop."""

    here: PeAddress
    routers: Mapping[RouterId, PeAddress]
    table: AiiTable
    peers: Sequence[RouterId]
    """The PEs to which a segment can be signalled now."""
    switching: Collection[RouterId]
    saii: Aii
    taii: Aii
    crossed: Collection[RouterId]
    """The PEs that the Label Mapping shows it has been through."""

    def by_routes(self) -> list[Choice]:
        """Section 4.2.3, forward direction, step i."""
        next_hops = self.table.next_hops(self.taii)
        if not next_hops:
            raise RefusalError(StatusCode.AII_UNREACHABLE, f"there is no route to {self.taii}")
        if usable := self.free_of_loops(next_hops, may_end=True):
            return [Choice(hop.router) for hop in usable]
        reason = f"the route to {self.taii} leads back to {next_hops[0].router}"
        raise RefusalError(StatusCode.PW_LOOP_DETECTED, reason)

    def neighbors(self) -> list[NextHop]:
        return [NextHop(peer) for peer in self.peers]

    @cached_property
    def target(self) -> PeAddress | None:
        """The TT-PE, if the route to the TAII, or else its prefix, shows which router that is."""
        for hop in self.table.next_hops(self.taii):
            if hop.path:
                return self.routers.get(hop.path[-1])
        prefix = Aii(self.taii.global_id, self.taii.prefix)
        return next((router for router in self.routers.values() if router.aii == prefix), None)

    def has_crossed(self, router: RouterId) -> bool:
        return router in self.crossed or router == self.here.router

    def free_of_loops(self, next_hops: Iterable[NextHop], may_end: bool) -> list[NextHop]:
        """Those that the pseudowire has not been through, best first and each PE once."""
        target = self.target.router if self.target else None
        best: dict[RouterId, NextHop] = {}
        for hop in sorted(next_hops, key=lambda hop: self._rank(hop, target, may_end)):
            if not self.has_crossed(hop.router) and (may_end or hop.router != target):
                best.setdefault(hop.router, hop)
        return list(best.values())

    def _rank(self, hop: NextHop, target: RouterId | None, may_end: bool) -> tuple[object, ...]:
        # A next hop whose own best way is barred may have another, so it comes last, not never.
        barred = any(self.has_crossed(pe) or (pe == target and not may_end) for pe in hop.path)
        dead_end = hop.router not in self.switching and hop.router != target and not hop.cost
        return barred, dead_end, hop.cost, self._share(hop.router)

    def _share(self, router: RouterId) -> bytes:
        """Section 4.2.1. Each pseudowire has its own order, which a new next hop does not upset."""
        return hashlib.blake2s(f"{self.saii} {self.taii} {router}".encode()).digest()
