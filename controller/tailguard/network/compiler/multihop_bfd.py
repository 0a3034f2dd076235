"""Which routers are configured as each other's multihop BFD peers."""

import networkx as nx

from tailguard.network.model import Lsp, Network, Vpn


def watched_pairs(network: Network) -> set[frozenset[str]]:
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(network.routers)
    graph.add_edges_from(
        (link.ends[0].node, link.ends[1].node) for link in network.links if not link.is_circuit
    )
    protected = {router for tree in network.trees.values() for router in tree.protect}
    p2mp_lsps = [lsp for lsp in network.lsps.values() if lsp.group]
    if network.fast_reroute and p2mp_lsps:
        # No bypass avoids a bud or a cut vertex, so its PLR must tell its death from a link's.
        protected |= {site.router for lsp in p2mp_lsps for site in lsp.receivers}
        protected |= set(nx.articulation_points(graph))
        # A shared risk may likewise leave one branch without a bypass, and another with one.
        protected |= {end.node for link in network.links if link.srlgs for end in link.ends}
        protected &= set(network.routers)
    pairs = set()
    services: list[Lsp | Vpn] = [*network.lsps.values(), *network.vpns.values()]
    for service in services:
        senders = [service.sender] if isinstance(service, Lsp) else service.sites
        if service.repair == "local":
            protected.update(service.protect)
        else:
            pairs |= {frozenset((s.router, egress)) for s in senders for egress in service.protect}
    neighbors = {frozenset((r, neighbor)) for r in protected for neighbor in graph[r]}
    # A session between neighbours goes around their link. With no way around, it only costs ticks.
    pairs |= neighbors - set(map(frozenset, nx.bridges(graph)))
    return {pair for pair in pairs if len(pair) == 2}
