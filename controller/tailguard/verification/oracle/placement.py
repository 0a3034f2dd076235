"""Where a dynamic pseudowire may be placed: RFC 7267, within the explicit route of RFC 7392."""

from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Address, IPv6Network

import networkx as nx

from tailguard.network.model import Network, Pseudowire, RouteHop, Router
from tailguard.verification.oracle.graph import Graph


def obeys_route(network: Network, pseudowire: Pseudowire, pes: Sequence[str]) -> bool:
    """`pes` run from its first end. Only a loose hop may have strangers before it (section 4.1)."""
    hops = [RouteHop(pes[0], loose=False), *pseudowire.route]
    reached = {0}
    for router in (network.routers[name] for name in pes):
        within = {number for number, hop in enumerate(hops) if _contains(hop, router)}
        for number in sorted(within):
            if number - 1 in reached:
                reached.add(number)
        reached = {number for number in reached if number in within or _is_free_after(hops, number)}
    return len(hops) - 1 in reached


def can_be_placed(graph: Graph, pseudowire: Pseudowire) -> bool:
    """By the peerings that are left. False where static routes or abstract nodes leave it open."""
    network, (first, last) = graph.network, (end.router for end in pseudowire.ends)
    switching = set(network.pw_routing.switching)
    if any(router.pw_routes for router in network.routers.values()):
        return False
    peerings: nx.Graph[str] = nx.Graph([p for p in network.pw_routing.peers if graph.joins(*p)])
    here, passed = first, {first}
    for hop in (*pseudowire.route, RouteHop(last, loose=True)):
        if not isinstance(hop.node, str) or hop.node not in switching | {last}:
            return False
        usable = peerings.subgraph(switching | {here, hop.node})
        if here not in usable or hop.node not in usable:
            return False
        ahead = nx.single_source_shortest_path_length(usable, here)
        if hop.node not in ahead or (not hop.loose and ahead[hop.node] > 1):
            return False
        # It takes the fewest segments, and may pass no PE twice.
        behind = nx.single_source_shortest_path_length(usable, hop.node)
        leg = {pe for pe in ahead if ahead[pe] + behind[pe] == ahead[hop.node]} - {here}
        if leg & passed:
            return False
        here, passed = hop.node, passed | leg
    return True


def _is_free_after(hops: Sequence[RouteHop], number: int) -> bool:
    return number + 1 == len(hops) or hops[number + 1].loose


def _contains(hop: RouteHop, router: Router) -> bool:
    match hop.node:
        case str(name):
            return name == router.name
        case IPv4Network() as prefix:
            return router.address in prefix
        case IPv6Network() as prefix:
            return IPv6Address(f"::ffff:{router.address}") in prefix
        case prefix:
            return router.aii in prefix
