"""The services that RSVP-TE carries: P2P and P2MP LSPs, and L3VPNs."""

from tailguard.config.identity import RouterId
from tailguard.config.services import Site
from tailguard.protocols.base import Base
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.rsvp.state import Exit, SubLsp
from tailguard.protocols.te_services.egress import Egress, StandInExit
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.lsp_ingress import LspIngress
from tailguard.protocols.te_services.matching import Matching
from tailguard.protocols.te_services.protection import Service, is_left_out
from tailguard.protocols.te_services.ua_labels import UaLabels
from tailguard.protocols.te_services.vpn import VpnEdge
from tailguard.protocols.te_services.vrfs import Vrfs


class TeServices:
    def __init__(self, base: Base, rsvp: Rsvp, bgp: Bgp, reachability: Reachability) -> None:
        config = base.config
        self._base = base
        self._rsvp = rsvp
        self._lsps = {(lsp.sender.router, lsp.tunnel_id): lsp for lsp in config.lsps}
        self._matching = Matching(base, rsvp.lsps)
        self._ua_labels = UaLabels(base, bgp.vpn_ipv4, rsvp.backup_egress)
        rsvp.backup_egress.own_exit = self._stand_in

        vrfs, repair = Vrfs(base), IngressRepair(base.igp, reachability)
        for lsp in config.lsps:
            egresses = self._add_egresses(lsp, lsp.receivers)
            if lsp.sender.router == config.router_id:
                LspIngress(rsvp.head_end, vrfs, repair, lsp, egresses)
        for vpn in config.vpns:
            if egresses := self._add_egresses(vpn, vpn.sites):
                VpnEdge(rsvp.head_end, bgp.vpn_ipv4, vrfs, repair, vpn, egresses)

    def _add_egresses(self, service: Service, sites: tuple[Site, ...]) -> list[Egress]:
        groups: dict[bool, list[Site]] = {}
        for site in sites:
            if site.router == self._base.config.router_id:
                groups.setdefault(is_left_out(service, site), []).append(site)
        why_down = self._matching.why_unmatched
        egresses = [
            Egress(self._base, self._rsvp, self._ua_labels, service, group, why_down)
            for group in groups.values()
        ]
        for egress in egresses:
            self._matching.add(egress)
        return egresses

    def _stand_in(self, sub: SubLsp, primary: RouterId) -> Exit | None:
        """A backup LSP for one service has that service's tunnel ID and Extended Tunnel ID."""
        session = sub.path.key.session
        head = self._base.igp.router_at(session.extended_tunnel_id)
        lsp = self._lsps.get((head, session.tunnel_id)) if head else None
        protection = lsp.protect.get(primary) if lsp else None
        if (
            lsp is None
            or protection is None
            or protection.backup.router != self._base.config.router_id
        ):
            return None
        return StandInExit(self._base, lsp, primary)
