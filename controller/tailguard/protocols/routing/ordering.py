"""The order in which routers take up a change, so that no packet loops meanwhile (RFC 6976).

When a link fails, the routers farthest from it move first, and the point of local repair last.
When it comes back, the nearest move first. Every router works out its own turn from the same
database, so no messages are needed.
"""

from tailguard.network.topology import Topology
from tailguard.protocols.routing.flooding import LinkState


def turn(topology: Topology, router: str, old: LinkState, new: LinkState) -> int:
    """How many steps `router` must wait before it goes from `old` to `new`."""
    lost = _centre(topology, new.down_links - old.down_links, new.withholding - old.withholding)
    gained = _centre(topology, old.down_links - new.down_links, old.withholding - new.withholding)
    down_links = (old if lost else new).down_links
    trees = [topology.shortest_paths(centre, down_links, None) for centre in lost or gained]
    trees = [tree for tree in trees if router in tree.distance]
    if not trees:
        return 0
    depth = min(trees, key=lambda tree: tree.distance[router]).depth[router]
    return max(max(tree.depth.values()) for tree in trees) - depth if lost else depth


def _centre(topology: Topology, links: frozenset[int], routers: frozenset[str]) -> list[str]:
    """Where a change happened: the one router that all its links share, or else all their ends."""
    ends = [{end.node for end in topology.links[index].ends} for index in links]
    ends += [{router} for router in routers]
    return sorted(set.intersection(*ends) or set.union(*ends)) if ends else []
