"""Failures as users name them (`node:PE2`, `link:P3:PE2`, `srlg:7`), and the frames they lose."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from tailguard.network.errors import did_you_mean, quote
from tailguard.network.model import Link, Network

_FORMS = "Write node:NAME, link:A:B or srlg:N."


class FailureError(ValueError):
    """A failure that cannot be read, or that names nothing in the network."""

    def __init__(self, cause: str, suggestion: str) -> None:
        super().__init__(cause, suggestion)
        self.cause = cause
        self.suggestion = suggestion

    def __str__(self) -> str:
        return f"{self.cause}. {self.suggestion}"


@dataclass(frozen=True)
class Failure:
    text: str
    """As `parse_failure` reads it."""
    cuts: frozenset[tuple[int, str]]
    """Each a link's index and the end whose frames are lost. A failed node's links are all here."""
    node: str | None = None
    carrier: bool = False
    """The links lose carrier. Otherwise the failure is silent, and only BFD can tell."""
    one_way: bool = False

    def __str__(self) -> str:
        return self.text


def parse_failure(
    network: Network, text: str, one_way: bool = False, carrier: bool = False
) -> Failure:
    """`link:A:B` is the first link between A and B, and `link:A:B:2` the second."""
    kind, *names = (part.strip() for part in unicodedata.normalize("NFC", text).split(":"))
    match kind.lower(), names:
        case "node", [name]:
            failure = _parse_node(network, name)
        case "link", [near, far]:
            failure = _parse_link(network, near, far, "1")
        case "link", [near, far, ordinal]:
            failure = _parse_link(network, near, far, ordinal)
        case "srlg", [number]:
            failure = _parse_srlg(network, number)
        case _:
            guess = f"Did you mean 'node:{kind}'?" if kind in network.routers else _FORMS
            raise FailureError(f"{quote(text)} is not a failure", guess)
    if not one_way:
        return replace(failure, carrier=carrier)
    if kind.lower() != "link":
        raise FailureError("only a link can fail one way", "Write link:A:B to drop A to B.")
    if carrier:
        raise FailureError("both ends of a link lose carrier", "Choose one-way or carrier.")
    cuts = frozenset(cut for cut in failure.cuts if cut[1] == names[0])
    return replace(failure, cuts=cuts, one_way=True)


def single_failures(network: Network) -> tuple[Failure, ...]:
    """The silent failure of each router, then of each link and circuit, then of each SRLG."""
    at_node: defaultdict[str, list[Link]] = defaultdict(list)
    in_srlg: defaultdict[int, list[Link]] = defaultdict(list)
    between: defaultdict[frozenset[str], int] = defaultdict(int)
    link_failures = []
    for link in network.links:
        near, far = (end.node for end in link.ends)
        at_node[near].append(link)
        at_node[far].append(link)
        for srlg in link.srlgs:
            in_srlg[srlg].append(link)
        between[frozenset((near, far))] += 1
        link_failures.append(_link_failure(link, near, far, between[frozenset((near, far))]))
    return (
        *(_node_failure(name, at_node[name]) for name in network.routers),
        *link_failures,
        *(_srlg_failure(srlg, in_srlg[srlg]) for srlg in sorted(in_srlg)),
    )


def _parse_node(network: Network, name: str) -> Failure:
    if name in network.customers:
        suggestion = f"To fail one of its circuits, write link:{name}:ROUTER."
        raise FailureError(f"{name} is a customer, not a router", suggestion)
    if name not in network.routers:
        cause = f"there is no router named {quote(name)}"
        raise FailureError(cause, did_you_mean(name, network.routers))
    return _node_failure(name, _links_at(network, name))


def _parse_link(network: Network, near: str, far: str, ordinal: str) -> Failure:
    nodes = [*network.routers, *network.customers]
    for name in (near, far):
        if name not in nodes:
            cause = f"there is no router or customer named {quote(name)}"
            raise FailureError(cause, did_you_mean(name, nodes))
    links = _links_at(network, near)
    parallel = [link for link in links if link.end_facing(near).node == far]
    if not parallel:
        neighbours = ", ".join(dict.fromkeys(link.end_facing(near).node for link in links))
        suggestion = f"{near} has links to {neighbours or 'nothing'}."
        raise FailureError(f"no link joins {near} to {far}", suggestion)
    number = _number(ordinal)
    if number is None or not 1 <= number <= len(parallel):
        cause = f"there is no link number {quote(ordinal)} between {near} and {far}"
        raise FailureError(cause, f"They have {len(parallel)}, counted from 1.")
    return _link_failure(parallel[number - 1], near, far, number)


def _parse_srlg(network: Network, written: str) -> Failure:
    srlgs = sorted({srlg for link in network.links for srlg in link.srlgs})
    number = _number(written)
    if number is None or number not in srlgs:
        suggestion = did_you_mean(written, [str(srlg) for srlg in srlgs])
        raise FailureError(f"no link is in SRLG {quote(written)}", suggestion)
    return _srlg_failure(number, [link for link in network.links if number in link.srlgs])


def _number(text: str) -> int | None:
    try:
        return int(text)
    except ValueError:
        return None


def _links_at(network: Network, node: str) -> list[Link]:
    return [link for link in network.links if link.end_at(node).node == node]


def _node_failure(name: str, links: Sequence[Link]) -> Failure:
    return Failure(f"node:{name}", _both_ways(links), node=name)


def _link_failure(link: Link, near: str, far: str, ordinal: int) -> Failure:
    suffix = f":{ordinal}" if ordinal > 1 else ""
    return Failure(f"link:{near}:{far}{suffix}", _both_ways([link]))


def _srlg_failure(srlg: int, links: Sequence[Link]) -> Failure:
    return Failure(f"srlg:{srlg}", _both_ways(links))


def _both_ways(links: Iterable[Link]) -> frozenset[tuple[int, str]]:
    return frozenset((link.index, end.node) for link in links for end in link.ends)
