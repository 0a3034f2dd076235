"""The network file's services as one flow sees them, and the way that its packets are seen on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from tailguard.network.flows import Flow, alternatives
from tailguard.network.model import Link, Lsp, Network, Pseudowire, Site, Tree, Vpn
from tailguard.verification.oracle.placement import obeys_route

Service = Pseudowire | Lsp | Vpn | Tree


@dataclass(frozen=True)
class Way:
    """Where a packet went, from its sender to its receiver."""

    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    """Each leaves the node of the same index."""
    labels: tuple[tuple[int, ...], ...]
    """The stack on each link."""

    @property
    def routers(self) -> tuple[str, ...]:
        return self.nodes[1:-1]

    def switching_points(self, pseudowire: Pseudowire) -> tuple[str, ...]:
        """A tunnel's label is popped a hop early, so only a PE gets the pseudowire's on top."""
        arrivals = zip(self.nodes[2:-2], self.labels[1:], strict=False)
        return tuple(node for node, stack in arrivals if len(stack) == 1 + pseudowire.flow_label)


class Services:
    def __init__(self, network: Network, placements: Mapping[str, tuple[str, ...]]) -> None:
        """`placements` has the S-PEs of the dynamic pseudowires, from the first end of each."""
        self.network = network
        self._placements = placements
        self._routed = {name for name, each in network.pseudowires.items() if each.route}

    def of(self, flow: Flow) -> list[Service]:
        """Those that may carry it, in the order in which its sender prefers them."""
        return [self._by_name[name] for name in alternatives(self.network, flow)]

    def entrances(self, flow: Flow) -> Iterator[tuple[Service, Site]]:
        for service in self.of(flow):
            for site in sending_sites(service, flow):
                yield service, site

    def carrier(self, flow: Flow, way: Way) -> Service | None:
        """The first that has this way's circuits and passes its routers."""
        for service, site in self.entrances(flow):
            exits = [each.link for each in receiving_sites(service, flow)]
            if site.link is way.links[0] and way.links[-1] in exits:
                if not isinstance(service, Pseudowire):
                    return service
                if (pes := self.pes(service, flow.receiver)) and _passes(way.routers, pes):
                    return service
        return None

    def has_route(self, flow: Flow) -> bool:
        return bool(self._routed) and not self._routed.isdisjoint(alternatives(self.network, flow))

    def strays(self, flow: Flow, way: Way, may_be_repaired: bool) -> str | None:
        """How it leaves the explicit route of every pseudowire that has its circuits."""
        circuits, strayed = {way.links[0], way.links[-1]}, None
        for pseudowire, site in self.entrances(flow):
            if not isinstance(pseudowire, Pseudowire):
                return None
            if may_be_repaired and pseudowire.protect and site.link in circuits:
                return None
            if {end.link for end in pseudowire.ends} == circuits:
                pes = (way.routers[0], *way.switching_points(pseudowire), way.routers[-1])
                if obeys_route(
                    self.network, pseudowire, pes[:: 1 if site is pseudowire.ends[0] else -1]
                ):
                    return None
                strayed = f"it goes by {' '.join(pes)}, against the `route` of {pseudowire.name}"
        return strayed

    def pes(self, pseudowire: Pseudowire, receiver: str) -> tuple[str, ...]:
        """Its T-PEs and S-PEs, in order towards a customer. None of one that is not placed."""
        via = self._placements.get(pseudowire.name) if pseudowire.dynamic else pseudowire.via
        if via is None:
            return ()
        first, last = pseudowire.ends
        pes = (first.router, *via, last.router)
        return pes if last.customer == receiver else pes[::-1]

    def narrow_links(self, service: Lsp | Vpn | Pseudowire) -> frozenset[int]:
        """Those that may refuse it, depending on which of the others have booked there first."""
        if isinstance(service, Vpn) or not service.bandwidth:
            return frozenset()
        limited = (link for link in self.network.links if not link.is_circuit)
        demand = self._most_booked
        return frozenset(
            k.index for k in limited if k.bandwidth is not None and k.bandwidth < demand
        )

    @cached_property
    def _most_booked(self) -> int:
        """An LSP may have a standby for each protected egress; a pseudowire, many segments."""
        network = self.network
        s_pes = len(network.pw_routing.switching)
        lsps = ((lsp.bandwidth or 0) * (1 + 2 * len(lsp.protect)) for lsp in network.lsps.values())
        pseudowires = (
            (pw.bandwidth or 0) * (1 + (s_pes if pw.dynamic else len(pw.via)))
            for pw in network.pseudowires.values()
        )
        return sum(lsps) + sum(pseudowires)

    @cached_property
    def _by_name(self) -> dict[str, Service]:
        network = self.network
        return {**network.pseudowires, **network.lsps, **network.vpns, **network.trees}


def sending_sites(service: Service, flow: Flow) -> list[Site]:
    sender = service.sender if isinstance(service, Lsp | Tree) else None
    return [sender] if sender else _sites_of(service, flow.sender)


def receiving_sites(service: Service, flow: Flow) -> list[Site]:
    return _sites_of(service, flow.receiver)


def backup_site(service: Lsp | Vpn, site: Site) -> Site | None:
    """The same customer's site at the backup egress, if `protect` gives it one."""
    protection = service.protect.get(site.router)
    spares = (protection.backup, *protection.further_backups) if protection else ()
    return next((spare for spare in spares if spare.customer == site.customer), None)


def _sites_of(service: Service, customer: str) -> list[Site]:
    sites: Sequence[Site]
    match service:
        case Pseudowire():
            sites = service.ends
        case Lsp():
            sites = service.receivers
        case Vpn():
            sites = service.sites
        case Tree():
            sites = service.members
    return [site for site in sites if site.customer == customer]


def _passes(routers: Sequence[str], in_order: Sequence[str]) -> bool:
    ahead = iter(routers)
    return all(router in ahead for router in in_order)
