"""Each PE's peers and static routes for dynamic pseudowires."""

from collections import defaultdict
from collections.abc import Mapping

from tailguard.config.identity import RouterId
from tailguard.config.placement import PlacementConfig, PwPeer, PwRoute
from tailguard.network.model import Network


def placement_configs(network: Network, ids: Mapping[str, RouterId]) -> dict[str, PlacementConfig]:
    """A static route makes peers of both its ends, as `pw_routing` does, but with no BGP."""
    pairs = [(*pair, True) for pair in network.pw_routing.peers]
    for name, router in network.routers.items():
        pairs += [(name, hop, False) for route in router.pw_routes for hop in route.next_hops]
    peers: dict[str, dict[str, PwPeer]] = defaultdict(dict)
    for one, other, bgp in pairs:
        for here, there in ((one, other), (other, one)) if one != other else ():
            peers[here].setdefault(there, PwPeer(ids[there], network.routers[there].aii, bgp))
    return {
        name: PlacementConfig(
            router.aii,
            name in network.pw_routing.switching,
            tuple(peers[name].values()),
            tuple(
                PwRoute(r.prefix, tuple(ids[hop] for hop in r.next_hops)) for r in router.pw_routes
            ),
        )
        for name, router in network.routers.items()
    }
