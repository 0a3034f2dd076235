"""The services that RSVP-TE carries: P2P and P2MP LSPs, and L3VPNs."""

from tailguard.network.model import Site
from tailguard.protocols.base import Base
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.rsvp.state import Exit, SubLsp
from tailguard.protocols.te_services.egress import Egress, StandInExit
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.lsp_ingress import LspIngress
from tailguard.protocols.te_services.protection import Service, is_left_out, tunnel_name
from tailguard.protocols.te_services.ua_labels import UaLabels
from tailguard.protocols.te_services.vpn import VpnEdge
from tailguard.protocols.te_services.vrfs import Vrfs


class TeServices:
    def __init__(self, base: Base, rsvp: Rsvp, bgp: Bgp, reachability: Reachability) -> None:
        config = base.config
        self._base = base
        self._rsvp = rsvp
        self._lsps = {lsp.name: lsp for lsp in config.lsps}
        self._egresses: dict[str, Egress] = {}
        """By the name of the tunnels that end there."""
        self._ua_labels = UaLabels(base, bgp.vpn_ipv4, rsvp.backup_egress)
        rsvp.lsps.exits.append(self._exit)
        rsvp.backup_egress.own_exit = self._stand_in

        vrfs, repair = Vrfs(base), IngressRepair(config, reachability)
        for lsp in config.lsps:
            egresses = self._add_egresses(lsp, lsp.receivers)
            if lsp.sender.router == config.name:
                LspIngress(rsvp.head_end, vrfs, repair, lsp, egresses)
        for vpn in config.vpns:
            if egresses := self._add_egresses(vpn, vpn.sites):
                VpnEdge(rsvp.head_end, bgp.vpn_ipv4, vrfs, repair, vpn, egresses)

    def _add_egresses(self, service: Service, sites: tuple[Site, ...]) -> list[Egress]:
        groups: dict[str, list[Site]] = {}
        for site in sites:
            if site.router == self._base.config.name:
                groups.setdefault(tunnel_name(service, is_left_out(service, site)), []).append(site)
        for name, group in groups.items():
            self._egresses[name] = Egress(self._base, self._rsvp, self._ua_labels, service, group)
        return [self._egresses[name] for name in groups]

    def _exit(self, sub: SubLsp) -> Exit | None:
        egress = self._egresses.get(sub.path.attribute.name)
        return egress.exit_for(sub) if egress else None

    def _stand_in(self, sub: SubLsp, primary: str) -> Exit | None:
        lsp = self._lsps.get(sub.path.attribute.name)
        protection = lsp.protect.get(primary) if lsp else None
        if lsp is None or protection is None or protection.backup.router != self._base.config.name:
            return None
        return StandInExit(self._base, lsp, primary)
