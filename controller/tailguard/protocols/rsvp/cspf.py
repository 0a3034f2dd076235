"""Constrained shortest paths, and in words why there is none (RFC 4090 section 6.2)."""

from dataclasses import dataclass, replace
from functools import lru_cache

from tailguard.network.model import Link
from tailguard.network.topology import Topology
from tailguard.protocols.base import Base
from tailguard.protocols.rsvp.routes import Route

_NO_LINKS: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Constraints:
    avoid_link: Link | None = None
    """With every link in an SRLG with it."""
    avoid_routers: tuple[str, ...] = ()
    bandwidth: float = 0
    """Bits a second. The database knows what a link can carry, but not what is booked on it."""
    hop_limit: int | None = None
    """The most routers between the head and the tail."""
    through_external: bool = False
    """Whether it may pass another implementation, which need not run RSVP-TE."""


def find_route(
    base: Base, tail: str, constraints: Constraints, full_links: frozenset[int] = _NO_LINKS
) -> Route | None:
    topology, without = base.config.topology, full_links
    if constraints.avoid_link is not None:
        without |= topology.sharing_risk_with(constraints.avoid_link)
    if constraints.bandwidth:
        without |= {
            index
            for index, link in topology.links.items()
            if link.bandwidth is not None and link.bandwidth < constraints.bandwidth
        }
    avoided, *others = constraints.avoid_routers or (None,)
    if not constraints.through_external:
        others += [name for name in _external_routers(topology) if name != tail]
    for router in others:
        without |= {k.index for edge in topology.graph[str(router)].values() for k in edge["links"]}
    route = base.igp.paths(without, avoided).path(tail)
    if route and constraints.hop_limit is not None and len(route) - 1 > constraints.hop_limit:
        return None
    return route or None


@lru_cache(maxsize=1)
def _external_routers(topology: Topology) -> list[str]:
    return [name for name, router in topology.routers.items() if router.external]


def explain(base: Base, tail: str, constraints: Constraints) -> str:
    """Names the constraint that leaves no route, and what to change."""
    head, link = base.config.name, constraints.avoid_link
    if not base.igp.reaches(tail):
        return f"{head} has no path to {tail}"
    if find_route(base, tail, replace(constraints, hop_limit=None)):
        if constraints.bandwidth and find_route(base, tail, constraints):
            return f"{head} has no path to {tail} with enough bandwidth left: raise a `bandwidth`"
        return f"{head}'s path to {tail} has more hops than the LSP's limit allows"
    if find_route(base, tail, replace(constraints, hop_limit=None, bandwidth=0)):
        return f"{head} has no path to {tail} with enough bandwidth: raise a link's `bandwidth`"

    if find_route(base, tail, replace(constraints, through_external=True)):
        return f"{head}'s only way to {tail} is by an external router, which may not run RSVP-TE"

    avoided = " and ".join(constraints.avoid_routers)
    if link is not None:
        avoided = avoided or f"its link to {link.end_facing(head).node}"
        lone = Constraints(replace(link, srlgs=frozenset()), constraints.avoid_routers)
        if link.srlgs and find_route(base, tail, lone):
            groups = ", ".join(map(str, sorted(link.srlgs)))
            advice = f"add a way to {tail} outside that group"
            return f"{head} has no path that avoids {avoided} and SRLG {groups}: {advice}"
    return f"{head} has no path that avoids {avoided}: add another way to {tail}"
