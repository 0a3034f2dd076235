"""The core as every router's link-state database starts out, and shortest paths over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from ipaddress import IPv4Address
from typing import Any, cast

import networkx as nx

from tailguard.network.model import Address, Link, Network, Router


@dataclass(frozen=True)
class Context:
    """Whom an address stands for: a context identifier, or RFC 8400's shared address."""

    primary: str
    protector: str


@dataclass(frozen=True)
class ShortestPaths:
    """All the shortest paths from one router."""

    source: str
    distance: Mapping[str, int]
    """Of every router that can be reached, nearest first."""
    last_links: Mapping[str, tuple[Link, ...]]
    """The links by which shortest paths arrive at each, lowest index first."""

    def path(self, target: str) -> tuple[Link, ...] | None:
        """One shortest path, the same on every run."""
        if target not in self.distance:
            return None
        links = []
        while target != self.source:
            links.append(self.last_links[target][0])
            target = links[-1].end_facing(target).node
        return tuple(reversed(links))

    @cached_property
    def first_hops(self) -> Mapping[str, Mapping[int, tuple[str, ...]]]:
        """For each router: the ports on which paths to it start, and each path's second router."""
        hops: dict[str, dict[int, tuple[str, ...]]] = {}
        for router in self.distance:
            found: dict[int, tuple[str, ...]] = {}
            for link in self.last_links[router]:
                before = link.end_facing(router)
                if before.node == self.source:
                    found[before.number] = ()
                for port, seconds in hops[before.node].items():
                    more = seconds or (router,)
                    found[port] = tuple(sorted({*found[port], *more})) if port in found else more
            hops[router] = dict(sorted(found.items())) if len(found) > 1 else found
        return hops

    @cached_property
    def depth(self) -> Mapping[str, int]:
        """The most hops that a shortest path to each router has."""
        depth: dict[str, int] = {}
        for router in self.distance:
            before = [depth[link.end_facing(router).node] for link in self.last_links[router]]
            depth[router] = max(before, default=-1) + 1
        return depth


class Topology:
    def __init__(self, network: Network) -> None:
        self.routers: Mapping[str, Router] = network.routers
        self.links: Mapping[int, Link] = {
            link.index: link for link in network.links if not link.is_circuit
        }
        self.numbers = {name: number for number, name in enumerate(self.routers, start=1)}
        """Each router's place in the file, which also numbers its context label space."""
        self.contexts: Mapping[Address, Context] = {
            protection.context: Context(primary, protection.protector)
            for pseudowire in network.pseudowires.values()
            for primary, protection in pseudowire.protect.items()
        }
        self.shared_addresses: Mapping[IPv4Address, Context] = {
            protection.shared_address: Context(primary, protection.backup.router)
            for protect in [s.protect for s in network.lsps.values()]
            + [s.protect for s in network.vpns.values()]
            for primary, protection in protect.items()
            if protection.named_at == "shared-address"
        }
        self.owners: Mapping[IPv4Address, str] = {
            **{end.address: end.node for link in self.links.values() for end in link.ends},
            **{router.address: name for name, router in self.routers.items()},
        }
        """The router that has each loopback and link address."""
        self.graph: nx.Graph[str] = nx.Graph()
        self.graph.add_nodes_from(self.routers)
        for link in self.links.values():
            a, b = (end.node for end in link.ends)
            self.graph.add_edge(a, b)
            self.graph[a][b].setdefault("links", []).append(link)
        self.shortest_paths = lru_cache(maxsize=32 * len(self.routers))(self._shortest_paths)

    def sharing_risk_with(self, link: Link) -> frozenset[int]:
        """The link, and every link in an SRLG with it."""
        others = self.links.values() if link.srlgs else ()
        return frozenset([link.index, *(o.index for o in others if o.srlgs & link.srlgs)])

    def _shortest_paths(
        self, source: str, without_links: frozenset[int], without_router: str | None
    ) -> ShortestPaths:
        def metric(_: str, to: str, edge: Mapping[str, Any]) -> int | None:
            best = None
            if to != without_router:
                for link in edge["links"]:
                    if link.index not in without_links and (best is None or link.metric < best):
                        best = link.metric
            return best

        parents, distance = nx.dijkstra_predecessor_and_distance(self.graph, source, weight=metric)
        last_links = {}
        for router, total in distance.items():
            links = [
                link
                for parent in parents[router]
                for link in self.graph.adj[parent][router]["links"]
                if distance[parent] + link.metric == total and link.index not in without_links
            ]
            last_links[router] = tuple(sorted(links, key=lambda link: link.index))
        return ShortestPaths(source, cast(dict[str, int], distance), last_links)
