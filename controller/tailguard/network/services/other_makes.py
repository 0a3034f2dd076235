"""Where a service needs something of an `external` router that another make may not do.

LDP and plain pseudowires are taken for granted, since every MPLS router has them. FRR signals both,
but leaves the forwarding to Linux.
"""

from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import pairwise, permutations
from typing import NamedTuple

import networkx as nx

from tailguard.network.model import Lsp, Network, Pseudowire, Router, Tree, Vpn


class Feature(Enum):
    LABEL_SWITCHING = "label switching"
    PW_FORWARDING = "a pseudowire's forwarding"
    RSVP_TE = "RSVP-TE"
    P2MP_RSVP_TE = "point-to-multipoint RSVP-TE (RFC 4875)"
    EGRESS_PROTECTION = "RSVP-TE egress protection (RFC 8400)"
    BGP_VPN = "BGP VPNs (RFC 4364)"
    MLDP = "mLDP"
    MLDP_NODE_PROTECTION = "mLDP node protection (RFC 7715)"
    PW_SWITCHING = "pseudowire switching (RFC 6073)"
    PW_PLACEMENT = "dynamic placement of pseudowires (RFC 7267)"
    PW_PROTECTION = "pseudowire endpoint protection (RFC 8104)"


_TAKEN_FOR_GRANTED = {Feature.LABEL_SWITCHING, Feature.PW_FORWARDING}
_ONLY_FOR_PROTECTION = {
    Feature.EGRESS_PROTECTION,
    Feature.MLDP_NODE_PROTECTION,
    Feature.PW_PROTECTION,
}


class Need(NamedTuple):
    service: str
    router: str
    feature: Feature
    is_frr: bool = False

    def __str__(self) -> str:
        job = "protect" if self.feature in _ONLY_FOR_PROTECTION else "carry"
        needs = f"{self.service} needs {self.feature.value} at {self.router}"
        if self.is_frr and self.feature is Feature.LABEL_SWITCHING:
            return f"{needs}, which is FRR: it does that only where the kernel has MPLS routing"
        if self.is_frr:
            return f"{needs}, which is FRR: the lab's FRR has none, and will not {job} it"
        return f"{needs}, which is external: a router without it would not {job} {self.service}"


def may_lack(router: Router) -> frozenset[Feature]:
    """A router of an unknown make may lack anything but what is taken for granted."""
    if router.make == "frr":
        return frozenset(Feature)
    return frozenset(Feature) - _TAKEN_FOR_GRANTED if router.external else frozenset()


def doubtful_needs(network: Network) -> list[Need]:
    """While nothing has failed."""
    lacking = {name: may_lack(router) for name, router in network.routers.items()}
    if not any(lacking.values()):
        return []
    core = _Core(network)
    uses = {name: _pseudowire(core, each) for name, each in network.pseudowires.items()}
    uses |= {name: _lsp(core, each) for name, each in network.lsps.items()}
    uses |= {name: _vpn(core, each) for name, each in network.vpns.items()}
    uses |= {name: _tree(core, each) for name, each in network.trees.items()}
    needs = (
        Need(service, router, feature, network.routers[router].make == "frr")
        for service, used in uses.items()
        for feature, routers in used
        for router in routers
        if feature in lacking[router]
    )
    return list(dict.fromkeys(needs))


_Uses = Iterator[tuple[Feature, Iterable[str]]]


class _Core:
    """The routers that traffic may pass, on any of the shortest paths."""

    def __init__(self, network: Network) -> None:
        self._external = {name for name, router in network.routers.items() if router.external}
        self._graph: nx.MultiGraph[str] = nx.MultiGraph()
        self._graph.add_nodes_from(network.routers)
        for link in network.links:
            if not link.is_circuit:
                self._graph.add_edge(link.ends[0].node, link.ends[1].node, weight=link.metric)
        self._trees: dict[str, dict[str, list[str]]] = {}

    def before(self, head: str, router: str) -> list[str]:
        if head not in self._trees:
            self._trees[head] = nx.dijkstra_predecessor_and_distance(self._graph, head)[0]
        return self._trees[head].get(router, [])

    def way(self, head: str, tail: str) -> list[str]:
        routers = [tail]
        for router in routers:
            routers += [each for each in self.before(head, router) if each not in routers]
        return routers[::-1]

    def rsvp_way(self, head: str, tail: str) -> list[str]:
        """CSPF keeps clear of external routers where it can."""
        own = nx.restricted_view(self._graph, self._external - {head, tail}, ())
        is_clear = head not in self._external and nx.has_path(own, head, tail)
        return [head, tail] if is_clear else self.way(head, tail)


def _pseudowire(core: _Core, pseudowire: Pseudowire) -> _Uses:
    first, last = (end.router for end in pseudowire.ends)
    yield Feature.PW_SWITCHING, pseudowire.via
    if pseudowire.dynamic:
        named = (hop.node for hop in pseudowire.route if isinstance(hop.node, str))
        yield Feature.PW_PLACEMENT, (first, *named, last)
    pes = [first, *pseudowire.via, last]
    yield Feature.PW_FORWARDING, (first, last)
    for near, far in pairwise(pes):
        yield Feature.LABEL_SWITCHING, (each for each in core.way(near, far) if each not in pes)
    for primary, protection in pseudowire.protect.items():
        yield Feature.PW_PROTECTION, (primary, protection.protector, protection.backup_router)
        at = pes.index(primary) if primary in pes else None
        for sender in pes if at is None else pes[max(at - 1, 0) : at + 2]:
            yield Feature.PW_PROTECTION, core.before(sender, primary)


def _tunnel(core: _Core, service: Lsp | Vpn, head: str, tail: str, feature: Feature) -> _Uses:
    way = core.rsvp_way(head, tail)
    yield feature, way
    if (protection := service.protect.get(tail)) is None:
        return
    yield feature, [protection.backup.router]
    if service.repair == "local":
        yield Feature.EGRESS_PROTECTION, (head, tail, protection.backup.router)
        yield Feature.EGRESS_PROTECTION, [each for each in core.before(head, tail) if each in way]


def _lsp(core: _Core, lsp: Lsp) -> _Uses:
    feature = Feature.P2MP_RSVP_TE if lsp.group else Feature.RSVP_TE
    for site in lsp.receivers:
        yield from _tunnel(core, lsp, lsp.sender.router, site.router, feature)


def _vpn(core: _Core, vpn: Vpn) -> _Uses:
    yield Feature.BGP_VPN, [site.router for site in vpn.sites]
    for near, far in permutations(vpn.sites, 2):
        if near.router != far.router and near.customer != far.customer:
            yield from _tunnel(core, vpn, near.router, far.router, Feature.RSVP_TE)


def _tree(core: _Core, tree: Tree) -> _Uses:
    for member in tree.members:
        way = core.way(tree.root, member.router)
        yield Feature.MLDP, way
        for router in way:
            for upstream in core.before(tree.root, router):
                if router in tree.protect or upstream in tree.protect:
                    yield Feature.MLDP_NODE_PROTECTION, (upstream, router)
