"""Each node's ends of the file's links."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from tailguard.config.identity import RouterId
from tailguard.config.interfaces import CircuitInterface, CoreInterface
from tailguard.network.model import Link, Network, Port, Router


def router_ids(network: Network) -> dict[str, RouterId]:
    return {name: RouterId(router.address, name) for name, router in network.routers.items()}


def core_interfaces(network: Network) -> Mapping[str, list[CoreInterface]]:
    found: dict[str, list[CoreInterface]] = defaultdict(list)
    for link, local, remote in _ends(network, circuits=False):
        far = network.routers[remote.node]
        neighbor = RouterId(far.address, far.name) if far.external else None
        common = _common(network, link, local, remote)
        found[local.node].append(
            CoreInterface(**common, metric=link.metric, bandwidth=link.bandwidth, neighbor=neighbor)
        )
    return found


def circuit_interfaces(network: Network) -> Mapping[str, list[CircuitInterface]]:
    found: dict[str, list[CircuitInterface]] = defaultdict(list)
    for link, local, remote in _ends(network, circuits=True):
        host, common = (
            network.customers.get(remote.node, remote),
            _common(network, link, local, remote),
        )
        found[local.node].append(CircuitInterface(**common, far_mac=remote.mac, host_mac=host.mac))
    return found


def _ends(network: Network, circuits: bool) -> Iterator[tuple[Link, Port, Port]]:
    for link in network.links:
        if link.is_circuit == circuits:
            yield link, link.ends[0], link.ends[1]
            yield link, link.ends[1], link.ends[0]


def _common(network: Network, link: Link, local: Port, remote: Port) -> dict[str, Any]:
    return {
        "port": local.number,
        "description": remote.node,
        "address": local.address,
        "mac": local.mac,
        "srlgs": link.srlgs,
        "bfd": link.bfd,
        "lenient": _is_lenient(link, network.routers.get(remote.node)),
    }


def _is_lenient(link: Link, far: Router | None) -> bool:
    """A make that the lab configures runs BFD, OSPF and LDP, but only on its core links."""
    return far is not None and far.external and (far.make is None or link.is_circuit)
