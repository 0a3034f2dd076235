"""Following an explicit route and reading a recorded one (RFC 3209 sections 4.3.4 and 4.4)."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from tailguard.config.identity import Address, RouterId
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp, Link
from tailguard.protocols.rsvp.messages import Hops, Path
from tailguard.wire.rsvp import (
    Element,
    ErrorCode,
    IpPrefix,
    RecordedAddress,
    RecordedLabel,
    RoutingProblem,
    RroFlag,
    RsvpError,
)

Route = tuple[Link, ...]


class RecordedHop(NamedTuple):
    router: RouterId
    flags: RroFlag
    label: int | None
    """Only one that is good on any interface, since a bypass arrives on another."""


def routing_problem(reason: str, problem: RoutingProblem) -> RsvpError:
    return RsvpError(reason, ErrorCode.ROUTING_PROBLEM, problem)


def in_family_of(model: Address, address: IPv4Address) -> Address:
    """A tunnel to an IPv6 context identifier names its head by an IPv4-mapped address."""
    return address if model.version == 4 else IPv6Address(f"::ffff:{address}")


def routers_on(head: RouterId, route: Route) -> list[RouterId]:
    """From the head's neighbour to the tail."""
    routers = [head]
    for link in route:
        routers.append(link.end_facing(routers[-1]).router)
    return routers[1:]


def strict_hops(head: RouterId, route: Route) -> Hops:
    """Interface addresses, which tell parallel links apart."""
    ends = zip(route, routers_on(head, route), strict=True)
    return tuple(IpPrefix(link.end_at(router).address) for link, router in ends)


def routers_named(igp: Igp, hops: Hops) -> list[RouterId | None]:
    return [igp.router_at(hop.address) if isinstance(hop, IpPrefix) else None for hop in hops]


def recorded_hops(igp: Igp, recorded: Hops | None) -> list[RecordedHop]:
    hops: list[RecordedHop] = []
    for element in recorded or ():
        if isinstance(element, RecordedAddress):
            router = igp.identify(element.address)
            if not hops or hops[-1].router != router:
                hops.append(RecordedHop(router, element.flags, None))
        elif isinstance(element, RecordedLabel) and hops and element.flags & 1:
            hops[-1] = hops[-1]._replace(label=element.label)
    return hops


class NextHops:
    """Chooses where a Path goes from this router."""

    def __init__(self, interfaces: Interfaces, bfd: Bfd, igp: Igp) -> None:
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp

    def is_own(self, address: Address) -> bool:
        return self._igp.router_at(address) == self._igp.router_id

    def has_passed_here(self, recorded: Hops | None) -> bool:
        """Section 4.4.4."""
        return any(
            isinstance(hop, RecordedAddress) and self.is_own(hop.address) for hop in recorded or ()
        )

    def choose(self, path: Path) -> tuple[int | None, Hops]:
        """The port, None at the egress, and the explicit route to send on it (section 4.3.4.1)."""
        port, route = self._follow(path)
        is_own_choice = not route or (isinstance(route[0], IpPrefix) and route[0].loose)
        masks = path.attribute.affinities
        # Section 4.7.4. No link here is in any resource class, so none has one that is asked for.
        if port is not None and is_own_choice and masks and masks.include_any | masks.include_all:
            reason = "no link has the resource classes that it asks for"
            raise routing_problem(reason, RoutingProblem.NO_ROUTE_AVAILABLE)
        return port, route

    def _follow(self, path: Path) -> tuple[int | None, Hops]:
        route = path.route
        if route and not self._includes(route[0], self._igp.router_id):
            if not (isinstance(route[0], IpPrefix) and route[0].loose):
                problem = RoutingProblem.BAD_INITIAL_SUBOBJECT
                raise routing_problem("the explicit route does not start here", problem)
            return self._towards(route[0]), route
        while route and self._includes(route[0], self._igp.router_id):
            route = route[1:]
        if route:
            return self._towards(route[0]), route
        return self._by_routing(path), ()

    def _towards(self, hop: Element) -> int:
        if not isinstance(hop, IpPrefix):
            reason = "a hop of the explicit route is not an address"
            raise routing_problem(reason, RoutingProblem.BAD_EXPLICIT_ROUTE_OBJECT)
        for port, link in self._interfaces.core.items():
            if hop.prefix_length == 32 and hop.address == link.far_address:
                return port
        neighbors = sorted(self._interfaces.core.items(), key=self._is_down)
        for port, _ in neighbors:
            if self._includes(hop, self._igp.facing(port)):
                return port
        if not hop.loose:
            reason = f"{hop.address} is not a neighbour"
            raise routing_problem(reason, RoutingProblem.BAD_STRICT_NODE)
        nearest_first = self._igp.paths().distance
        if ports := self._ports_to(r for r in nearest_first if self._includes(hop, r)):
            return ports[0]
        raise routing_problem(f"no route to {hop.address}", RoutingProblem.BAD_LOOSE_NODE)

    def _by_routing(self, path: Path) -> int | None:
        destination = path.key.destination
        pair = self._igp.protected(destination)
        owners = [pair.primary, pair.protector] if pair else [self._igp.router_at(destination)]
        # The second owner of an address is the egress only of a route that was made to end there.
        if self._igp.router_id in (owners if path.route else owners[:1]):
            return None
        if ports := self._ports_to(owners):
            return ports[0]
        raise routing_problem(f"no route to {destination}", RoutingProblem.NO_ROUTE_AVAILABLE)

    def _ports_to(self, routers: Iterable[RouterId | None]) -> list[int]:
        return [port for router in routers if router for port in self._igp.first_hops(router)]

    def _is_down(self, item: tuple[int, object]) -> bool:
        return not self._bfd.presumed_up(item[0])

    def _includes(self, hop: Element, router: RouterId) -> bool:
        if not isinstance(hop, IpPrefix):
            return False
        if hop.prefix_length == hop.address.max_prefixlen:
            return self._igp.router_at(hop.address) == router
        return any(address in hop for address in self._igp.addresses_of(router))
