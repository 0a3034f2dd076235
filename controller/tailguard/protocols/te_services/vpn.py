"""One VPN at one of its PEs (RFC 4364), over RSVP-TE tunnels (RFC 8400 section 6)."""

from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network

from tailguard.config.identity import RouterId
from tailguard.config.services import Site, Vpn
from tailguard.forwarding.entries import Action, Forward, Prefix
from tailguard.protocols.bfd import Session
from tailguard.protocols.bgp import VpnIpv4, VpnRoute
from tailguard.protocols.rsvp.bypasses import through
from tailguard.protocols.rsvp.tunnel import HeadEnd
from tailguard.protocols.runtime import Json
from tailguard.protocols.te_services.egress import Egress
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.protection import is_left_out, is_protected, tunnel_name
from tailguard.protocols.te_services.tunnels import ServiceTunnel, TunnelSpec
from tailguard.protocols.te_services.ua_labels import Target
from tailguard.protocols.te_services.vrfs import Vrfs
from tailguard.wire.bgp import RouteDistinguisher, VpnIpv4Nlri
from tailguard.wire.circuit_status import Health

_FIRST_SITE_PREFERENCE = 200


class VpnEdge:
    def __init__(
        self,
        head: HeadEnd,
        routes: VpnIpv4,
        vrfs: Vrfs,
        repair: IngressRepair,
        vpn: Vpn,
        local: list[Egress],
    ) -> None:
        self._head = head
        self._base = base = head.base
        self._routes = routes
        self._vrfs = vrfs
        self._repair = repair
        self._vpn = vpn
        self._sites = {site: egress for egress in local for site in egress.sites}
        self._ports = {site.port: site for site in self._sites}
        (self._vrf,) = {base.circuits.route_from(site.port) for site in self._sites}
        self._exits: dict[IPv4Network, RouterId] = {}
        """The PE by which each prefix in the VRF leaves."""
        self._tunnels: dict[tuple[RouterId, bool], ServiceTunnel] = {}
        """By PE, and by whether that is protected."""
        self._standbys: dict[RouterId, ServiceTunnel] = {}

        for site in vpn.sites:
            routes.add_peer(site.router)
            if site.router != base.config.router_id:
                self._add_tunnel_to(site)
        for site in self._sites:
            self._advertise(site)
        routes.changed.connect(lambda _: self._changed())
        for egress in local:
            egress.changed.connect(self._changed)
        base.bfd.changed.connect(self._session_changed)
        base.runtime.offer("services", self._describe)
        self._changed()

    def _add_tunnel_to(self, site: Site) -> None:
        vpn, egress = self._vpn, site.router
        if all(local.customer == site.customer for local in self._sites):
            return
        protected = is_protected(vpn, site)
        if (egress, protected) in self._tunnels:
            return
        protect = vpn.protect if protected and vpn.repair == "local" else {}
        left_out = is_left_out(vpn, site)
        name, tunnel_id = tunnel_name(vpn, left_out), vpn.tunnel_ids[left_out]
        spec = TunnelSpec(name, (egress,), vpn.method, tunnel_id, protect=protect)
        self._tunnels[egress, protected] = ServiceTunnel(self._head, spec, self._changed)
        if protected and vpn.repair == "ingress":
            backup = vpn.protect[egress].backup.router
            if backup != self._base.config.router_id:
                spec = TunnelSpec(f"{vpn.name} (standby)", (backup,), vpn.method, avoid=egress)
                self._standbys[egress] = ServiceTunnel(self._head, spec, self._changed)

    # What this PE tells the others (RFC 4364 section 4.3.2).

    def _session_changed(self, session: Session) -> None:
        if site := self._ports.get(session.number):
            self._advertise(site)
            self._changed()

    def _advertise(self, site: Site) -> None:
        vpn, egress = self._vpn, self._sites[site]
        rd = RouteDistinguisher.of(self._base.config.router_id.address, vpn.vpn_id)
        nlri = VpnIpv4Nlri(rd, self._prefix_of(site), egress.labels[site])
        if not self._is_up(site):
            self._routes.withdraw(nlri)
            return
        targets, next_hop = [Target.VPN_ROUTE.of(vpn)], None
        if egress.protection:
            targets.append(Target.PROTECTED_VPN_ROUTE.of(vpn))
            if egress.protection.named_at == "shared-address" and vpn.repair == "local":
                next_hop = egress.protection.shared_address
        rank = [each for each in vpn.sites if each.customer == site.customer].index(site)
        self._routes.advertise(nlri, targets, max(0, _FIRST_SITE_PREFERENCE - rank), next_hop)

    def _prefix_of(self, site: Site) -> IPv4Network:
        return IPv4Network(site.address)

    def _is_up(self, site: Site) -> bool:
        return self._base.bfd.presumed_up(site.port)

    # The VRF.

    def _changed(self) -> None:
        self._base.runtime.soon(self._update)

    def _update(self) -> None:
        chosen = self._choose()
        for prefix in [*self._exits, *chosen]:
            exit, action = chosen.get(prefix, (None, None))
            match = Prefix(prefix.network_address, prefix.prefixlen, self._vrf)
            self._vrfs.set(match, self._vpn.name, action)
            if exit is not None and self._exits.setdefault(prefix, exit) != exit:
                self._exits[prefix] = exit
                text = f"{self._vpn.name} reaches {prefix.network_address} by {exit}"
                self._base.runtime.log("global repair", text)
        self._exits = {prefix: exit for prefix, (exit, _) in chosen.items()}
        others = len({site.customer for site in self._vpn.sites}) - 1
        for site in self._sites:
            reached = len(chosen.keys() - {self._prefix_of(site)})
            health = Health.UP if reached >= others else Health.REPAIRED if reached else Health.DOWN
            self._base.circuits.report(site.port, None, self._vpn.name, health)

    def _choose(self) -> dict[IPv4Network, tuple[RouterId, Action]]:
        """A circuit of this router's own, or else the most preferred route that has a tunnel."""
        chosen: dict[IPv4Network, tuple[RouterId, Action]] = {}
        for site in filter(self._is_up, self._sites):
            chosen[self._prefix_of(site)] = site.router, Forward(self._sites[site].next_hop(site))
        offers: dict[IPv4Network, list[VpnRoute]] = {}
        for route in self._routes.imported(Target.VPN_ROUTE.of(self._vpn)):
            if isinstance(route.nlri.prefix, IPv4Network):
                offers.setdefault(route.nlri.prefix, []).append(route)
        for prefix, routes in offers.items():
            for route in sorted(routes, key=_preferred_first):
                if prefix not in chosen and (action := self._by(route, routes)):
                    chosen[prefix] = route.peer, action
        return chosen

    def _by(self, route: VpnRoute, alternatives: list[VpnRoute]) -> Action | None:
        protected = Target.PROTECTED_VPN_ROUTE.of(self._vpn) in route.targets
        tunnel = self._tunnels.get((route.peer, protected))
        next_hop = tunnel.lsp.next_hop() if tunnel and tunnel.lsp else None
        if next_hop is None:
            return None
        standby = self._standbys.get(route.peer) if protected else None
        for other in alternatives:
            if standby and standby.first_leg and other.peer in standby.spec.egresses:
                # Figure 2: the backup has the backup egress's own VPN label.
                primary = through(next_hop.primary, route.nlri.label)
                backup = through(standby.first_leg, other.nlri.label)
                return Forward(self._repair.next_hop(route.peer, primary, backup))
        return Forward(next_hop, route.nlri.label)

    def _why_unused(self, egress: RouterId) -> str | None:
        """What keeps traffic off a tunnel that is up, other than a better route."""
        routes = self._routes.imported(Target.VPN_ROUTE.of(self._vpn))
        if all(route.peer != egress for route in routes):
            return f"BGP has no route from {egress}: its session or its circuits are down"
        prefixes = (prefix for prefix, by in self._exits.items() if by == egress)
        matches = (Prefix(p.network_address, p.prefixlen, self._vrf) for p in prefixes)
        return next(filter(None, map(self._base.runtime.fib.fault, matches)), None)

    def _describe(self) -> Iterator[Json]:
        for role, tunnels in (("ingress", self._tunnels), ("standby", self._standbys)):
            for tunnel in tunnels.values():
                (egress,) = tunnel.spec.egresses
                row = {"service": self._vpn.name, "role": role, **tunnel.describe(egress)}
                if row["state"] == "up" and (reason := self._why_unused(egress)):
                    row |= {"state": "down", "reason": reason}
                if role == "ingress":
                    row["prefixes"] = [str(p) for p, by in self._exits.items() if by == egress]
                yield row


def _preferred_first(route: VpnRoute) -> tuple[int, IPv4Address]:
    return -route.preference, route.peer_identifier
