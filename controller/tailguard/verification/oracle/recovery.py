"""What a flow is owed once routes have converged, with the failure still in force."""

from collections.abc import Sequence
from itertools import pairwise

from tailguard.network.flows import Flow
from tailguard.network.model import Lsp, Pseudowire, Site, Tree, Vpn
from tailguard.verification.oracle.graph import Graph, Links
from tailguard.verification.oracle.placement import can_be_placed
from tailguard.verification.oracle.services import (
    Service,
    Services,
    Way,
    backup_site,
    receiving_sites,
)


class Recovery:
    def __init__(self, graph: Graph, services: Services) -> None:
        self._graph = graph
        self._services = services

    def joining(self, flow: Flow) -> str | None:
        """The name of a service that can still join its sender to its receiver."""
        for service, site in self._services.entrances(flow):
            if isinstance(service, Vpn):
                joins = self._vpn_joins(service, flow)
            else:
                joins = self._joins(service, site, flow) or self._stands_in(service, site, flow)
            if joins:
                return service.name
        return None

    def should_leave(self, flow: Flow, way: Way) -> bool:
        """Whether `way` is a bypass, where a service has a route that needs none."""
        entrances = list(self._services.entrances(flow))
        used = [each for each in entrances if each[1].link is way.links[0]]
        if not used or any(self._is_routed(service, flow, way) for service, _ in used):
            return False
        # Only a pseudowire's status tells a customer that it is on a bypass (RFC 8104 section 5).
        if isinstance(used[0][0], Pseudowire):
            used = [each for each in entrances if isinstance(each[0], Pseudowire)]
        else:
            used = used[:1]
        return any(self._joins(service, site, flow) for service, site in used)

    # Which services still work.

    def _joins(self, service: Service, entrance: Site, flow: Flow) -> bool:
        """By its own routers and circuits, with no protector or backup egress."""
        graph, ingress = self._graph, entrance.router
        exits = [
            site.router for site in receiving_sites(service, flow) if graph.is_whole(site.link)
        ]
        if not exits or not graph.is_whole(entrance.link):
            return False
        match service:
            case Pseudowire():
                pes = self._services.pes(service, flow.receiver)
                if pes and self._length(pes) is not None:
                    return True
                may_move = service.dynamic and not self._services.narrow_links(service)
                return may_move and can_be_placed(graph, service)
            case Tree():
                return self._length([ingress, service.root, exits[0]]) is not None
            case _:
                return any(graph.joins(ingress, exit, self._unusable(service)) for exit in exits)

    def _stands_in(self, service: Service, entrance: Site, flow: Flow) -> bool:
        """An ingress that has lost an egress signals to its backup, if it knows which that is."""
        if not isinstance(service, Lsp) or not self._graph.is_whole(entrance.link):
            return False
        graph, site = self._graph, receiving_sites(service, flow)[0]
        backup = backup_site(service, site)
        return (
            backup is not None
            and service.protect[site.router].named_at != "egress"
            and not graph.joins(entrance.router, site.router)
            and graph.is_whole(backup.link)
            and graph.joins(entrance.router, backup.router, self._unusable(service))
        )

    def _vpn_joins(self, vpn: Vpn, flow: Flow) -> bool:
        """A customer learns only whether a PE reaches all of the others, some, or none."""
        graph, unusable = self._graph, self._unusable(vpn)
        sites = [site for site in vpn.sites if graph.is_whole(site.link)]
        others = {site.customer for site in vpn.sites} - {flow.sender}
        reached = [
            others & {far.customer for far in sites if graph.joins(s.router, far.router, unusable)}
            for s in sites
            if s.customer == flow.sender
        ]
        usable = [customers for customers in reached if customers]
        return others in usable or (bool(usable) and all(flow.receiver in each for each in usable))

    # Telling a route from a bypass.

    def _is_routed(self, service: Service, flow: Flow, way: Way) -> bool:
        """It has no label more than the service needs, and is no longer than its shortest route."""
        ingress, egress = way.routers[0], way.routers[-1]
        is_own_exit = any(site.link is way.links[-1] for site in receiving_sites(service, flow))
        match service:
            case Pseudowire():
                pes = self._services.pes(service, flow.receiver)
                if service.dynamic:
                    pes = (ingress, *way.switching_points(service), egress)
                labels, shortest = 2 + service.flow_label, self._length(pes)
            case Tree():
                labels, shortest = 1, self._length([ingress, service.root, egress])
            case _:
                standbys = {each.backup.router for each in service.protect.values()}
                if service.repair == "ingress" and egress in standbys:
                    return True
                labels = 1 + isinstance(service, Vpn)
                shortest = self._length([ingress, egress], self._unusable(service))
        length = sum(link.metric for link in way.links[1:-1])
        is_short = shortest is not None and length <= shortest
        return is_own_exit and is_short and max(map(len, way.labels)) <= labels

    def _length(self, routers: Sequence[str], without: Links = frozenset()) -> float | None:
        legs = [self._graph.distance_after(*pair, without) for pair in pairwise(routers)]
        return None if None in legs else sum(leg or 0 for leg in legs)

    def _unusable(self, service: Lsp | Vpn) -> Links:
        return self._services.narrow_links(service) | self._graph.without_rsvp()
