"""What each customer's own switch sends where: for each destination, the circuits in order."""

from collections.abc import Iterator, Mapping

from tailguard.config.customer import CustomerConfig, CustomerRoute, Uplink
from tailguard.config.interfaces import Reversion
from tailguard.network.compiler.interfaces import circuit_interfaces
from tailguard.network.flows import Flow, alternatives, flows
from tailguard.network.model import Network, Site
from tailguard.wire.packets import multicast_mac


def customer_configs(network: Network) -> dict[str, CustomerConfig]:
    circuits, routes, configs = circuit_interfaces(network), _routes(network), {}
    for name, customer in network.customers.items():
        # A customer reverts as the router of its first circuit does.
        routers = [network.routers[circuit.description] for circuit in circuits[name]]
        configs[name] = CustomerConfig(
            name=name,
            host_mac=customer.mac,
            interfaces=tuple(circuits[name]),
            reversion=routers[0].reversion if routers else Reversion(),
            redundancy=customer.redundancy,
            routes=routes[name],
        )
    return configs


def _routes(network: Network) -> Mapping[str, tuple[CustomerRoute, ...]]:
    routes: dict[str, dict[CustomerRoute, None]] = {name: {} for name in network.customers}
    for flow in flows(network):
        uplinks = tuple(dict.fromkeys(_uplinks(network, flow)))
        if flow.group is None:
            to, mac = flow.receiver, network.customers[flow.receiver].mac
        else:
            to, mac = str(flow.group), multicast_mac(flow.group)
        routes[flow.sender][CustomerRoute(to, mac, flow.vlan, uplinks)] = None
    return {name: tuple(found) for name, found in routes.items()}


def _uplinks(network: Network, flow: Flow) -> Iterator[Uplink]:
    for service in alternatives(network, flow):
        pseudowire = network.pseudowires.get(service)
        for site in _sending_sites(network, service):
            if site.customer == flow.sender:
                port = site.link.end_at(site.customer).number
                yield Uplink(service, port, pseudowire.vlan if pseudowire else None)


def _sending_sites(network: Network, service: str) -> tuple[Site, ...]:
    if service in network.pseudowires:
        return network.pseudowires[service].ends
    if service in network.lsps:
        return (network.lsps[service].sender,)
    if service in network.vpns:
        return network.vpns[service].sites
    tree = network.trees[service]
    return (tree.sender,) if tree.sender else tree.members
