"""Builds the pseudowires, as yet unprotected, and the routing of dynamic ones."""

from collections import defaultdict
from collections.abc import Iterator
from ipaddress import IPv4Network, IPv6Network, ip_network
from itertools import pairwise

from tailguard.network.errors import MistakeError, Where, did_you_mean, quote
from tailguard.network.file.values import parse_aii_prefix
from tailguard.network.model import Pseudowire, PwRouting, RouteHop
from tailguard.network.pools import Claims, Pool
from tailguard.network.schema import HopSpec, NetworkSpec, PseudowireSpec
from tailguard.network.wiring import Wiring
from tailguard.wire.aii import Aii, AiiPrefix


def build_pw_routing(spec: NetworkSpec, wiring: Wiring) -> PwRouting:
    wiring.require_routers(spec.pw_routing.switching, ("pw_routing", "switching"))
    pairs = set()
    for index, pair in enumerate(spec.pw_routing.peers):
        where = ("pw_routing", "peers", index)
        wiring.require_routers(pair, where)
        if frozenset(pair) in pairs:
            raise MistakeError(where, f"{pair[0]} and {pair[1]} are peers already", "Remove one.")
        pairs.add(frozenset(pair))
    return PwRouting(tuple(spec.pw_routing.switching), tuple(spec.pw_routing.peers))


def build_pseudowires(spec: NetworkSpec, wiring: Wiring) -> dict[str, Pseudowire]:
    identifiers = _Identifiers(spec, wiring)
    pseudowires = {}
    for name, options in spec.pseudowires.items():
        where = ("pseudowires", name)
        first, second = (wiring.site(options.ends[end], (*where, "ends", end)) for end in (0, 1))
        _check_path(options, wiring, where)
        _check_signalling(options, where)
        dynamic = options.placement == "dynamic"
        static_routes = any(wiring.routers[end.router].pw_routes for end in (first, second))
        if dynamic and not (spec.pw_routing.peers or static_routes):
            cause = f"{name} is placed dynamically, but no PE has a route"
            suggestion = "List the S-PEs and the sessions under 'pw_routing'."
            raise MistakeError((*where, "placement"), cause, suggestion)
        pseudowires[name] = Pseudowire(
            name=name,
            ends=(first, second),
            via=tuple(options.via),
            dynamic=dynamic,
            route=tuple(
                _route_hop(hop, wiring, (*where, "route", index))
                for index, hop in enumerate(options.route)
            ),
            bandwidth=options.bandwidth,
            vlan=options.vlan,
            fec=129 if dynamic or options.aiis or options.fec == 129 else 128,
            pw_id=options.id or identifiers.pw_ids.take(where),
            aiis=options.aiis
            or (
                identifiers.aiis[first.router].take(where),
                identifiers.aiis[second.router].take(where),
            ),
            control_word=options.control_word,
            flow_label=options.flow_label,
            mtu=options.mtu,
            protect={},
        )
    return pseudowires


class _Identifiers:
    """Assigned PW IDs are unique in the network; those set by hand, between their two PEs."""

    def __init__(self, spec: NetworkSpec, wiring: Wiring) -> None:
        anywhere, aiis = Claims(), Claims()
        between: defaultdict[frozenset[str], Claims] = defaultdict(Claims)
        for name, options in spec.pseudowires.items():
            if options.id:
                where: Where = ("pseudowires", name, "id")
                anywhere.claim(options.id, "a PW ID", "a pseudowire", where)
                for near, far in pairwise([options.ends[0][1], *options.via, options.ends[1][1]]):
                    what = f"PW ID {options.id} between {near} and {far}"
                    between[frozenset((near, far))].claim(options.id, what, name, where)
            for aii, end in zip(options.aiis or (), ("first", "second"), strict=False):
                where = ("pseudowires", name, "aiis")
                if not aii.ac_id:
                    cause = f"{aii} has AC ID 0, which marks an S-PE (RFC 7267 section 3.2)"
                    raise MistakeError(where, cause, "End it with an AC ID of 1 or more.")
                aiis.claim(aii, f"the AII {aii}", f"the {end} end of {name}", where)
        self.pw_ids = Pool("PW IDs", range(1, 2**32), anywhere)
        self.aiis = {
            name: Pool("AIIs", _circuit_aiis(router.aii), aiis)
            for name, router in wiring.routers.items()
        }


def _circuit_aiis(router: Aii) -> Iterator[Aii]:
    return (Aii(router.global_id, router.prefix, ac_id) for ac_id in range(1, 2**32))


def _check_path(options: PseudowireSpec, wiring: Wiring, where: Where) -> None:
    (customer, router), (other_customer, other_router) = options.ends
    if router == other_router:
        cause = f"both ends are on {router}"
        raise MistakeError((*where, "ends"), cause, "Attach one end to another router.")
    if customer == other_customer:
        cause = f"both ends are at {customer}"
        raise MistakeError((*where, "ends"), cause, "Join two different customers.")
    wiring.require_routers(options.via, (*where, "via"))
    for terminating in (router, other_router):
        if terminating in options.via:
            cause = f"{terminating} is an end of the pseudowire, so it cannot also switch it"
            raise MistakeError((*where, "via"), cause, "List only the S-PEs between the ends.")


def _check_signalling(options: PseudowireSpec, where: Where) -> None:
    dynamic = options.placement == "dynamic"
    if dynamic and options.via:
        cause = "'via' provisions S-PEs, but the placement is dynamic"
        raise MistakeError((*where, "via"), cause, "Did you mean 'route'?")
    if options.route and not dynamic:
        cause = "only a dynamically placed pseudowire has a 'route'"
        raise MistakeError((*where, "route"), cause, "Add 'placement: dynamic', or use 'via'.")
    if options.fec == 128 and (dynamic or options.aiis):
        cause = f"FEC 128 has no AIIs, which {'dynamic placement' if dynamic else 'aiis'} needs"
        raise MistakeError((*where, "fec"), cause, "Write 'fec: 129', or leave it out.")
    if options.vlan and not options.control_word:
        cause = "a pseudowire with a 'vlan' needs the control word"
        raise MistakeError((*where, "control_word"), cause, "Remove 'control_word' or 'vlan'.")


def _route_hop(hop: HopSpec, wiring: Wiring, where: Where) -> RouteHop:
    written = hop.strict or hop.loose
    if not written or (hop.strict and hop.loose):
        raise MistakeError(where, "a hop is strict or loose", "Write NAME or {loose: NAME}.")
    return RouteHop(_abstract_node(written, wiring, where), loose=not hop.strict)


def _abstract_node(
    text: str, wiring: Wiring, where: Where
) -> str | IPv4Network | IPv6Network | AiiPrefix:
    if text in wiring.routers:
        return text
    is_aii = ":" in text and "::" not in text and text.count(":") <= 2
    try:
        prefix = parse_aii_prefix(text) if is_aii else ip_network(text)
    except MistakeError as error:
        raise MistakeError(where, error.cause, error.suggestion) from None
    except ValueError:
        examples = "10.255.0.0/24, ::ffff:10.255.0.0/120 or 65000:10.255.0.1:0/64"
        otherwise = f"Name a router, or write {examples}."
        cause = f"{quote(text)} is neither a router nor a prefix"
        raise MistakeError(where, cause, did_you_mean(text, wiring.routers, otherwise)) from None
    if (prefix.length if isinstance(prefix, AiiPrefix) else prefix.prefixlen) == 0:
        cause = f"the hop {quote(text)} has a prefix length of 0, which LDP cannot carry"
        raise MistakeError(where, cause, "Leave the hop out, or give it a longer prefix.")
    return prefix
