"""All that other protocols see of OSPF: the topology, routes, and constrained paths."""

from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address

from tailguard.config.identity import Address, LinkId, RouterId, as_ipv4
from tailguard.config.interfaces import CoreInterface
from tailguard.config.ospf import OspfConfig, ProtectedAddress
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.ospf import LdpSync, Ospf
from tailguard.protocols.ospf.display import lsdb_rows, neighbor_rows
from tailguard.protocols.routing.convergence import Convergence
from tailguard.protocols.routing.routes import LOCAL, Routes, host, nearest_origins
from tailguard.protocols.routing.spf import Link, ShortestPaths
from tailguard.protocols.routing.topology import NO_LINKS, Subnet, Topology
from tailguard.protocols.runtime import Json, Runtime, Signal
from tailguard.wire.ospf import ALL_SPF_ROUTERS, Capability

ALL_ROUTERS = IPv4Address("224.0.0.2")

# The sources of routes, in order of precedence.
_CONNECTED, _OSPF, _ADJACENT, _BYPASS = "connected", "ospf", "adjacent", "bypass"


class Igp:
    router_id: RouterId
    config: OspfConfig

    def __init__(self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd) -> None:
        self.topology = Topology()
        """The view by which this router forwards. It follows the database after a delay."""
        self.converged: Signal[[Topology]] = Signal()
        """The view has changed from the one given."""
        self.origins: dict[Subnet, RouterId] = {}
        """The router to which each route leads."""
        self.neighbor_changed: Signal[[int]] = Signal()
        """Who is on this port has become known."""
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._ospf = ospf = Ospf(runtime, interfaces, bfd)
        self._convergence = Convergence(runtime, interfaces, bfd, ospf, self._has_labels)
        self._routes = Routes(runtime.fib)
        self._known: dict[IPv4Address, RouterId] = {}
        """Whose each address is, or last was."""
        self._neighbors: dict[int, RouterId] = {}
        self._recalled: dict[int, RouterId] = {}
        self._protected: dict[Address, ProtectedAddress] = {}
        self._absent_links = NO_LINKS
        self._first_hops: dict[RouterId, dict[int, tuple[RouterId, ...]]] = {}
        self._labels: dict[int, LdpSync] = {}
        self.neighbor_restarted = ospf.neighbor_restarted
        self.came_into_step = self._convergence.came_into_step
        self.withhold_contexts = ospf.withhold_contexts

        for source in (_CONNECTED, _OSPF, _ADJACENT, _BYPASS):
            self._routes.replace(source, {})
        self._convergence.changed.connect(self._view_changed)
        self.came_into_step.connect(self._routes.renew)
        ospf.interface_changed.connect(self._follow_neighbors)
        runtime.offer("routes", self._describe)
        runtime.offer("ospf", lambda: neighbor_rows(ospf))
        runtime.offer("lsdb", lambda: lsdb_rows(ospf, self.identify, runtime.now))

    def configure(
        self, router_id: RouterId, config: OspfConfig, password: str | None, ip_bypass: bool
    ) -> None:
        self.router_id = self._convergence.router_id = router_id
        self.config, self._convergence.delay_us = config, config.convergence_us
        self._protected = {each.address: each for each in config.protected_addresses}
        links = self._interfaces.core
        own = [router_id.address, *(link.address for link in links.values())]
        self._known |= dict.fromkeys(own, router_id)
        self._find_absent_links()
        connected = dict.fromkeys(map(host, (*own, ALL_ROUTERS, ALL_SPF_ROUTERS)), LOCAL)
        connected |= {host(link.far_address): port for port, link in links.items()}
        self._routes.replace(_CONNECTED, connected)
        capabilities = Capability.WIDE_METRICS
        capabilities |= Capability.PROTECTION * config.announces_protection
        self._ospf.configure(
            router_id, config, capabilities | Capability.IP_BYPASS * ip_bypass, password
        )
        self._follow_neighbors()

    # Who is who.

    def router_at(self, address: Address) -> RouterId | None:
        """The router that has this address, on its loopback or on a link."""
        ipv4 = as_ipv4(address)
        return None if ipv4 is None else self._known.get(ipv4)

    def identify(self, address: Address) -> RouterId:
        """Likewise, but an address that is not known is taken for a router ID."""
        ipv4 = as_ipv4(address) or IPv4Address(0)
        return self._known.get(ipv4) or RouterId(ipv4, str(address))

    def addresses_of(self, router: RouterId) -> list[IPv4Address]:
        return [address for address, owner in self._known.items() if owner == router]

    def protected(self, address: Address) -> ProtectedAddress | None:
        """Whose context identifier or shared address it is."""
        topology = self.topology
        own = self._protected.get(address)
        return own or topology.contexts.get(address) or topology.shared_addresses.get(address)

    def neighbor(self, port: int) -> RouterId | None:
        """The router on a core link, or the last that was."""
        return self._neighbors.get(port)

    def facing(self, port: int) -> RouterId:
        """Likewise, but one that has not been heard yet goes by its address on the link."""
        link = self._interfaces.core[port]
        return self._neighbors.get(port) or RouterId(link.far_address, link.description)

    def ports_facing(self, neighbor: RouterId) -> list[int]:
        return sorted(port for port, each in self._neighbors.items() if each == neighbor)

    def best_link_to(self, neighbor: RouterId) -> CoreInterface | None:
        """Of parallel links, the one of least metric, whether or not it is up."""
        links = (self._interfaces.core[port] for port in self.ports_facing(neighbor))
        return min(links, key=lambda link: link.metric, default=None)

    # Paths.

    @property
    def is_starting(self) -> bool:
        return self._convergence.is_starting

    @property
    def is_converging(self) -> bool:
        return self._convergence.is_converging

    @property
    def is_in_step(self) -> bool:
        """False while a new controller's view may be ahead of its turn to change the switch."""
        return self._convergence.is_in_step

    def paths(
        self, without_links: frozenset[LinkId] = NO_LINKS, without_router: RouterId | None = None
    ) -> ShortestPaths:
        """SPF from this router or, given something to avoid, CSPF."""
        avoided = without_links | self._absent_links if self._absent_links else without_links
        return self.topology.shortest_paths(self.router_id, avoided, without_router)

    def _find_absent_links(self) -> None:
        """An LSA in this router's name may be from another configuration, or forged."""
        own = frozenset(link.id for link in self.topology.links_of(self.router_id))
        self._absent_links = own.difference(self._interfaces.by_link)
        self._first_hops.clear()

    def reaches(self, router: RouterId) -> bool:
        return router in self.paths().distance

    def is_up(self, link: LinkId) -> bool:
        return link in self.topology.links

    def port_of(self, link: Link) -> int:
        """For the first link of a path."""
        return self._interfaces.by_link[link.id].port

    def first_hops(
        self, router: RouterId, paths: ShortestPaths | None = None
    ) -> dict[int, tuple[RouterId, ...]]:
        """The ports on which paths to `router` start, in order, and each path's second router."""
        if paths is None:
            if (known := self._first_hops.get(router)) is None:
                known = self._first_hops[router] = self.first_hops(router, self.paths())
            return known
        hops, links = paths.first_hops.get(router, {}), self._interfaces.by_link
        return dict(sorted((links[k].port, beyond) for k, beyond in hops.items() if k in links))

    def locate(self, context: ProtectedAddress) -> tuple[RouterId, ShortestPaths]:
        """Where a context identifier is now, and the paths there (RFC 8104 section 4.3.3)."""
        if not self.reaches(context.primary):
            return context.protector, self.paths()
        if context.primary in self.topology.withholding:
            return context.protector, self.paths(without_router=context.primary)
        return context.primary, self.paths()

    # Routes.

    def has_route(self, address: IPv4Address) -> bool:
        return self._routes.has(address)

    def route_bypasses(self, ports: Mapping[IPv4Address, int | None]) -> None:
        """The routes of IP bypasses, which lead a context identifier to its protector."""
        self._routes.replace(_BYPASS, {host(address): port for address, port in ports.items()})

    def _view_changed(self, old: Topology) -> None:
        self.topology = topology = self._convergence.view
        self._known |= topology.owners
        self._find_absent_links()
        self._runtime.log(
            "convergence", f"routes follow the topology: {_difference(old, topology)}"
        )
        paths = self.paths()
        ports = {router: next(iter(self.first_hops(router)), None) for router in paths.distance}
        self.origins = nearest_origins(topology, paths)
        routes = {subnet: ports[origin] for subnet, origin in self.origins.items()}
        self._routes.replace(_OSPF, dict.fromkeys(topology.subnets) | routes)
        self.converged(old)
        self._recall_neighbors()

    def _recall_neighbors(self) -> None:
        """A new controller hears no Hello on a dead link, but an old LSA may say who was there."""
        here, interfaces = self.router_id, self._interfaces.by_link
        recalled = {
            interfaces[link.id].port: link.end_facing(here).router
            for link in self.topology.links_of(here)
            if link.id in interfaces and interfaces[link.id].port not in self._neighbors
        }
        if recalled:
            self._recalled |= recalled
            self._follow_neighbors()

    def _follow_neighbors(self) -> None:
        """A neighbour that is coming back is reached directly, or LDP could not make it ready."""
        old, links = self._neighbors, self._interfaces.core
        heard = ((port, self._ospf.neighbor_on(port) or self._recalled.get(port)) for port in links)
        self._neighbors = {port: each for port, each in heard if each}
        adjacent: dict[Subnet, int | None] = {}
        for port, neighbor in self._neighbors.items():
            self._known.setdefault(neighbor.address, neighbor)
            self._known[links[port].far_address] = self._known[neighbor.address]
            if self._bfd.may_be_up(port):
                adjacent.setdefault(host(neighbor.address), port)
        self._routes.replace(_ADJACENT, adjacent)
        for port, neighbor in self._neighbors.items():
            if old.get(port) != neighbor:
                self.neighbor_changed(port)

    # LDP's part (RFC 5443).

    def report_labels(self, port: int, sync: LdpSync) -> None:
        self._labels[port] = sync
        self._ospf.interfaces[port].ldp_changed(sync)

    def _has_labels(self) -> bool:
        ports = {port for router in self.paths().distance for port in self.first_hops(router)}
        live = (port for port in ports if self._bfd.sessions[port].is_up)
        return all(self._labels.get(port) is LdpSync.OPERATIONAL for port in live)

    def _describe(self) -> Iterator[Json]:
        """The routers, and then whatever else other makes have advertised."""
        distance, topology = self.paths().distance, self.topology
        rows = [(str(router), str(router.address), router, 0) for router in distance]
        for subnet, origin in self.origins.items():
            address, origins = IPv4Address(subnet.address), topology.subnets[subnet]
            if address not in topology.owners and subnet.length != 31:
                beyond = min((o.rank, o.metric) for o in origins if o.router == origin)[1]
                rows.append((f"{address}/{subnet.length}", str(address), origin, beyond))
        for to, address_text, router, beyond in rows:
            next_hops = [self._interfaces.core[p].description for p in self.first_hops(router)]
            metric = distance[router] + beyond
            yield {"to": to, "address": address_text, "metric": metric, "next_hops": next_hops}


def _difference(old: Topology, new: Topology) -> str:
    if not old.links:
        return f"{len(new.routers)} routers and {len(new.links)} links"
    parts = []
    for what, before, after in (("down", old, new), ("up", new, old)):
        links = (link for link in before.links.values() if link.id not in after.links)
        if names := ["-".join(str(end.router) for end in link.ends) for link in links]:
            parts.append(f"{what} {'is' if len(names) == 1 else 'are'} {', '.join(names)}")
    return "; ".join(parts) or "the same links, with other routes or costs"
