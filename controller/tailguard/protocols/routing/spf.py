"""Shortest paths (RFC 2328 section 16.1), with links and a router left out for CSPF.

Every bypass of every router needs a run, so this does in one pass what takes networkx several.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heappop, heappush
from ipaddress import IPv4Address
from typing import NamedTuple

from tailguard.config.identity import LinkId, RouterId


class End(NamedTuple):
    router: RouterId
    address: IPv4Address
    metric: int
    """Of sending from this end."""
    bandwidth: float | None = None
    """Bits a second that may be reserved from this end; None is unlimited."""


@dataclass(frozen=True, slots=True)
class Link:
    """It is the same link whatever becomes of its metrics."""

    id: LinkId
    ends: tuple[End, End] = field(compare=False)
    srlgs: frozenset[int] = field(compare=False, default=frozenset())

    def end_at(self, router: RouterId) -> End:
        return self.ends[self.ends[0].router != router]

    def end_facing(self, router: RouterId) -> End:
        return self.ends[self.ends[0].router == router]


class Arc(NamedTuple):
    to: RouterId
    metric: int
    id: LinkId
    link: Link


@dataclass(frozen=True)
class ShortestPaths:
    """All the shortest paths from one router."""

    source: RouterId
    distance: Mapping[RouterId, int]
    """Of every router that can be reached, nearest first."""
    last_links: Mapping[RouterId, Sequence[Link]]
    """The links by which shortest paths arrive at each, lowest addresses first."""

    def path(self, target: RouterId) -> tuple[Link, ...] | None:
        """One shortest path, the same on every run."""
        if target not in self.distance:
            return None
        links = []
        while target != self.source:
            links.append(self.last_links[target][0])
            target = links[-1].end_facing(target).router
        return tuple(reversed(links))

    @cached_property
    def first_hops(self) -> Mapping[RouterId, Mapping[LinkId, tuple[RouterId, ...]]]:
        """For each router: the links on which paths to it start, and each path's second router."""
        hops: dict[RouterId, dict[LinkId, tuple[RouterId, ...]]] = {}
        for router in self.distance:
            found: dict[LinkId, tuple[RouterId, ...]] = {}
            for link in self.last_links[router]:
                before = link.end_facing(router).router
                if before == self.source:
                    found[link.id] = ()
                for first, seconds in hops[before].items():
                    more = seconds or (router,)
                    if found.setdefault(first, more) != more:
                        found[first] = tuple(sorted({*found[first], *more}, key=str))
            hops[router] = found
        return hops

    @cached_property
    def depth(self) -> Mapping[RouterId, int]:
        """The most hops that a shortest path to each router has."""
        depth: dict[RouterId, int] = {}
        for router in self.distance:
            before = [depth[link.end_facing(router).router] for link in self.last_links[router]]
            depth[router] = max(before, default=-1) + 1
        return depth


def shortest_paths(
    arcs: Mapping[RouterId, Sequence[Arc]],
    source: RouterId,
    without_links: frozenset[LinkId],
    without_router: RouterId | None,
) -> ShortestPaths:
    distance: dict[RouterId, int] = {}
    best = {source: 0}
    last_links: dict[RouterId, list[Link]] = {source: []}
    candidates = [(0, source)]
    while candidates:
        cost, router = heappop(candidates)
        if router in distance:
            continue
        distance[router] = cost
        for to, metric, link_id, link in arcs.get(router, ()):
            if to in distance or to == without_router or link_id in without_links:
                continue
            total, known = cost + metric, best.get(to)
            if known is None or total < known:
                best[to], last_links[to] = total, [link]
                heappush(candidates, (total, to))
            elif total == known:
                last_links[to] = sorted([*last_links[to], link], key=lambda each: each.id)
    return ShortestPaths(source, distance, last_links)
