"""The local repair that an mLDP tree is owed: RFC 4090 for its links, RFC 7715 for its nodes."""

from tailguard.network.model import Tree
from tailguard.verification.oracle.graph import Bypass, Graph
from tailguard.verification.oracle.services import Way


def delivers_on(graph: Graph, tree: Tree, way: Way) -> bool:
    if not graph.is_whole(way.links[-1]):
        return False
    hop, last = 1, len(way.links) - 1
    while hop < last:
        link, (plr, neighbor, beyond) = way.links[hop], way.nodes[hop : hop + 3]
        if graph.is_whole(link):
            hop += 1
        elif graph.is_external(plr) or graph.is_external(neighbor):
            return False
        elif graph.network.fast_reroute and graph.bypass(plr, neighbor, link) is Bypass.INTACT:
            hop += 1
        elif hop + 1 < last and _goes_around(graph, tree, plr, neighbor, beyond):
            hop += 2
        else:
            return False
    return True


def _goes_around(graph: Graph, tree: Tree, before: str, node: str, after: str) -> bool:
    """Section 4: a merge point takes the PLR's copies only once it has lost the node itself."""
    if node not in tree.protect or not graph.seems_dead(node):
        return False
    upstreams = graph.routes(tree.root).next_routers(node)
    # Section 3: between two branches of an MP2MP tree, packets go by the node's upstream LSR.
    if node == tree.root or tree.sender or before in upstreams or after in upstreams:
        legs = [(before, after)]
    else:
        legs = [leg for plr in upstreams for leg in ((before, plr), (plr, after))]
    return all(graph.bypass(head, tail, None, node) is Bypass.INTACT for head, tail in legs)
