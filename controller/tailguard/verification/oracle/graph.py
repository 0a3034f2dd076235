"""The core under one failure: its shortest paths before and after, and what bypasses it leaves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

import networkx as nx

from tailguard.network.failures import Failure
from tailguard.network.model import Link, Network

Links = frozenset[int]
"""By their indexes."""


class Bypass(Enum):
    NONE = auto()
    """No path meets its constraints, so none was signalled."""
    CUT = auto()
    """The failure may take it too, and a bypass has no protection of its own."""
    INTACT = auto()


@dataclass(frozen=True)
class Routes:
    """The paths on which traffic may go to one router."""

    target: str
    next_links: Mapping[str, tuple[Link, ...]]
    distance: Mapping[str, float]
    """Of each router that has a path."""

    def next_routers(self, router: str) -> list[str]:
        return [far_end(link, router) for link in self.next_links[router]]

    def links_from(self, source: str) -> set[Link]:
        links, waiting = set(), [source]
        while waiting:
            router = waiting.pop()
            for link in self.next_links[router]:
                if link not in links:
                    links.add(link)
                    waiting.append(far_end(link, router))
        return links


def far_end(link: Link, near: str) -> str:
    return link.end_facing(near).node


class Graph:
    def __init__(self, network: Network, failure: Failure) -> None:
        self.network = network
        self.down: Links = frozenset(index for index, _ in failure.cuts)
        """BFD takes a link down whichever direction fails."""
        self._dead = failure.nodes
        self._core = [link for link in network.links if not link.is_circuit]
        self._routes: dict[tuple[str, Links], Routes] = {}

    def is_whole(self, link: Link) -> bool:
        return link.index not in self.down

    def seems_dead(self, router: str) -> bool:
        """To its neighbours, a router that has lost every link has failed."""
        return self.links_at([router]) <= self.down

    def is_external(self, router: str) -> bool:
        return self.network.routers[router].external

    def links_at(self, routers: Iterable[str]) -> Links:
        names = set(routers)
        return frozenset(k.index for k in self._core if any(e.node in names for e in k.ends))

    def sharing_risk(self, link: Link) -> Links:
        return frozenset(k.index for k in self._core if k is link or k.srlgs & link.srlgs)

    def without_rsvp(self) -> Links:
        """Another implementation need not run RSVP-TE, so no LSP is owed a way through one."""
        return self.links_at(filter(self.is_external, self.network.routers))

    def routes(self, target: str, without: Links = frozenset()) -> Routes:
        """Every shortest path, as it is with nothing failed."""
        if (target, without) not in self._routes:
            self._routes[target, without] = self._shortest(target, without)
        return self._routes[target, without]

    def distance_after(
        self, source: str, target: str, without: Links = frozenset()
    ) -> float | None:
        """Once routes have converged. None if there is no path."""
        if source in self._dead:
            return None
        return self.routes(target, without | self.down).distance.get(source)

    def joins(self, source: str, target: str, without: Links = frozenset()) -> bool:
        return self.distance_after(source, target, without) is not None

    def bypass(self, plr: str, tail: str, link: Link | None, router: str | None = None) -> Bypass:
        """The shortest that avoids a router, a link and its SRLGs (RFC 4090 section 6.2)."""
        if plr == tail:
            return Bypass.INTACT
        without = self.without_rsvp() | self.links_at([router] if router else [])
        routes = self.routes(tail, without | self.sharing_risk(link) if link else without)
        if plr not in routes.distance:
            return Bypass.NONE
        return Bypass.INTACT if all(map(self.is_whole, routes.links_from(plr))) else Bypass.CUT

    def _shortest(self, target: str, without: Links) -> Routes:
        links = [link for link in self._core if link.index not in without]
        graph: nx.MultiGraph[str] = nx.MultiGraph()
        graph.add_node(target)
        for link in links:
            graph.add_edge(link.ends[0].node, link.ends[1].node, weight=link.metric)
        distance = nx.single_source_dijkstra_path_length(graph, target)
        next_links: dict[str, tuple[Link, ...]] = dict.fromkeys(distance, ())
        for link in links:
            for near, far in (link.ends, link.ends[::-1]):
                if far.node in distance and distance[near.node] == distance[far.node] + link.metric:
                    next_links[near.node] += (link,)
        return Routes(target, next_links, distance)
