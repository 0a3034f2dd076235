"""What a transit router does only for point-to-multipoint LSPs (RFC 4875).

Each Path sent from here signals one S2L sub-LSP, as section 5.2.1 allows. One that comes with
several is split.
"""

from dataclasses import replace
from ipaddress import IPv4Address

from tailguard.protocols.rsvp.lsps import Lsps, identify
from tailguard.protocols.rsvp.messages import Hops, Path
from tailguard.protocols.rsvp.routes import in_family_of, routing_problem
from tailguard.wire.rsvp import (
    ExplicitRoute,
    Message,
    P2mpSecondaryExplicitRoute,
    P2mpSenderTemplate,
    RoutingProblem,
    S2lSubLsp,
)

_OF_ONE_LEAF = (ExplicitRoute, P2mpSecondaryExplicitRoute, S2lSubLsp)


def one_for_each_leaf(message: Message) -> list[Message]:
    """Sections 4.5 and 5.2.2: a later leaf's route starts where it leaves an earlier one's."""
    if len(message.find_all(S2lSubLsp)) < 2:
        return [message]
    common = [each for each in message.objects if not isinstance(each, _OF_ONE_LEAF)]
    routes: list[Hops] = []
    parts: list[Message] = []
    for descriptor in message.descriptors(S2lSubLsp):
        own = descriptor.find(P2mpSecondaryExplicitRoute) if parts else message.find(ExplicitRoute)
        routes.append(_in_full(own.subobjects, routes) if own and own.subobjects else ())
        route = [ExplicitRoute(routes[-1])] if routes[-1] else []
        parts.append(replace(message, objects=(*common, *route, descriptor.objects[0])))
    return parts


def _in_full(route: Hops, earlier: list[Hops]) -> Hops:
    for other in earlier:
        if route[0] in other:
            return other[: other.index(route[0])] + route
    return route


def in_own_sub_group(lsps: Lsps, path: Path, address: IPv4Address) -> Path:
    """Section 5.2.3: the Paths made from one must not be taken for each other's replacements."""
    sender = path.key.sender
    assert isinstance(sender, P2mpSenderTemplate)
    originator = in_family_of(sender.sender, address)
    sender = replace(sender, sub_group_originator=originator, sub_group_id=lsps.new_sub_group_id())
    return replace(path, key=path.key._replace(sender=sender))


def check_for_remerge(lsps: Lsps, path: Path, came_on: int, port: int | None) -> None:
    """Section 18.1: branches may cross, but two that left together would send packets twice."""
    if path.key.leaf is None or port is None:
        return
    for other in lsps.in_session(path.key.session):
        same_tree = identify(other.path, came_on) == identify(path, came_on)
        if same_tree and other.port == port and other.lsp.identity != identify(path, came_on):
            reason = "another branch of the tree already leaves by the same link"
            raise routing_problem(reason, RoutingProblem.P2MP_REMERGE_DETECTED)
