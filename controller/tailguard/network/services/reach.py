"""Routers that a service joins must be within a TTL of each other."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import combinations, pairwise

import networkx as nx

from tailguard.network.errors import MistakeError, Where
from tailguard.network.model import Network

MAX_HOPS = 254
"""A label or a session's packet starts with a TTL of 255, and is dropped when it comes to 0."""

_Span = tuple[Where, str, str]


def check_reach(network: Network) -> None:
    """With nothing failed. A network that only a failure stretches too far is of use until then."""
    if len(network.routers) <= MAX_HOPS + 1:
        return
    core: nx.MultiGraph[str] = nx.MultiGraph()
    core.add_nodes_from(network.routers)
    # The lowest digits of a distance count its hops, so of equal paths the fewest hops win.
    base = len(network.routers)
    for link in network.links:
        if not link.is_circuit:
            core.add_edge(link.ends[0].node, link.ends[1].node, weight=link.metric * base + 1)

    @cache
    def distances(source: str, by_metric: bool) -> Mapping[str, float]:
        if by_metric:
            return nx.single_source_dijkstra_path_length(core, source)
        return nx.single_source_shortest_path_length(core, source)

    # Admission control may turn these away from the shortest path.
    constrained = {("lsps", name) for name, lsp in network.lsps.items() if lsp.bandwidth}
    for where, near, far in _spans(network):
        hops = distances(near, where not in constrained).get(far, 0) % base
        if hops > MAX_HOPS:
            cause = f"{far} is {hops} hops from {near}, and a TTL lasts for {MAX_HOPS}"
            raise MistakeError(where, cause, "Shorten the path between them.")


def _spans(network: Network) -> Iterator[_Span]:
    """Each two routers between which a label or a session runs."""
    for name, pseudowire in network.pseudowires.items():
        if not pseudowire.dynamic:
            first, last = (end.router for end in pseudowire.ends)
            for near, far in pairwise((first, *pseudowire.via, last)):
                yield ("pseudowires", name), near, far
    for index, (near, far) in enumerate(network.pw_routing.peers):
        yield ("pw_routing", "peers", index), near, far
    for name, lsp in network.lsps.items():
        for site in lsp.receivers:
            yield ("lsps", name), lsp.sender.router, site.router
    for name, vpn in network.vpns.items():
        for near, far in combinations(dict.fromkeys(site.router for site in vpn.sites), 2):
            yield ("vpns", name), near, far
    for name, tree in network.trees.items():
        members = list(dict.fromkeys(site.router for site in tree.members))
        pairs = [(tree.root, far) for far in members] if tree.sender else combinations(members, 2)
        for near, far in pairs:
            yield ("trees", name), near, far
