"""What one router or customer is told: its own links and services, and the core's topology."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from tailguard.forwarding.ports import FIRST_MULTIHOP_SESSION
from tailguard.network.customer_routes import CustomerRoute, customer_routes
from tailguard.network.model import (
    BfdTimers,
    Customer,
    Link,
    Lsp,
    Network,
    Port,
    Pseudowire,
    PwRouting,
    Reversion,
    Router,
    Tree,
    Vpn,
)
from tailguard.network.topology import Topology


@dataclass(frozen=True)
class Interface:
    local: Port
    remote: Port
    link: Link
    faces_external: bool = False
    """The far end is a router of another implementation."""


@dataclass(frozen=True)
class _Config:
    name: str
    interfaces: Mapping[int, Interface]
    """By port."""
    reversion: Reversion

    def bfd_sessions(self) -> dict[int, int]:
        """Each session that needs ticks, with its interval in microseconds."""
        return {port: i.link.bfd.interval_us for port, i in self.interfaces.items()}

    def port_of(self, link: Link) -> int:
        return link.end_at(self.name).number


@dataclass(frozen=True)
class CustomerConfig(_Config):
    customer: Customer
    routes: tuple[CustomerRoute, ...]


@dataclass(frozen=True)
class RouterConfig(_Config):
    router: Router
    topology: Topology
    hosts: Mapping[str, Customer]
    """The customers of this router's circuits, and those at the far ends of its LSPs."""
    pseudowires: Mapping[str, Pseudowire]
    """Those that this router ends, switches or protects, and those for which they are backups."""
    pw_routing: PwRouting
    lsps: tuple[Lsp, ...]
    vpns: tuple[Vpn, ...]
    trees: tuple[Tree, ...]
    multihop_sessions: Mapping[str, int]
    """The session with each router whose life, and not only whose link, matters here."""
    bfd: BfdTimers
    convergence_us: int
    fast_reroute: bool
    carries_pseudowires: bool
    """The network has pseudowires, so LDP's transport tunnels are worth protecting."""
    context_hold_us: int
    mldp_session_hold_us: int
    mldp_backup_threshold: int
    password: str | None

    def bfd_sessions(self) -> dict[int, int]:
        multihop = dict.fromkeys(self.multihop_sessions.values(), self.bfd.interval_us)
        return super().bfd_sessions() | multihop

    @cached_property
    def core_interfaces(self) -> Mapping[int, Interface]:
        return {port: i for port, i in self.interfaces.items() if not i.link.is_circuit}


NodeConfig = RouterConfig | CustomerConfig


def node_config(network: Network, name: str) -> NodeConfig:
    return node_configs(network)[name]


def node_configs(network: Network) -> dict[str, NodeConfig]:
    interfaces: dict[str, dict[int, Interface]] = defaultdict(dict)
    for link in network.links:
        for local, remote in (link.ends, link.ends[::-1]):
            external = remote.node in network.routers and network.routers[remote.node].external
            interfaces[local.node][local.number] = Interface(local, remote, link, external)

    configs: dict[str, NodeConfig] = dict(_router_configs(network, interfaces))
    routes = customer_routes(network)
    for name, customer in network.customers.items():
        # A customer reverts as the router of its first circuit does.
        routers = [network.routers[i.remote.node] for i in interfaces[name].values()]
        reversion = routers[0].reversion if routers else Reversion()
        configs[name] = CustomerConfig(name, interfaces[name], reversion, customer, routes[name])
    return configs


