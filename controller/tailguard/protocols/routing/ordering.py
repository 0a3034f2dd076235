"""The order in which routers take up a change, so that no packet loops meanwhile (RFC 6976).

When a link fails, the routers farthest from it move first, and the point of local repair last.
When it comes back, the nearest move first. Every router works out its own turn from the same
database, so no messages are needed.
"""

from tailguard.network.topology import ShortestPaths, Topology
from tailguard.protocols.routing.flooding import LinkState


class Order:
    """The turns in which routers go from `old` to `new`, counted in steps from 0."""

    def __init__(self, topology: Topology, old: LinkState, new: LinkState) -> None:
        lost = _centre(topology, new.down_links - old.down_links, new.withholding - old.withholding)
        back = _centre(topology, old.down_links - new.down_links, old.withholding - new.withholding)
        down_links = (old if lost else new).down_links
        self._farthest_first = bool(lost)
        self._trees = [topology.shortest_paths(each, down_links, None) for each in lost or back]

    def turn(self, router: str) -> int:
        if not (trees := self._reaching(router)):
            return 0
        depth = min(trees, key=lambda tree: tree.distance[router]).depth[router]
        return self.last_turn(router) - depth if self._farthest_first else depth

    def last_turn(self, router: str) -> int:
        """No router that `router` can reach has a later one."""
        return max((max(tree.depth.values()) for tree in self._reaching(router)), default=0)

    def _reaching(self, router: str) -> list[ShortestPaths]:
        return [tree for tree in self._trees if router in tree.distance]


def _centre(topology: Topology, links: frozenset[int], routers: frozenset[str]) -> list[str]:
    """Where a change happened: the one router that all its links share, or else all their ends."""
    ends = [{end.node for end in topology.links[index].ends} for index in links]
    ends += [{router} for router in routers]
    return sorted(set.intersection(*ends) or set.union(*ends)) if ends else []
