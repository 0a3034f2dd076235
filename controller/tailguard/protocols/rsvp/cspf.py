"""Constrained shortest paths, and in words why there is none (RFC 4090 section 6.2)."""

from dataclasses import dataclass, replace

from tailguard.config.identity import LinkId, RouterId
from tailguard.config.interfaces import Interface
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.routing import NO_LINKS, Igp
from tailguard.protocols.rsvp.routes import Route


@dataclass(frozen=True)
class Constraints:
    avoid_link: Interface | None = None
    """With every link in an SRLG with it."""
    avoid_routers: tuple[RouterId, ...] = ()
    bandwidth: float = 0
    """Bits a second. The database knows what a link can carry, but not what is booked on it."""
    hop_limit: int | None = None
    """The most routers between the head and the tail."""
    through_others: bool = False
    """Whether it may pass routers that are not known to run RSVP-TE."""


def find_route(
    igp: Igp, tail: RouterId, constraints: Constraints, full_links: frozenset[LinkId] = NO_LINKS
) -> Route | None:
    topology, without = igp.topology, full_links
    if (link := constraints.avoid_link) is not None:
        without |= topology.in_srlgs(link.srlgs)
        if link.link in topology.links:
            without |= {link.link}
    if constraints.bandwidth:
        without |= topology.narrower_than(constraints.bandwidth)
    avoided, *others = constraints.avoid_routers or (None,)
    if not constraints.through_others:
        others += [each for each in topology.unprotecting if each not in (tail, igp.router_id)]
    for router in filter(None, others):
        without |= {each.id for each in topology.links_of(router)}
    route = igp.paths(without, avoided).path(tail)
    if route and constraints.hop_limit is not None and len(route) - 1 > constraints.hop_limit:
        return None
    return route or None


def explain(igp: Igp, tail: RouterId, constraints: Constraints) -> Gap:
    """Names the constraint that leaves no route."""
    head, link = igp.router_id, constraints.avoid_link
    if not igp.reaches(tail):
        return Gap(Cause.UNREACHABLE, head, tail)
    if find_route(igp, tail, replace(constraints, hop_limit=None)):
        is_full = constraints.bandwidth and find_route(igp, tail, constraints)
        return Gap(Cause.NO_BANDWIDTH_LEFT if is_full else Cause.HOP_LIMIT, head, tail)
    if find_route(igp, tail, replace(constraints, hop_limit=None, bandwidth=0)):
        return Gap(Cause.NO_BANDWIDTH, head, tail)
    if find_route(igp, tail, replace(constraints, through_others=True)):
        return Gap(Cause.ONLY_BY_EXTERNAL_ROUTER, head, tail)

    nodes = " and ".join(map(str, constraints.avoid_routers))
    if link is None:
        return Gap(Cause.NO_PATH_AROUND_NODE, head, tail, nodes)
    avoided = nodes or link.description
    lone = Constraints(replace(link, srlgs=frozenset()), constraints.avoid_routers)
    if link.srlgs and find_route(igp, tail, lone):
        cause = Cause.NO_PATH_AROUND_NODE_AND_SRLG if nodes else Cause.NO_PATH_AROUND_LINK_AND_SRLG
        return Gap(cause, head, tail, avoided, tuple(sorted(link.srlgs)))
    cause = Cause.NO_PATH_AROUND_NODE if nodes else Cause.NO_PATH_AROUND_LINK
    return Gap(cause, head, tail, avoided)
