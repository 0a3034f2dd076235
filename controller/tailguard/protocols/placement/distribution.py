"""Spreading AII routes with BGP (RFC 7267 section 4.1.3).

The sessions follow the PEs' own topology, and are all internal. So an S-PE passes a route on as a
route reflector does (RFC 4456), but with itself as the next hop, for it is where the next segment
ends. The CLUSTER_LIST then names the S-PEs on the way: it keeps routes free of loops, and its
length is the number of segments.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from tailguard.config.identity import RouterId
from tailguard.protocols.bgp import Bgp, Cost, Offer, Peer, Rib, Route
from tailguard.protocols.placement.aii_table import AiiTable, NextHop, Source
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Runtime
from tailguard.wire.aii import AiiPrefix
from tailguard.wire.bgp import (
    MAX_MESSAGE_SIZE,
    PW_ROUTING,
    ClusterList,
    OriginatorId,
    PathAttribute,
    PwNlri,
    RawAttribute,
)

_ROOM_FOR_ATTRIBUTES = MAX_MESSAGE_SIZE - 64


class PwRoutes(Rib[PwNlri]):
    family = PW_ROUTING
    name = "L2VPN MS-PW"

    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        speaker: Bgp,
        table: AiiTable,
        is_usable: Callable[[RouterId], bool],
    ) -> None:
        super().__init__(runtime, igp, speaker)
        self._table = table
        self._is_usable = is_usable
        self._switches = False
        self._nearest: dict[RouterId, int] = {}
        self._by_prefix: dict[AiiPrefix, dict[PwNlri, None]] = {}
        """Routes to one prefix may come under several route distinguishers."""
        self.changed.connect(self._fill_table)

    def configure(self, peers: Iterable[RouterId], switches: bool) -> None:
        self.set_peers(peers)
        if self._switches != switches:
            self._switches = switches
            self.reconsider()

    def distance(self, route: Route[PwNlri]) -> int | None:
        """A next hop is resolvable once a segment can be signalled to it."""
        router = self.router_of(route)
        return super().distance(route) if router and self._is_usable(router) else None

    def cost(self, route: Route[PwNlri]) -> Cost:
        """The fewest segments come first: a preference for near next hops might never settle.

        Nearness is judged by the least metric ever seen. A failed link is the PSN's to repair
        (section 5.1), and should move no pseudowire.
        """
        router, distance = self.router_of(route) or route.peer, self.distance(route) or 0
        nearest = self._nearest[router] = min(distance, self._nearest.get(router, distance))
        return len(route.reflectors), nearest

    def pass_on(self, route: Route[PwNlri], peer: Peer) -> Offer[PwNlri] | None:
        """Only a PE that can switch pseudowires propagates addresses."""
        if not self._switches or peer.identifier in (route.originator, *route.reflectors):
            return None
        own = self._igp.router_id.address
        reflection = OriginatorId(route.originator), ClusterList((own, *route.reflectors))
        attributes = (*_passed_on(route.attributes), *reflection)
        # RFC 4271 section 9.2: a route that does not fit an UPDATE is not advertised.
        fits = sum(len(each.encode()) for each in attributes) <= _ROOM_FOR_ATTRIBUTES
        return Offer(route.nlri, own, attributes) if fits else None

    def _fill_table(self, destinations: list[PwNlri]) -> None:
        for nlri in destinations:
            known = self._by_prefix.setdefault(nlri.prefix, {})
            known[nlri] = None
            next_hops = [hop for each in known for hop in self._next_hops(each)]
            self._table.set(nlri.prefix, Source.BGP, next_hops)
            if not self.ranks(nlri):
                del known[nlri]
            if not known:
                del self._by_prefix[nlri.prefix]

    def _next_hops(self, nlri: PwNlri) -> Iterable[NextHop]:
        for place, rank in enumerate(self.ranks(nlri)):
            for route in rank:
                crossed = (*route.reflectors, route.originator)
                path = tuple(map(self._igp.identify, crossed))
                yield NextHop(self.router_of(route) or route.peer, (place,), path)


def _passed_on(attributes: Iterable[PathAttribute]) -> Iterable[PathAttribute]:
    """RFC 4271 section 5: an unknown attribute goes on only if transitive, and marked partial."""
    for attribute in attributes:
        if isinstance(attribute, RawAttribute):
            if attribute.transitive:
                yield replace(attribute, partial=True)
        elif not isinstance(attribute, OriginatorId | ClusterList):
            yield attribute
