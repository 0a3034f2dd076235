"""The VPN-IPv4 family (RFC 4364 section 4.3). The PEs of a VPN peer in a full mesh."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from tailguard.protocols.bgp.decision import Route
from tailguard.protocols.bgp.rib import Rib
from tailguard.wire.bgp import VPN_IPV4, ExtendedCommunity, VpnIpv4Nlri

VpnRoute = Route[VpnIpv4Nlri]


class VpnIpv4(Rib[VpnIpv4Nlri]):
    family = VPN_IPV4
    name = "VPN-IPv4"
    survives_restart = True

    def imported(self, target: ExtendedCommunity) -> Iterator[VpnRoute]:
        """Every usable route that carries a route target, those that are not the best included."""
        routes = (route for ranks in self._usable.values() for rank in ranks for route in rank)
        return (route for route in routes if target in route.targets)

    def distance(self, route: VpnRoute) -> int | None:
        """An address that two egresses share (RFC 8400) is as near as the nearer of them."""
        address = route.next_hop
        shared = self._igp.topology.shared_addresses
        if not isinstance(address, IPv4Address) or address not in shared:
            return super().distance(route)
        metrics = self._igp.paths().distance
        owners = shared[address].primary, shared[address].protector
        return min((metrics[owner] for owner in owners if owner in metrics), default=None)
