"""Constrained shortest paths, and in words why there is none (RFC 4090 section 6.2)."""

from dataclasses import dataclass, replace

from tailguard.config.identity import LinkId, RouterId
from tailguard.config.interfaces import Interface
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


def explain(igp: Igp, tail: RouterId, constraints: Constraints) -> str:
    """Names the constraint that leaves no route, and what to change."""
    head, link = igp.router_id, constraints.avoid_link
    if not igp.reaches(tail):
        return f"{head} has no path to {tail}"
    if find_route(igp, tail, replace(constraints, hop_limit=None)):
        if constraints.bandwidth and find_route(igp, tail, constraints):
            return f"{head} has no path to {tail} with enough bandwidth left: raise a `bandwidth`"
        return f"{head}'s path to {tail} has more hops than the LSP's limit allows"
    if find_route(igp, tail, replace(constraints, hop_limit=None, bandwidth=0)):
        return f"{head} has no path to {tail} with enough bandwidth: raise a link's `bandwidth`"

    if find_route(igp, tail, replace(constraints, through_others=True)):
        return f"{head}'s only way to {tail} is by an external router, which may not run RSVP-TE"

    avoided = " and ".join(map(str, constraints.avoid_routers))
    if link is not None:
        avoided = avoided or f"its link to {link.description}"
        lone = Constraints(replace(link, srlgs=frozenset()), constraints.avoid_routers)
        if link.srlgs and find_route(igp, tail, lone):
            groups = ", ".join(map(str, sorted(link.srlgs)))
            advice = f"add a way to {tail} outside that group"
            return f"{head} has no path that avoids {avoided} and SRLG {groups}: {advice}"
    return f"{head} has no path that avoids {avoided}: add another way to {tail}"
