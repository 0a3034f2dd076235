"""What a flow is owed once BFD has found a failure, and before any controller acts."""

from tailguard.network.flows import Flow
from tailguard.network.model import Lsp, Pseudowire, Tree, Vpn
from tailguard.verification.oracle import trees
from tailguard.verification.oracle.graph import Graph, far_end
from tailguard.verification.oracle.lsps import LspRepair
from tailguard.verification.oracle.pseudowires import PseudowireRepair
from tailguard.verification.oracle.services import Services, Way


class LocalRepair:
    """`way` is always the flow's with nothing failed."""

    def __init__(self, graph: Graph, services: Services) -> None:
        self._graph = graph
        self._services = services

    def first_cut(self, way: Way) -> int | None:
        down = self._graph.down
        return next((hop for hop, link in enumerate(way.links) if link.index in down), None)

    def is_owed(self, flow: Flow, way: Way) -> bool:
        """Whether the file asks for a repair, and the graph leaves a way for it."""
        graph, services, cut = self._graph, self._services, self.first_cut(way)
        if cut is None:
            return True
        if cut == 0:
            return self._switches_over(flow, way)
        match service := services.carrier(flow, way):
            case Pseudowire():
                return PseudowireRepair(graph, services, flow).delivers_on(service, way, cut)
            case Lsp() | Vpn():
                return LspRepair(graph, services, flow, service).delivers_on(way)
            case Tree():
                return trees.delivers_on(graph, service, way)
        return False

    def is_possible(self, flow: Flow, way: Way) -> bool:
        """Whether the graph leaves a way for one, whatever the file asks for."""
        graph, cut = self._graph, self.first_cut(way)
        if cut is None or self.is_owed(flow, way):
            return True
        exits = self._attached_to(flow.receiver)
        if cut == 0:
            # A tree has one entrance for each sender, but any other flow may have a second service.
            entrances = [] if flow.group else self._attached_to(flow.sender)
            return any(graph.joins(ingress, egress) for ingress in entrances for egress in exits)

        service, egress = self._services.carrier(flow, way), way.routers[-1]
        plr, neighbor, risks = (
            way.nodes[cut],
            way.nodes[cut + 1],
            graph.sharing_risk(way.links[cut]),
        )
        replaceable = {flow.receiver, egress}
        if isinstance(service, Pseudowire):
            replaceable.update(self._services.pes(service, flow.receiver))
        if isinstance(service, Tree):
            # mLDP has no backup egress, and its bypass around a node knows nothing of SRLGs.
            exits = [router for router in exits if router == egress]
            risks = frozenset() if graph.seems_dead(neighbor) else risks
        elif neighbor not in replaceable and egress in exits:
            exits = [egress]
        return any(graph.joins(plr, exit, risks | graph.without_rsvp()) for exit in exits)

    def _switches_over(self, flow: Flow, way: Way) -> bool:
        """A customer's switch has one standby: its first service on another circuit."""
        graph, services = self._graph, self._services
        others = (each for each in services.entrances(flow) if each[1].link is not way.links[0])
        service, site = next(others, (None, None))
        if site is None or not graph.is_whole(site.link):
            return False
        if isinstance(service, Pseudowire):
            return PseudowireRepair(graph, services, flow).delivers_from(service, site.router)
        if isinstance(service, Lsp | Vpn):
            return LspRepair(graph, services, flow, service).delivers_from(site.router)
        return False

    def _attached_to(self, customer: str) -> list[str]:
        """The routers to which it still has a circuit."""
        links = filter(self._graph.is_whole, self._graph.network.links)
        return [far_end(k, customer) for k in links if k.end_at(customer).node == customer]
