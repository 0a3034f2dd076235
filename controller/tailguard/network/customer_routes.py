"""What each customer's own switch sends where: for each destination, the circuits in order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tailguard.network.flows import Flow, alternatives, flows
from tailguard.network.model import Network, Site
from tailguard.wire.packets import multicast_mac


@dataclass(frozen=True)
class Way:
    service: str
    port: int
    vlan: int | None
    """The tag on the circuit."""


@dataclass(frozen=True)
class CustomerRoute:
    to: str
    """A customer's name, or a multicast group."""
    mac: int
    vlan: int | None
    """The tag that the host sends."""
    ways: tuple[Way, ...]


def customer_routes(network: Network) -> Mapping[str, tuple[CustomerRoute, ...]]:
    routes: dict[str, dict[CustomerRoute, None]] = {name: {} for name in network.customers}
    for flow in flows(network):
        ways = tuple(dict.fromkeys(_ways(network, flow)))
        if flow.group is None:
            to, mac = flow.receiver, network.customers[flow.receiver].mac
        else:
            to, mac = str(flow.group), multicast_mac(flow.group)
        routes[flow.sender][CustomerRoute(to, mac, flow.vlan, ways)] = None
    return {name: tuple(found) for name, found in routes.items()}


def _ways(network: Network, flow: Flow) -> Iterator[Way]:
    for service in alternatives(network, flow):
        pseudowire = network.pseudowires.get(service)
        for site in _sending_sites(network, service):
            if site.customer == flow.sender:
                port = site.link.end_at(site.customer).number
                yield Way(service, port, pseudowire.vlan if pseudowire else None)


def _sending_sites(network: Network, service: str) -> tuple[Site, ...]:
    if service in network.pseudowires:
        return network.pseudowires[service].ends
    if service in network.lsps:
        return (network.lsps[service].sender,)
    if service in network.vpns:
        return network.vpns[service].sites
    tree = network.trees[service]
    return (tree.sender,) if tree.sender else tree.members
