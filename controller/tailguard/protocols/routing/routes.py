"""The core's IP routes in the pipeline, which carry the routers' own sessions."""

from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address

from tailguard.config.identity import RouterId
from tailguard.forwarding.entries import Forward, Leg, NextHop, Prefix, Punt
from tailguard.forwarding.fib import Fib
from tailguard.protocols.routing.spf import ShortestPaths
from tailguard.protocols.routing.topology import Subnet, Topology

LOCAL = -1
"""In place of a port: to the controller."""


def host(address: IPv4Address) -> Subnet:
    return Subnet(int(address), 32)


def nearest_origins(topology: Topology, paths: ShortestPaths) -> dict[Subnet, RouterId]:
    """For each subnet in reach, the router to which its best route leads (RFC 2328 section 11)."""
    distance, nearest = paths.distance, {}
    for subnet, origins in topology.subnets.items():
        if len(origins) == 1:
            if (router := origins[0].router) in distance:
                nearest[subnet] = router
            continue
        routes = [(rank, distance[r] + metric, r) for rank, metric, r in origins if r in distance]
        if routes:
            nearest[subnet] = min(routes)[2]
    return nearest


class Routes:
    def __init__(self, fib: Fib) -> None:
        self._fib = fib
        self._ports: dict[Subnet, int | None] = {}
        self._by_source: dict[str, Mapping[Subnet, int | None]] = {}

    def replace(self, source: str, ports: Mapping[Subnet, int | None]) -> None:
        """One source's routes, each to a port. Sources that came first take precedence."""
        old, self._by_source[source] = self._by_source.get(source, {}), ports
        self._install(subnet for subnet, _ in old.items() ^ ports.items())

    def has(self, address: IPv4Address) -> bool:
        if self._ports.get(host(address)) is not None:
            return True
        others = (subnet for subnet, port in self._ports.items() if port is not None)
        return any(
            s.length < 32 and not (s.address ^ int(address)) >> 32 - s.length for s in others
        )

    def renew(self) -> None:
        """Lets the routes that an earlier controller left follow these."""
        for subnet in self._ports:
            self._fib.renew(_match(subnet))

    def _install(self, subnets: Iterable[Subnet]) -> None:
        for subnet in sorted(set(subnets)):
            ports = (routes.get(subnet) for routes in self._by_source.values())
            port = next((port for port in ports if port is not None), None)
            if subnet not in self._ports or self._ports[subnet] != port:
                self._ports[subnet] = port
                action = Punt() if port == LOCAL else port and Forward(NextHop(Leg(port)))
                self._fib.set(_match(subnet), action or None)


def _match(subnet: Subnet) -> Prefix:
    return Prefix(IPv4Address(subnet.address), subnet.length)
