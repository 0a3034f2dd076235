"""A VPN's tunnels to the next hops of its routes (RFC 4364 section 5, RFC 8400 section 6).

Each is made when a route first needs it. It outlasts the route, so that it is ready again as soon
as its egress is.
"""

from collections.abc import Callable, Collection, Iterator
from ipaddress import IPv4Address

from tailguard.config.identity import RouterId
from tailguard.config.te import ProtectedEgress, Vpn
from tailguard.forwarding.entries import Action, Forward
from tailguard.protocols.bgp import VpnRoute
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp.bypasses import through
from tailguard.protocols.runtime import Json, Runtime
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.protection import tunnel_name, vpn_tunnel_id
from tailguard.protocols.te_services.te_tunnels import TeTunnels
from tailguard.protocols.te_services.tunnels import NewTunnel, ServiceTunnel, TunnelSpec
from tailguard.protocols.te_services.ua_labels import Target


class VpnTunnels:
    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        repair: IngressRepair,
        new_tunnel: NewTunnel,
        vpn: Vpn,
        changed: Callable[[], None],
    ) -> None:
        self._igp = igp
        self._repair = repair
        self._new_tunnel = new_tunnel
        self._vpn = vpn
        self._changed = changed
        self._protect = {each.egress: each for each in vpn.protect}
        self._tunnels = {
            left_out: TeTunnels(runtime, new_tunnel, tunnel_name(vpn, left_out))
            for left_out in (False, True)
        }
        self._standbys: dict[RouterId, ServiceTunnel] = {}
        """By the egress that each avoids."""
        for tunnels in self._tunnels.values():
            tunnels.changed.connect(lambda _: changed())

    def egress_of(self, route: VpnRoute) -> RouterId:
        """Of the two that share a next hop, it is the one that advertises the route."""
        if route.next_hop in self._igp.topology.shared_addresses:
            return route.peer
        return self._igp.identify(route.next_hop)

    def open_for(self, route: VpnRoute) -> None:
        vpn, address, egress = self._vpn, route.next_hop, self.egress_of(route)
        left_out = self._is_left_out(route)
        protection = self._protection_of(route)
        if address in self._igp.topology.shared_addresses and isinstance(address, IPv4Address):
            protection = ProtectedEgress(egress=egress, shared_address=address)
        protect = {egress: protection} if protection and vpn.repair == "local" else {}
        name, tunnel_id = tunnel_name(vpn, left_out), vpn_tunnel_id(vpn, left_out)
        spec = TunnelSpec(name, (egress,), vpn.method, tunnel_id, protect=protect)
        self._tunnels[left_out].open(address, spec)

        backup = protection.backup if protection and vpn.repair == "ingress" else None
        if backup and backup != self._igp.router_id and egress not in self._standbys:
            spec = TunnelSpec(f"{vpn.name} (standby)", (backup,), vpn.method, avoid=egress)
            self._standbys[egress] = self._new_tunnel(spec, self._changed)

    def close(self, only_to: Collection[RouterId] | None = None) -> None:
        for tunnels in self._tunnels.values():
            for address, tunnel in list(tunnels.by_destination.items()):
                if only_to is None or tunnel.spec.egresses[0] in only_to:
                    tunnels.close(address)
        for egress in list(self._standbys):
            if only_to is None or egress in only_to:
                self._standbys.pop(egress).close()

    def resolve(self, route: VpnRoute, alternatives: list[VpnRoute]) -> Action | None:
        """None while the tunnel to the route's next hop is down."""
        tunnels, address = self._tunnels[self._is_left_out(route)], route.next_hop
        if not tunnels.is_up(address):
            return None
        egress, first_leg = self.egress_of(route), tunnels.by_destination[address].first_leg
        standby = self._standbys.get(egress) if self._protection_of(route) else None
        if first_leg and standby and standby.first_leg:
            for other in alternatives:
                if self.egress_of(other) in standby.spec.egresses:
                    # Figure 2: the backup has the backup egress's own VPN label.
                    primary = through(first_leg, route.nlri.label)
                    backup = through(standby.first_leg, other.nlri.label)
                    return Forward(self._repair.next_hop(egress, primary, backup))
        return Forward(tunnels.next_hop(address), route.nlri.label)

    @property
    def is_signalling(self) -> bool:
        """Some tunnel is on its first attempt."""
        return any(each.is_pending and not each.last_error for each in self._all())

    def _all(self) -> list[ServiceTunnel]:
        return [
            each for tunnels in self._tunnels.values() for each in tunnels.by_destination.values()
        ]

    def describe(self) -> Iterator[Json]:
        for role, some in (("ingress", self._all()), ("standby", self._standbys.values())):
            for tunnel in some:
                yield {"role": role, **tunnel.describe(tunnel.spec.egresses[0])}

    def _is_left_out(self, route: VpnRoute) -> bool:
        return Target.LEFT_OUT_VPN_ROUTE.of(self._vpn) in route.targets

    def _protection_of(self, route: VpnRoute) -> ProtectedEgress | None:
        """The backup egress that is named here, if the route says that it reaches the site."""
        is_protected = Target.PROTECTED_VPN_ROUTE.of(self._vpn) in route.targets
        return self._protect.get(self.egress_of(route)) if is_protected else None
