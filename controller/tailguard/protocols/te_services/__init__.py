"""The services that RSVP-TE carries: P2P and P2MP LSPs, and L3VPNs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from tailguard.config.identity import RouterId
from tailguard.config.te import Lsp, Vpn
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.bgp import VpnIpv4
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.runtime import Json, Runtime
from tailguard.protocols.te_services.egress import Egress
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.lsp_ingress import LspIngress
from tailguard.protocols.te_services.matching import Matching
from tailguard.protocols.te_services.protection import Service, site_groups
from tailguard.protocols.te_services.tunnels import ServiceTunnel
from tailguard.protocols.te_services.ua_labels import UaLabels
from tailguard.protocols.te_services.vpn import VpnEdge
from tailguard.protocols.te_services.vrfs import Vrfs


@dataclass(frozen=True)
class _Scope:
    """All that runs for one service."""

    made_from: object
    egresses: list[Egress]
    ingress: LspIngress | VpnEdge | None

    def close(self) -> None:
        if self.ingress:
            self.ingress.close()
        for egress in self.egresses:
            egress.close()

    def describe(self) -> Iterator[Json]:
        for egress in self.egresses:
            yield from egress.describe()
        if self.ingress:
            yield from self.ingress.describe()


class TeServices:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        labels: LabelSpaces,
        circuits: Circuits,
        rsvp: Rsvp,
        routes: VpnIpv4,
        reachability: Reachability,
    ) -> None:
        self._labels = labels
        self._circuits = circuits
        self._routes = routes
        self._scopes: dict[str, _Scope] = {}
        self._vpns: list[VpnEdge] = []
        self._vrfs = vrfs = Vrfs(runtime.fib)
        self._matching = matching = Matching(igp, circuits, rsvp.lsps)
        self._ua_labels = ua_labels = UaLabels(
            runtime, igp, labels, circuits, routes, rsvp.backup_egress
        )

        new_tunnel = partial(ServiceTunnel, runtime, interfaces, igp, rsvp.head_end)
        repair = IngressRepair(igp, reachability)
        self._new_egress = partial(
            Egress, runtime, interfaces, bfd, igp, labels, rsvp.lsps, rsvp.bypasses, ua_labels
        )
        self._new_ingress = partial(LspIngress, runtime, igp, circuits, vrfs, repair, new_tunnel)
        self._new_vpn = partial(
            VpnEdge, runtime, bfd, igp, circuits, routes, vrfs, repair, new_tunnel
        )

        rsvp.lsps.register(matching)
        rsvp.backup_egress.register(matching)
        routes.changed.connect(lambda _: self._routes_changed())
        routes.synchronised.connect(lambda _: self._routes_changed())
        igp.converged.connect(lambda _: self._review_all())
        bfd.changed.connect(self._session_changed)
        reachability.changed.connect(self._review_all)
        runtime.offer("services", self._describe)

    def configure(self, lsps: Sequence[Lsp], vpns: Sequence[Vpn]) -> None:
        """A service that has changed is closed and opened again. The others are not touched."""
        services: list[Service] = [*lsps, *vpns]
        wanted = {service.name: self._made_from(service) for service in services}
        kept = {}
        for name, scope in self._scopes.items():
            if wanted.get(name) == scope.made_from:
                kept[name] = scope
            else:
                scope.close()
        self._routes.set_peers(_bgp_peers(services, vpns))
        self._vrfs.configure(wanted)
        self._ua_labels.configure(services)
        self._scopes = {
            each.name: kept.get(each.name) or self._open(each, wanted[each.name])
            for each in services
        }
        self._vpns = [s.ingress for s in self._scopes.values() if isinstance(s.ingress, VpnEdge)]
        for vpn, edge in zip(vpns, self._vpns, strict=True):
            edge.set_peers(vpn.bgp_peers)
        egresses = [egress for scope in self._scopes.values() for egress in scope.egresses]
        self._matching.configure(lsps, vpns, egresses)

    def _made_from(self, service: Service) -> object:
        """All that a service cannot change while it runs. A VPN's peers may come and go."""
        pin = self._labels.pins.services.get(service.name)
        if isinstance(service, Vpn):
            return replace(service, bgp_peers=()), pin
        return service, pin, service.ingress and self._circuits.vrf_of(service.ingress.port)

    def _open(self, service: Service, made_from: object) -> _Scope:
        why_down = self._matching.why_unmatched
        egresses = [self._new_egress(service, sites, why_down) for sites in site_groups(service)]
        if isinstance(service, Vpn):
            return _Scope(made_from, egresses, self._new_vpn(service, egresses))
        ingress = self._new_ingress(service, egresses) if service.ingress else None
        return _Scope(made_from, egresses, ingress)

    def _routes_changed(self) -> None:
        for vpn in self._vpns:
            vpn.review()

    def _session_changed(self, session: Session) -> None:
        for vpn in self._vpns:
            vpn.circuit_changed(session.number)
        for scope in self._scopes.values():
            for egress in scope.egresses:
                egress.circuit_changed(session.number)

    def _review_all(self) -> None:
        for scope in self._scopes.values():
            if scope.ingress:
                scope.ingress.review()

    def _describe(self) -> Iterator[Json]:
        yield from self._ua_labels.describe()
        for scope in self._scopes.values():
            yield from scope.describe()


def _bgp_peers(services: Sequence[Service], vpns: Sequence[Vpn]) -> Iterator[RouterId]:
    """A primary egress and its backup are peers too, since its labels travel in BGP."""
    for service in services:
        if service.backup:
            yield service.backup.router
        yield from (primary.router for primary in service.backs_up)
    for vpn in vpns:
        yield from vpn.bgp_peers
