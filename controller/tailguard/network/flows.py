"""The traffic that a network's services carry: who sends to whom, and on what."""

import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import permutations

from tailguard.network.model import Network, Pseudowire


@dataclass(frozen=True)
class Flow:
    """One direction of traffic from one customer to another."""

    service: str
    sender: str
    receiver: str
    group: IPv4Address | None = None
    """The multicast group that it is sent to."""
    vlan: int | None = None
    """The tag that the host sends. With None it sends untagged, and its switch adds any tag."""


_Carriers = dict[Flow, tuple[str, ...]]
_carriers_by_network: dict[int, _Carriers] = {}


def flows(network: Network) -> tuple[Flow, ...]:
    """Every flow, in the order of its service: pseudowires, LSPs, VPNs, then trees."""
    return tuple(_carriers(network))


def alternatives(network: Network, flow: Flow) -> tuple[str, ...]:
    """The services that may carry a flow: its own, its backups, then any equivalent ones."""
    return _carriers(network)[flow]


def _carriers(network: Network) -> _Carriers:
    """Worked out once for each network. A network holds mappings, so it cannot be a key itself."""
    key = id(network)
    if key not in _carriers_by_network:
        _carriers_by_network[key] = _find_carriers(network)
        weakref.finalize(network, _carriers_by_network.pop, key)
    return _carriers_by_network[key]


def _find_carriers(network: Network) -> _Carriers:
    carriers: dict[Flow, list[str]] = {}
    untagged: dict[tuple[str, str], Flow] = {}
    for offer, services in _offers(network):
        flow = offer
        if offer.group is None and offer.vlan is None:
            flow = untagged.setdefault((offer.sender, offer.receiver), offer)
        carriers.setdefault(flow, []).extend(services)
    return {flow: tuple(services) for flow, services in carriers.items()}


def _offers(network: Network) -> Iterator[tuple[Flow, Sequence[str]]]:
    """The flows that each service would have if it were alone, and what could carry them."""
    yield from _pseudowire_offers(network)
    for name, lsp in network.lsps.items():
        for site in lsp.receivers:
            yield Flow(name, lsp.sender.customer, site.customer, lsp.group), [name]
    for name, vpn in network.vpns.items():
        customers = dict.fromkeys(site.customer for site in vpn.sites)
        for sender, receiver in permutations(customers, 2):
            yield Flow(name, sender, receiver), [name]
    for name, tree in network.trees.items():
        for source in [tree.sender] if tree.sender else tree.members:
            for site in tree.members:
                if site is not source:
                    yield Flow(name, source.customer, site.customer, tree.group), [name]


def _pseudowire_offers(network: Network) -> Iterator[tuple[Flow, Sequence[str]]]:
    by_customers: defaultdict[frozenset[str], list[Pseudowire]] = defaultdict(list)
    for pseudowire in network.pseudowires.values():
        by_customers[frozenset(end.customer for end in pseudowire.ends)].append(pseudowire)
    stand_ins: dict[str, list[str]] = {}
    for parallel in by_customers.values():
        stand_ins |= _stand_ins(parallel)
    first_listed = {parallel[0].name for parallel in by_customers.values()}

    for name, pseudowire in network.pseudowires.items():
        if name in stand_ins:
            services = list(dict.fromkeys([name, *_backups(pseudowire), *stand_ins[name]]))
            vlan = None if name in first_listed else pseudowire.vlan
            for sender, receiver in permutations(pseudowire.ends):
                yield Flow(name, sender.customer, receiver.customer, vlan=vlan), services


def _stand_ins(parallel: Sequence[Pseudowire]) -> dict[str, list[str]]:
    """Of the pseudowires between two customers, maps each that has flows to those that have none.

    One without flows stands in for the one that it backs up, or else for the first on its VLAN,
    or else for the first of all.
    """
    first = parallel[0].name
    backs_up = _backs_up(parallel)
    first_on_vlan: dict[int | None, str] = {None: first}
    follows: dict[str, str] = {}
    for pseudowire in parallel:
        name = pseudowire.name
        on_vlan = first_on_vlan.setdefault(pseudowire.vlan, name)
        follows[name] = first if name == first else backs_up.get(name, on_vlan)

    stand_ins: dict[str, list[str]] = {}
    for name in follows:
        stand_ins.setdefault(_leader(name, follows), []).append(name)
    return stand_ins


def _backs_up(parallel: Iterable[Pseudowire]) -> dict[str, str]:
    primaries: dict[str, str] = {}
    for pseudowire in parallel:
        for backup in _backups(pseudowire):
            primaries.setdefault(backup, pseudowire.name)
    return primaries


def _leader(name: str, follows: dict[str, str]) -> str:
    """The end of the chain from `name`, to which it then points each step on the way.

    Pseudowires that back each other up form a ring, which is led from where it is entered.
    """
    chain: dict[str, None] = {}
    while name not in chain:
        chain[name] = None
        name = follows[name]
    follows.update(dict.fromkeys(chain, name))
    return name


def _backups(pseudowire: Pseudowire) -> list[str]:
    return [protection.backup for protection in pseudowire.protect.values()]
