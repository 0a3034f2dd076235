"""The services that RSVP-TE carries: P2P and P2MP LSPs, and L3VPNs."""

from tailguard.network.model import Site
from tailguard.protocols.base import Base
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.rsvp.state import Exit, SubLsp
from tailguard.protocols.te_services.egress import Egress, StandInExit
from tailguard.protocols.te_services.lsp_ingress import LspIngress
from tailguard.protocols.te_services.ua_labels import Service, UaLabels
from tailguard.protocols.te_services.vpn import VpnEdge
from tailguard.protocols.te_services.vrfs import Vrfs


class TeServices:
    def __init__(self, base: Base, rsvp: Rsvp, bgp: Bgp, reachability: Reachability) -> None:
        config = base.config
        self._base = base
        self._rsvp = rsvp
        self._lsps = {lsp.name: lsp for lsp in config.lsps}
        self._egresses: dict[str, Egress] = {}
        self._ua_labels = UaLabels(base, bgp.vpn_ipv4, rsvp.backup_egress)
        rsvp.lsps.exits.append(self._exit)
        rsvp.backup_egress.own_exit = self._stand_in

        vrfs = Vrfs(base)
        for lsp in config.lsps:
            egress = self._add_egress(lsp, lsp.receivers)
            if lsp.sender.router == config.name:
                LspIngress(rsvp.head_end, vrfs, lsp, egress)
        for vpn in config.vpns:
            if egress := self._add_egress(vpn, vpn.sites):
                VpnEdge(rsvp.head_end, bgp.vpn_ipv4, vrfs, vpn, egress)

    def _add_egress(self, service: Service, sites: tuple[Site, ...]) -> Egress | None:
        if local := [site for site in sites if site.router == self._base.config.name]:
            egress = Egress(self._base, self._rsvp, self._ua_labels, service, local)
            self._egresses[service.name] = egress
        return self._egresses.get(service.name)

    def _exit(self, sub: SubLsp) -> Exit | None:
        egress = self._egresses.get(sub.path.attribute.name)
        return egress.exit_for(sub) if egress else None

    def _stand_in(self, sub: SubLsp, primary: str) -> Exit | None:
        lsp = self._lsps.get(sub.path.attribute.name)
        protection = lsp.protect.get(primary) if lsp else None
        if lsp is None or protection is None or protection.backup.router != self._base.config.name:
            return None
        return StandInExit(self._base, lsp, primary)
