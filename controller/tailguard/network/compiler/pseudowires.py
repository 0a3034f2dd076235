"""Each router's own part of the file's pseudowires."""

from collections import defaultdict
from collections.abc import Mapping

from tailguard.config.identity import RouterId
from tailguard.config.pseudowires import (
    PseudowireConfig,
    PwSegment,
    RouteHop,
    SwitchedPseudowire,
    TerminatedPseudowire,
)
from tailguard.network import model
from tailguard.network.model import Network, Pseudowire
from tailguard.wire.aii import ROUTER_PREFIX_BITS, AiiPrefix


def pseudowire_configs(
    network: Network, ids: Mapping[str, RouterId]
) -> dict[str, PseudowireConfig]:
    terminated: dict[str, list[TerminatedPseudowire]] = defaultdict(list)
    switched: dict[str, list[SwitchedPseudowire]] = defaultdict(list)
    named_at = _s_pes_in_protection(network)
    for name, pseudowire in network.pseudowires.items():
        path = provisioned_path(pseudowire)
        peers = [None if pseudowire.dynamic else ids[router] for router in path]
        for end, peer in enumerate((peers[1], peers[-2])):
            terminated[pseudowire.ends[end].router].append(_end(network, pseudowire, end, peer))
        for place, router in enumerate(pseudowire.via):
            switched[router].append(_switched(pseudowire, peers[place], peers[place + 2]))
        for router in named_at[name].difference(path) if pseudowire.dynamic else ():
            switched[router].append(_switched(pseudowire, None, None))
    return {name: PseudowireConfig(tuple(terminated[name]), tuple(switched[name])) for name in ids}


def provisioned_path(pseudowire: Pseudowire) -> tuple[str, ...]:
    return pseudowire.ends[0].router, *pseudowire.via, pseudowire.ends[1].router


def segment_towards(pseudowire: Pseudowire, end: int, peer: RouterId | None) -> PwSegment:
    if pseudowire.fec == 128:
        return PwSegment(peer=peer, pw_id=pseudowire.pw_id)
    return PwSegment(peer=peer, saii=pseudowire.aiis[1 - end], taii=pseudowire.aiis[end])


def _s_pes_in_protection(network: Network) -> Mapping[str, set[str]]:
    """By pseudowire. They must recognise a dynamic one when it comes."""
    switching = set(network.pw_routing.switching)
    found: dict[str, set[str]] = defaultdict(set)
    for name, pseudowire in network.pseudowires.items():
        for primary, each in pseudowire.protect.items():
            found[name] |= switching & {primary, each.backup_router, each.protector}
            found[each.backup] |= switching & {each.backup_router}
    return found


def _end(
    network: Network, pseudowire: Pseudowire, end: int, peer: RouterId | None
) -> TerminatedPseudowire:
    site = pseudowire.ends[end]
    route = _turned_round(pseudowire) if end and pseudowire.route else pseudowire.route
    pes = (*(each.router for each in pseudowire.ends), *pseudowire.via)
    return TerminatedPseudowire(
        name=pseudowire.name,
        port=site.link.end_at(site.router).number,
        vlan=pseudowire.vlan,
        segment=segment_towards(pseudowire, 1 - end, peer),
        control_word=pseudowire.control_word,
        flow_label=pseudowire.flow_label,
        mtu=pseudowire.mtu,
        bandwidth=pseudowire.bandwidth,
        route=tuple(_hop(network, hop) for hop in route),
        lenient=any(network.routers[pe].external for pe in pes),
    )


def _switched(
    pseudowire: Pseudowire, before: RouterId | None, after: RouterId | None
) -> SwitchedPseudowire:
    return SwitchedPseudowire(
        name=pseudowire.name,
        segments=(segment_towards(pseudowire, 0, before), segment_towards(pseudowire, 1, after)),
        control_word=pseudowire.control_word,
        flow_label=pseudowire.flow_label,
        bandwidth=pseudowire.bandwidth,
    )


def _turned_round(pseudowire: Pseudowire) -> tuple[model.RouteHop, ...]:
    """The file lists hops from the first end.

    A hop's L bit is about the way to it from the hop before, so it moves by one place; and the way
    past the last hop was always free.
    """
    nodes = pseudowire.ends[0].router, *(hop.node for hop in pseudowire.route)
    loose = *(hop.loose for hop in pseudowire.route), True
    hops = list(map(model.RouteHop, nodes, loose))
    return tuple(reversed(hops[1:] if hops[0].loose else hops))


def _hop(network: Network, hop: model.RouteHop) -> RouteHop:
    if isinstance(hop.node, str):
        return RouteHop(AiiPrefix(network.routers[hop.node].aii, ROUTER_PREFIX_BITS), hop.loose)
    return RouteHop(hop.node, hop.loose)
