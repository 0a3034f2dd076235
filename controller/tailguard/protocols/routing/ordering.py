"""The order in which routers take up a change, so that no packet loops meanwhile (RFC 6976).

When a link fails or grows dearer, the routers farthest from it move first, and the point of local
repair last. When it comes back, the nearest move first. Every router works out its own turn from
the same database.
"""

from functools import lru_cache

from tailguard.config.identity import RouterId
from tailguard.protocols.routing.spf import Link, ShortestPaths
from tailguard.protocols.routing.topology import NO_LINKS, Topology


class Order:
    """The turns in which routers go from `old` to `new`, counted in steps from 0."""

    def __init__(self, old: Topology, new: Topology) -> None:
        self.lost_links = _worse(old, new)
        lost = _centre(self.lost_links, new.withholding - old.withholding)
        back = _centre(_worse(new, old), old.withholding - new.withholding)
        self._farthest_first = bool(lost)
        topology = old if lost else new
        self._trees = [topology.shortest_paths(each, NO_LINKS, None) for each in lost or back]

    def turn(self, router: RouterId) -> int:
        if not (trees := self._reaching(router)):
            return 0
        depth = min(trees, key=lambda tree: tree.distance[router]).depth[router]
        return self.last_turn(router) - depth if self._farthest_first else depth

    def last_turn(self, router: RouterId) -> int:
        """No router that `router` can reach has a later one."""
        return max((max(tree.depth.values()) for tree in self._reaching(router)), default=0)

    def _reaching(self, router: RouterId) -> list[ShortestPaths]:
        return [tree for tree in self._trees if router in tree.distance]


order_of = lru_cache(maxsize=4)(Order)


def _worse(old: Topology, new: Topology) -> list[Link]:
    def is_worse(was: Link, now: Link | None) -> bool:
        return now is None or any(now.end_at(end.router).metric > end.metric for end in was.ends)

    return [link for link in old.links.values() if is_worse(link, new.links.get(link.id))]


def _centre(links: list[Link], routers: frozenset[RouterId]) -> list[RouterId]:
    """Where a change happened: the one router that all its links share, or else all their ends."""
    ends = [{end.router for end in link.ends} for link in links]
    ends += [{router} for router in routers]
    return sorted(set.intersection(*ends) or set.union(*ends)) if ends else []