def _router_configs(
    network: Network, interfaces: Mapping[str, Mapping[int, Interface]]
) -> Iterator[tuple[str, RouterConfig]]:
    topology = Topology(network)
    pseudowires = _pseudowires_by_router(network)
    watched = _watched_pairs(network, topology)
    for name, router in network.routers.items():
        lsps = tuple(lsp for lsp in network.lsps.values() if name in _lsp_routers(lsp))
        hosts = [i.remote.node for i in interfaces[name].values() if i.link.is_circuit]
        hosts += [site.customer for lsp in lsps for site in lsp.receivers]
        peers = [peer for peer in network.routers if frozenset((name, peer)) in watched]
        yield (
            name,
            RouterConfig(
                name=name,
                interfaces=interfaces[name],
                reversion=router.reversion,
                router=router,
                topology=topology,
                hosts={host: network.customers[host] for host in hosts},
                pseudowires=pseudowires[name],
                pw_routing=network.pw_routing,
                lsps=lsps,
                vpns=tuple(vpn for vpn in network.vpns.values() if name in _vpn_routers(vpn)),
                trees=tuple(tree for tree in network.trees.values() if name in _tree_routers(tree)),
                multihop_sessions={p: FIRST_MULTIHOP_SESSION + n for n, p in enumerate(peers)},
                bfd=network.bfd,
                convergence_us=network.convergence_us,
                fast_reroute=network.fast_reroute,
                carries_pseudowires=bool(network.pseudowires),
                context_hold_us=network.context_hold_us,
                mldp_session_hold_us=network.mldp_session_hold_us,
                mldp_backup_threshold=network.mldp_backup_threshold,
                password=network.password,
            ),
        )


def _pseudowires_by_router(network: Network) -> Mapping[str, Mapping[str, Pseudowire]]:
    by_router: dict[str, dict[str, Pseudowire]] = defaultdict(dict)
    for name, pseudowire in network.pseudowires.items():
        routers = [*(end.router for end in pseudowire.ends), *pseudowire.via]
        for primary, protection in pseudowire.protect.items():
            routers += [primary, protection.backup_router, protection.protector]
        for router in routers:
            by_router[router][name] = pseudowire
    # An S-PE that stands in for a dynamic pseudowire's must recognise the backup when it comes.
    for pseudowire in network.pseudowires.values():
        for protection in pseudowire.protect.values():
            backup = network.pseudowires[protection.backup]
            by_router[protection.backup_router].setdefault(backup.name, backup)
    return by_router


def _lsp_routers(lsp: Lsp) -> set[str]:
    backups = (protection.backup for protection in lsp.protect.values())
    return {site.router for site in (lsp.sender, *lsp.receivers, *backups)}


def _vpn_routers(vpn: Vpn) -> set[str]:
    return {site.router for site in vpn.sites}


def _tree_routers(tree: Tree) -> set[str]:
    return {tree.root, *tree.protect, *(site.router for site in tree.members)}


def _watched_pairs(network: Network, topology: Topology) -> set[frozenset[str]]:
    """The pairs of routers that run multihop BFD."""
    protected = {router for tree in network.trees.values() for router in tree.protect}
    p2mp_lsps = [lsp for lsp in network.lsps.values() if lsp.group]
    if network.fast_reroute and p2mp_lsps:
        # No bypass avoids a bud or a cut vertex, so its PLR must tell its death from a link's.
        protected |= {site.router for lsp in p2mp_lsps for site in lsp.receivers}
        protected |= set(nx.articulation_points(topology.graph))
    pairs = set()
    services: list[Lsp | Vpn] = [*network.lsps.values(), *network.vpns.values()]
    for service in services:
        senders = [service.sender] if isinstance(service, Lsp) else service.sites
        if service.repair == "local":
            protected.update(service.protect)
        else:
            pairs |= {frozenset((s.router, egress)) for s in senders for egress in service.protect}
    neighbors = {frozenset((r, neighbor)) for r in protected for neighbor in topology.graph[r]}
    # A session between neighbours goes around their link. With no way around, it only costs ticks.
    pairs |= neighbors - _bridges(topology)
    return {pair for pair in pairs if len(pair) == 2}


def _bridges(topology: Topology) -> set[frozenset[str]]:
    """The neighbours that nothing joins but their one link."""
    edges = topology.graph.edges(data="links", default=())
    parallel = {frozenset((a, b)) for a, b, links in edges if len(links) > 1}
    return set(map(frozenset, nx.bridges(topology.graph))) - parallel
