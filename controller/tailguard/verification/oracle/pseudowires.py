"""The local repair that a pseudowire is owed: RFC 8104 at its PEs, and RFC 4090 between them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from tailguard.network.flows import Flow
from tailguard.network.model import Link, Pseudowire
from tailguard.verification.oracle.graph import Bypass, Graph, far_end
from tailguard.verification.oracle.services import Services, Way, receiving_sites

Onward = Callable[[], bool]
"""Whether a packet that has got this far reaches its receiver."""


@dataclass
class _LdpTunnel:
    graph: Graph
    tail: str
    from_tail: Onward
    protector: tuple[str, Onward] | None = None
    _known: dict[str, bool] = field(default_factory=dict)

    def delivers_from(self, router: str) -> bool:
        if router == self.tail:
            return self.from_tail()
        if router not in self._known:
            links = self.graph.routes(self.tail).next_links.get(router, ())
            self._known[router] = bool(links) and all(self.delivers_by(router, k) for k in links)
        return self._known[router]

    def delivers_by(self, plr: str, link: Link) -> bool:
        graph, neighbor = self.graph, far_end(link, plr)
        if graph.is_whole(link):
            return self.delivers_from(neighbor)
        if graph.is_external(plr) or graph.is_external(neighbor):
            return False
        if neighbor == self.tail and self.protector:
            protector, from_protector = self.protector
            if (bypass := graph.bypass(plr, protector, link, neighbor)) is not Bypass.NONE:
                return self._by_last_hop(plr, bypass is Bypass.INTACT and from_protector())
        if not graph.network.fast_reroute:
            return False
        beyond = graph.routes(self.tail).next_routers(neighbor)
        bypasses = {router: graph.bypass(plr, router, link, neighbor) for router in beyond}
        bypasses = {router: each for router, each in bypasses.items() if each is not Bypass.NONE}
        return all(
            bypass is Bypass.INTACT and self.delivers_from(merge_point)
            for merge_point, bypass in (
                bypasses or {neighbor: graph.bypass(plr, neighbor, link)}
            ).items()
        )

    def _by_last_hop(self, plr: str, by_protector: bool) -> bool:
        """RFC 8104 section 4.1: while a parallel link is up, the primary PE keeps the traffic."""
        links = self.graph.routes(self.tail).next_links[plr]
        direct = [self.graph.is_whole(k) for k in links if far_end(k, plr) == self.tail]
        if not any(direct):
            return by_protector
        return self.from_tail() and (by_protector or direct.count(False) == 1)


class PseudowireRepair:
    def __init__(self, graph: Graph, services: Services, flow: Flow) -> None:
        self._graph = graph
        self._services = services
        self._flow = flow
        self._passed: set[tuple[str, str]] = set()

    def delivers_on(self, pseudowire: Pseudowire, way: Way, cut: int) -> bool:
        """For a packet that finds its way's link number `cut` down."""
        ahead = list(self._pes(pseudowire))
        for router in way.nodes[1 : cut + 1]:
            if ahead and router == ahead[0]:
                del ahead[0]
        plr = way.nodes[cut]
        if not ahead:
            return self.delivers_from(pseudowire, plr)
        return self._tunnel(pseudowire, ahead[0]).delivers_by(plr, way.links[cut])

    def delivers_from(self, pseudowire: Pseudowire, pe: str) -> bool:
        # Pseudowires that back each other up can hand a packet round for ever.
        if not self._is_up_at(pseudowire, pe) or (pseudowire.name, pe) in self._passed:
            return False
        self._passed.add((pseudowire.name, pe))
        pes = self._pes(pseudowire)
        if pe == pes[-1]:
            delivers = self._leaves(pseudowire, pe)
        else:
            delivers = self._tunnel(pseudowire, pes[pes.index(pe) + 1]).delivers_from(pe)
        self._passed.remove((pseudowire.name, pe))
        return delivers

    def _leaves(self, pseudowire: Pseudowire, pe: str) -> bool:
        circuit = self._circuit(pseudowire)
        if self._graph.is_whole(circuit):
            return True
        protection = pseudowire.protect.get(pe)
        return (
            protection is not None
            and self._graph.bypass(pe, protection.protector, circuit) is Bypass.INTACT
            and self._from_protector(pseudowire, pe)
        )

    def _tunnel(self, pseudowire: Pseudowire, pe: str) -> _LdpTunnel:
        tunnel = _LdpTunnel(self._graph, pe, partial(self.delivers_from, pseudowire, pe))
        if protection := pseudowire.protect.get(pe):
            tunnel.protector = protection.protector, partial(self._from_protector, pseudowire, pe)
        return tunnel

    def _from_protector(self, pseudowire: Pseudowire, primary: str) -> bool:
        """RFC 8104 section 4.4."""
        protection = pseudowire.protect[primary]
        backup, pe = self._services.network.pseudowires[protection.backup], protection.backup_router
        if not self._is_up_at(backup, pe):
            return False
        if protection.protector == pe == self._pes(backup)[-1]:
            return self._graph.is_whole(self._circuit(backup))
        onward = partial(self.delivers_from, backup, pe)
        return _LdpTunnel(self._graph, pe, onward).delivers_from(protection.protector)

    def _is_up_at(self, pseudowire: Pseudowire, pe: str) -> bool:
        pes = self._pes(pseudowire)
        return pe in pes and self._graph.routes(pes[-1]).distance.keys() >= set(pes)

    def _pes(self, pseudowire: Pseudowire) -> tuple[str, ...]:
        return self._services.pes(pseudowire, self._flow.receiver)

    def _circuit(self, pseudowire: Pseudowire) -> Link:
        return receiving_sites(pseudowire, self._flow)[0].link
