"""The local repair that an LSP or a VPN is owed: RFC 4090 in transit, RFC 8400 at the egress."""

from dataclasses import dataclass, field

from tailguard.network.flows import Flow
from tailguard.network.model import Link, Lsp, Site, Vpn
from tailguard.verification.oracle.graph import Bypass, Graph, Links, Routes, far_end
from tailguard.verification.oracle.services import Services, Way, backup_site, receiving_sites


@dataclass
class _RsvpTunnel:
    graph: Graph
    routes: Routes
    from_egress: bool
    """Whether a packet that gets to the egress reaches its receiver."""
    backup: Site | None = None
    protected_egresses: frozenset[str] = frozenset()
    """Their links, and a bud's next hops, are protected even without `fast_reroute`."""
    is_tree: bool = False
    _known: dict[str, bool] = field(default_factory=dict)

    def delivers_from(self, router: str) -> bool:
        if router == self.routes.target:
            return self.from_egress
        if router not in self._known:
            links = self.routes.next_links.get(router, ())
            self._known[router] = bool(links) and all(self._delivers_by(router, k) for k in links)
        return self._known[router]

    def starts_whole(self, ingress: str) -> bool:
        return all(map(self.graph.is_whole, self.routes.next_links[ingress]))

    def _delivers_by(self, plr: str, link: Link) -> bool:
        graph, neighbor = self.graph, far_end(link, plr)
        if graph.is_whole(link):
            return self.delivers_from(neighbor)
        if not (graph.network.fast_reroute or neighbor in self.protected_egresses):
            return False
        if graph.is_external(plr) or graph.is_external(neighbor):
            return False
        around_link = graph.bypass(plr, neighbor, link)
        by_link = around_link is Bypass.INTACT and self.delivers_from(neighbor)
        # RFC 8400 section 5.4.4: where the neighbour delivers or branches, a dead link is told
        # from a dead node.
        tells_apart = self.is_tree or neighbor == self.routes.target
        keeps_neighbor = tells_apart and around_link is not Bypass.NONE
        if keeps_neighbor and not graph.seems_dead(neighbor) and not by_link:
            return False
        outcomes = self._around_node(plr, link, neighbor)
        return all(by_link if outcome is None else outcome for outcome in outcomes)

    def _around_node(self, plr: str, link: Link, neighbor: str) -> list[bool | None]:
        """For each router that may come after the neighbour; None where it has no bypass."""
        graph = self.graph
        if neighbor != self.routes.target:
            tails = {r: self.delivers_from(r) for r in self.routes.next_routers(neighbor)}
        elif self.backup:
            tails = {self.backup.router: graph.is_whole(self.backup.link)}
        else:
            return [None]
        bypasses = ((graph.bypass(plr, tail, link, neighbor), on) for tail, on in tails.items())
        return [None if b is Bypass.NONE else b is Bypass.INTACT and on for b, on in bypasses]


class LspRepair:
    def __init__(self, graph: Graph, services: Services, flow: Flow, service: Lsp | Vpn) -> None:
        self._graph = graph
        self._service = service
        self._sites = receiving_sites(service, flow)
        self._narrow = services.narrow_links(service)
        wanted = service.bandwidth or 0 if isinstance(service, Lsp) else 0
        rates = (graph.network.links[index].bandwidth or 0 for index in self._narrow)
        self._is_route_known = all(rate < wanted for rate in rates)
        """No link's answer depends on what else has been booked there."""
        self._is_tree = flow.group is not None

    def delivers_on(self, way: Way) -> bool:
        (site,) = (site for site in self._sites if site.link is way.links[-1])
        hops = zip(way.routers, way.links[1:-1], strict=False)
        next_links: dict[str, tuple[Link, ...]] = {router: (link,) for router, link in hops}
        routes = Routes(site.router, next_links | {site.router: ()}, {})
        return self._delivers(way.routers[0], site, routes)

    def delivers_from(self, ingress: str) -> bool:
        """With no packet to show the route. A VPN prefers a local site, and then the first."""
        if not self._is_route_known:
            return False
        for site in sorted(self._sites, key=lambda site: site.router != ingress):
            if ingress in self._graph.routes(site.router).distance:
                routes = self._graph.routes(site.router, self._narrow | self._graph.without_rsvp())
                return self._delivers(ingress, site, routes)
        return False

    def _delivers(self, ingress: str, site: Site, routes: Routes) -> bool:
        service, backup = self._service, backup_site(self._service, site)
        tunnel = _RsvpTunnel(self._graph, routes, self._leaves(site, backup), is_tree=self._is_tree)
        if service.repair == "local":
            tunnel.backup = backup
            # A site that its egress's backup does not reach has an unprotected tunnel of its own.
            if backup or (self._is_tree and site.router not in service.protect):
                tunnel.protected_egresses = frozenset(
                    service.protect if self._is_tree else [site.router]
                )
        elif backup and ingress in routes.next_links and ingress != backup.router:
            return self._switched_at(ingress, tunnel, backup)
        return tunnel.delivers_from(ingress)

    def _leaves(self, site: Site, backup: Site | None) -> bool:
        graph = self._graph
        return graph.is_whole(site.link) or (
            backup is not None
            and graph.bypass(site.router, backup.router, site.link) is Bypass.INTACT
            and graph.is_whole(backup.link)
        )

    def _switched_at(self, ingress: str, primary: _RsvpTunnel, backup: Site) -> bool:
        """RFC 8400 figure 2. Neither tunnel's first hop has a local repair."""
        graph, egress = self._graph, primary.routes.target
        if all(map(graph.is_whole, primary.routes.links_from(ingress))):
            return primary.from_egress
        avoided = graph.links_at([egress]) | (self._narrow if self._is_route_known else frozenset())
        if ingress not in graph.routes(backup.router, avoided).distance:
            return primary.delivers_from(ingress)
        routes = graph.routes(backup.router, avoided | self._narrow | graph.without_rsvp())
        standby = _RsvpTunnel(graph, routes, graph.is_whole(backup.link), is_tree=self._is_tree)
        by_standby = standby.delivers_from(ingress) and standby.starts_whole(ingress)
        is_adjacent = set(primary.routes.next_routers(ingress)) == {egress}
        if graph.seems_dead(egress) or (is_adjacent and not primary.starts_whole(ingress)):
            return by_standby
        # The multihop session has no protection, and may or may not share the tunnel's way.
        session = graph.routes(egress, self._around_link(ingress, egress))
        if ingress not in session.distance:
            return False
        may_fail = not all(map(graph.is_whole, session.links_from(ingress)))
        after = graph.distance_after(ingress, egress, self._around_link(ingress, egress))
        may_last = after == session.distance[ingress]
        by_primary = primary.starts_whole(ingress) and primary.delivers_from(ingress)
        return (by_primary or not may_last) and (
            (by_standby and self._is_route_known) or not may_fail
        )

    def _around_link(self, ingress: str, egress: str) -> Links:
        """What a multihop session between neighbours avoids."""
        graph = self._graph
        direct = [
            graph.network.links[i] for i in graph.links_at([ingress]) & graph.links_at([egress])
        ]
        if not direct:
            return frozenset()
        return graph.sharing_risk(min(direct, key=lambda link: (link.metric, link.index)))
