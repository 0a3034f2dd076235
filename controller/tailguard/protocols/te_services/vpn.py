"""One VPN at one of its PEs (RFC 4364), over RSVP-TE tunnels (RFC 8400 section 6)."""

from collections.abc import Iterator
from ipaddress import IPv4Network

from tailguard.config.identity import RouterId
from tailguard.config.te import Site, Vpn, VpnSite
from tailguard.forwarding.entries import Action, Forward, Prefix
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.bgp import VpnIpv4, VpnRoute
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Json, Runtime
from tailguard.protocols.te_services.egress import Egress
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.tunnels import NewTunnel
from tailguard.protocols.te_services.ua_labels import Target
from tailguard.protocols.te_services.vpn_health import VpnHealth
from tailguard.protocols.te_services.vpn_tunnels import VpnTunnels
from tailguard.protocols.te_services.vrfs import Vrfs
from tailguard.wire.bgp import RouteDistinguisher, VpnIpv4Nlri


class VpnEdge:
    def __init__(
        self,
        runtime: Runtime,
        bfd: Bfd,
        igp: Igp,
        circuits: Circuits,
        routes: VpnIpv4,
        vrfs: Vrfs,
        repair: IngressRepair,
        new_tunnel: NewTunnel,
        vpn: Vpn,
        local: list[Egress],
    ) -> None:
        self._runtime = runtime
        self._bfd = bfd
        self._igp = igp
        self._circuits = circuits
        self._routes = routes
        self._vrfs = vrfs
        self._vpn = vpn
        self._egresses = {site: egress for egress in local for site in egress.sites}
        self._sites = {site.port: site for site in vpn.sites}
        self._local = set(map(_prefix_of, vpn.sites))
        (self._vrf,) = {circuits.route_from(port, vpn.name) for port in self._sites}
        self._tunnels = VpnTunnels(runtime, igp, repair, new_tunnel, vpn, self.review)
        self._health = VpnHealth(runtime, self.review)
        self._peers: tuple[RouterId, ...] = ()
        self._offered_by: set[RouterId] = set()
        """The peers that have ever sent a route."""
        self._exits: dict[IPv4Network, RouterId] = {}
        """The PE by which each prefix in the VRF leaves."""
        self._is_closed = False
        for site in vpn.sites:
            self._advertise(site)
        for egress in local:
            egress.changed.connect(self.review)

    def set_peers(self, peers: tuple[RouterId, ...]) -> None:
        gone, self._peers = set(self._peers) - set(peers), peers
        self._offered_by -= gone
        self._tunnels.close(only_to=gone)
        self._health.set_peers(peers)
        self.review()

    def close(self) -> None:
        self._is_closed, name = True, self._vpn.name
        for prefix in self._exits:
            self._vrfs.set(self._match(prefix), name, None)
        for port, site in self._sites.items():
            self._routes.withdraw(self._nlri(site))
            self._circuits.stop_routing(port, name)
            self._circuits.forget(port, None, name)
        self._tunnels.close()
        self._health.close()

    # What this PE tells the others (RFC 4364 section 4.3.2).

    def circuit_changed(self, port: int) -> None:
        if site := self._sites.get(port):
            self._advertise(site)
            self.review()

    def _advertise(self, site: VpnSite) -> None:
        if not self._is_up(site):
            self._routes.withdraw(self._nlri(site))
            return
        egress, targets, next_hop = self._egresses[site], [Target.VPN_ROUTE], None
        if egress.protection:
            targets.append(Target.PROTECTED_VPN_ROUTE)
            next_hop = egress.protection.shared_address
        elif egress.is_left_out:
            targets.append(Target.LEFT_OUT_VPN_ROUTE)
        communities = [target.of(self._vpn) for target in targets]
        self._routes.advertise(self._nlri(site), communities, site.preference, next_hop)

    def _nlri(self, site: Site) -> VpnIpv4Nlri:
        rd = RouteDistinguisher.of(self._igp.router_id.address, self._vpn.vpn_id)
        return VpnIpv4Nlri(rd, _prefix_of(site), self._egresses[site].labels[site])

    def _is_up(self, site: Site) -> bool:
        return self._bfd.presumed_up(site.port)

    # The VRF.

    def review(self) -> None:
        self._runtime.soon(self._update)

    def _update(self) -> None:
        if self._is_closed:
            return
        offers = self._offers()
        for prefix, routes in offers.items():
            for route in routes:
                self._offered_by.add(route.peer)
                # Another site of this PE's only customer is never sent anything from here.
                if self._local != {prefix}:
                    self._tunnels.open_for(route)
        chosen = self._choose(offers)
        for prefix in [*self._exits, *chosen]:
            exit, action = chosen.get(prefix, (None, None))
            self._vrfs.set(self._match(prefix), self._vpn.name, action)
            if exit is not None and self._exits.setdefault(prefix, exit) != exit:
                self._exits[prefix] = exit
                text = f"{self._vpn.name} reaches {prefix.network_address} by {exit}"
                self._runtime.log("global repair", text)
        self._exits = {prefix: exit for prefix, (exit, _) in chosen.items()}
        self._report(offers)

    def _offers(self) -> dict[IPv4Network, list[VpnRoute]]:
        """The most preferred first."""
        offers: dict[IPv4Network, list[VpnRoute]] = {}
        imported = self._routes.imported(Target.VPN_ROUTE.of(self._vpn))
        for route in sorted(imported, key=lambda each: (-each.preference, each.peer_identifier)):
            if isinstance(route.nlri.prefix, IPv4Network) and route.peer in self._peers:
                offers.setdefault(route.nlri.prefix, []).append(route)
        return offers

    def _choose(
        self, offers: dict[IPv4Network, list[VpnRoute]]
    ) -> dict[IPv4Network, tuple[RouterId, Action]]:
        """A circuit of this router's own, or else the most preferred route that has a tunnel."""
        chosen: dict[IPv4Network, tuple[RouterId, Action]] = {}
        for site in filter(self._is_up, self._vpn.sites):
            circuit = Forward(self._egresses[site].next_hop(site))
            chosen[_prefix_of(site)] = self._igp.router_id, circuit
        for prefix, routes in sorted(offers.items()):
            for route in routes:
                if prefix not in chosen and (action := self._tunnels.resolve(route, routes)):
                    chosen[prefix] = self._tunnels.egress_of(route), action
        return chosen

    def _match(self, prefix: IPv4Network) -> Prefix:
        return Prefix(prefix.network_address, prefix.prefixlen, self._vrf)

    def _report(self, offers: dict[IPv4Network, list[VpnRoute]]) -> None:
        in_reach = list(filter(self._igp.reaches, self._peers))
        in_full = list(filter(self._routes.has_all_from, in_reach))
        awaited = any(self._igp.topology.protects(p) for p in in_reach if p not in in_full)
        if (in_reach or not self._peers) and not awaited and not self._tunnels.is_signalling:
            self._health.has_caught_up = True
        self._health.learn({prefix: routes[0].peer for prefix, routes in offers.items()}, in_full)
        for port, site in self._sites.items():
            health = self._health.of(_prefix_of(site), self._local, set(self._exits))
            self._circuits.report(port, None, self._vpn.name, health)

    # The operator.

    def _why_unused(self, egress: RouterId) -> str | None:
        """What keeps traffic off a tunnel that is up, other than a better route."""
        routes = (route for routes in self._offers().values() for route in routes)
        if egress not in map(self._tunnels.egress_of, routes):
            return _no_route(egress)
        matches = (self._match(prefix) for prefix, by in self._exits.items() if by == egress)
        return next(filter(None, map(self._runtime.fib.fault, matches)), None)

    def describe(self) -> Iterator[Json]:
        rows = [*self._tunnels.describe()]
        for peer in self._peers:
            if peer not in self._offered_by:
                reason = _no_route(peer)
                rows.append({"role": "ingress", "state": "down", "peer": peer, "reason": reason})
        place = {peer: index for index, peer in enumerate(self._peers)}
        rows.sort(key=lambda row: (row["role"], place.get(row["peer"], len(place))))
        for row in rows:
            if row["state"] == "up" and (why := self._why_unused(row["peer"])):
                row.update(state="down", reason=why)
            if row["role"] == "ingress":
                row["prefixes"] = [str(p) for p, by in self._exits.items() if by == row["peer"]]
            yield {"service": self._vpn.name, **row}


def _prefix_of(site: Site) -> IPv4Network:
    return IPv4Network(site.address)


def _no_route(peer: RouterId) -> str:
    return f"BGP has no route from {peer}: its session or its circuits are down"
