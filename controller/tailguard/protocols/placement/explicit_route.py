"""Explicit routes (RFC 7392): writing one, and choosing the next hop by one (section 4)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from ipaddress import IPv4Network, IPv6Address, IPv6Network

from tailguard.config.pseudowires import RouteHop
from tailguard.protocols.placement.aii_table import NextHop
from tailguard.protocols.placement.next_hops import Choice, Search
from tailguard.protocols.placement.refusal import RefusalError
from tailguard.protocols.pseudowire.addresses import PeAddress
from tailguard.wire.aii import ROUTER_PREFIX_BITS, AiiPrefix
from tailguard.wire.ldp import (
    ErHop,
    ExplicitRoute,
    IpPrefixHop,
    Ipv4PrefixHop,
    Ipv6PrefixHop,
    L2PwAddressHop,
    StatusCode,
)

Hop = IpPrefixHop | L2PwAddressHop


# Abstract nodes (section 3.4).


def hop_of(router: PeAddress) -> L2PwAddressHop:
    """The strict hop that names one PE."""
    return L2PwAddressHop(AiiPrefix(router.aii, ROUTER_PREFIX_BITS))


def contains(hop: Hop, router: PeAddress) -> bool:
    """A router's IPv6 address is its IPv4 one, mapped (RFC 4291 section 2.5.5.2)."""
    if isinstance(hop, L2PwAddressHop):
        return router.aii in hop.prefix
    address = router.router.address
    return address in hop or IPv6Address(f"::ffff:{address}") in hop


def describe(hop: Hop) -> str:
    if isinstance(hop, L2PwAddressHop):
        return str(hop.prefix)
    return f"{hop.address}/{hop.prefix_length}"


# At the ST-PE.


def route_from(source: PeAddress, written: Sequence[RouteHop]) -> ExplicitRoute | None:
    """The route as the ST-PE starts with it, which is with itself as the first hop."""
    if not written:
        return None
    return ExplicitRoute((hop_of(source), *map(_hop, written)))


def _hop(written: RouteHop) -> Hop:
    match written.node:
        case IPv4Network() as network:
            return Ipv4PrefixHop(network.network_address, network.prefixlen, loose=written.loose)
        case IPv6Network() as network:
            return Ipv6PrefixHop(network.network_address, network.prefixlen, loose=written.loose)
        case prefix:
            return L2PwAddressHop(prefix, loose=written.loose)


# Next-hop selection (section 4.1).


def choose(route: ExplicitRoute, search: Search) -> list[Choice] | None:
    """The next hops that obey the route, best first, or None if the route ends at this PE."""
    hops = _remaining(route, search.here)
    if not contains(hops[0], search.here):
        # Step 1, for a loose hop that is still ahead. Section 4.2 lets hops be put before it.
        return _pinned(_towards_loose(hops[0], hops[1:], search), hops, search)
    if len(hops) == 1:  # Step 2
        return None
    first, second, *rest = hops

    adjacent = _within(second, search.neighbors(), search)  # Step 4
    if members := search.free_of_loops(adjacent, may_end=_may_end(hops[1:], search)):
        return [Choice(member.router, ExplicitRoute((second, *rest))) for member in members]

    inside = _within(first, _towards(second, search), search)  # Step 5
    if members := search.free_of_loops(inside, may_end=False):
        # Step 6 is met by the first hop as it is. Section 4.2 lets a part of it be put before it.
        return _pinned(members, hops, search)
    if second.loose:  # Step 5B, and step 6
        return _pinned(_towards_loose(second, rest, search), hops[1:], search)
    if any(search.has_crossed(hop.router) for hop in adjacent):
        raise RefusalError(
            StatusCode.PW_LOOP_DETECTED, f"it has already been to {describe(second)}"
        )
    raise RefusalError(StatusCode.BAD_STRICT_NODE, f"no peer is in {describe(second)}")  # Step 5A


def check_ends_at(route: ExplicitRoute, here: PeAddress) -> None:
    """At the TT-PE, a hop that has not been reached never will be."""
    for hop in _remaining(route, here):
        if not contains(hop, here):
            code = StatusCode.BAD_LOOSE_NODE if hop.loose else StatusCode.BAD_STRICT_NODE
            raise RefusalError(code, f"it ends here, short of {describe(hop)}")


def _remaining(route: ExplicitRoute, here: PeAddress) -> list[Hop]:
    """Step 1's errors, and then step 3."""
    hops = [hop for hop in route.hops if isinstance(hop, IpPrefixHop | L2PwAddressHop)]
    if not route.hops:
        raise RefusalError(StatusCode.BAD_EXPLICIT_ROUTING_TLV, "its explicit route is empty")
    if len(hops) < len(route.hops):  # RFC 3212 section 4.2
        raise RefusalError(StatusCode.NO_ROUTE, "its route has a hop that is not an address prefix")
    if not contains(hops[0], here):
        if not hops[0].loose:
            reason = f"its route starts at {describe(hops[0])}"
            raise RefusalError(StatusCode.BAD_INITIAL_ER_HOP, reason)
        return hops
    while len(hops) > 1 and contains(hops[1], here):
        del hops[0]
    return hops


def _within(hop: Hop, next_hops: Iterable[NextHop], search: Search) -> list[NextHop]:
    return [each for each in next_hops if contains(hop, search.routers[each.router])]


def _towards(hop: Hop, search: Search) -> list[NextHop]:
    """The AII table's next hops to each PE of an abstract node, the nearest PE's first."""
    addresses = [router.aii for router in search.routers.values() if contains(hop, router)]
    if isinstance(hop, L2PwAddressHop) and not addresses:
        addresses = [hop.prefix.aii]  # It may lie in another domain, behind a shorter prefix.
    found = [each for address in addresses for each in search.table.next_hops(address)]
    return [replace(each, cost=(len(each.path), *each.cost)) for each in found]


def _towards_loose(hop: Hop, later: Sequence[Hop], search: Search) -> list[NextHop]:
    candidates = [*_within(hop, search.neighbors(), search), *_towards(hop, search)]
    if usable := search.free_of_loops(candidates, may_end=_may_end([hop, *later], search)):
        return usable
    if any(search.has_crossed(each.router) for each in candidates):
        raise RefusalError(StatusCode.PW_LOOP_DETECTED, f"the way to {describe(hop)} leads back")
    raise RefusalError(StatusCode.BAD_LOOSE_NODE, f"there is no way to {describe(hop)}")


def _may_end(hops: Sequence[Hop], search: Search) -> bool:
    """Whether the TT-PE may come next, which it may only if no hop would be left unvisited."""
    return search.target is None or all(contains(hop, search.target) for hop in hops)


def _pinned(next_hops: Iterable[NextHop], hops: Sequence[ErHop], search: Search) -> list[Choice]:
    """Each next hop, with a route that starts by naming it."""
    return [
        Choice(each.router, ExplicitRoute((hop_of(search.routers[each.router]), *hops)))
        for each in next_hops
    ]
