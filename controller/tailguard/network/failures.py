"""Failures as users name them (`node:PE2`, `link:P3:PE2`, `srlg:7`), and the frames they lose.

Several at once are one failure, whose parts are joined by `+`.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from tailguard.network.errors import did_you_mean, quote
from tailguard.network.model import Link, Network

_FORMS = "Write node:NAME, link:A:B or srlg:N, and join several with +."
# A name may hold a `+` but no `:`, so only a `+` before a kind of failure can begin another.
_JOINT = re.compile(r"\+(?=\s*(?:node|link|srlg)\s*:)", re.IGNORECASE)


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
    """The router of a single `node:` failure. `nodes` has those of any."""
    carrier: bool = False
    """The links lose carrier. Otherwise the failure is silent, and only BFD can tell."""
    one_way: bool = False
    combines: tuple["Failure", ...] = ()
    """Empty for a single failure."""

    @property
    def parts(self) -> tuple["Failure", ...]:
        """The single failures that it is made of. Each is in force, and restored, by itself."""
        return self.combines or (self,)

    @property
    def nodes(self) -> frozenset[str]:
        return frozenset(part.node for part in self.parts if part.node)

    @property
    def is_link(self) -> bool:
        return not self.combines and self.text.startswith("link:")

    def is_same_link(self, other: "Failure") -> bool:
        """From whichever end each is named."""
        return self.is_link and other.is_link and self.cuts == other.cuts

    def __str__(self) -> str:
        return self.text


FailureSpec = str | Failure | Iterable[str | Failure]
"""A failure, or several that happen at once."""


def parse_failure(
    network: Network, text: FailureSpec, one_way: bool = False, carrier: bool = False
) -> Failure:
    """`link:A:B` is the first link between A and B, and `link:A:B:2` the second.

    `one_way` and `carrier` hold for every part.
    """
    parts: list[Failure] = []
    for item in listed(text):
        parts += item.parts if isinstance(item, Failure) else _parse_parts(network, item)
    return combine(_in_manner(part, one_way, carrier) for part in parts)


def optional_failure(
    network: Network, text: FailureSpec | None, one_way: bool = False, carrier: bool = False
) -> Failure | None:
    """As `parse_failure`, where None or an empty list means that nothing fails."""
    if items := [] if text is None else listed(text):
        return parse_failure(network, items, one_way, carrier)
    if one_way or carrier:
        raise FailureError("one-way and carrier describe a failure", "Name one.")
    return None


def listed(failures: FailureSpec) -> list[str | Failure]:
    return [failures] if isinstance(failures, str | Failure) else list(failures)


def combine(failures: Iterable[Failure]) -> Failure:
    """All of them at once."""
    parts = tuple(part for failure in failures for part in failure.parts)
    if not parts:
        raise FailureError("no failure is named", _FORMS)
    if len(parts) == 1:
        return parts[0]
    for index, part in enumerate(parts):
        if any(part.text == other.text or part.is_same_link(other) for other in parts[:index]):
            raise FailureError(f"{part} is named twice", "Name each failure once.")
    return Failure(
        "+".join(part.text for part in parts),
        frozenset(cut for part in parts for cut in part.cuts),
        carrier=all(part.carrier for part in parts),
        one_way=all(part.one_way for part in parts),
        combines=parts,
    )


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


def _parse_parts(network: Network, text: str) -> Iterator[Failure]:
    pieces = _JOINT.split(text)
    while pieces:
        failure, taken = _parse_first(network, pieces)
        yield failure
        del pieces[:taken]


def _parse_first(network: Network, pieces: Sequence[str]) -> tuple[Failure, int]:
    """The longest reading wins, since either end of a link may have a name such as `A+node`."""
    for taken in range(min(len(pieces), 3), 1, -1):
        with suppress(FailureError):
            return _parse_single(network, "+".join(pieces[:taken])), taken
    return _parse_single(network, pieces[0]), 1


def _parse_single(network: Network, text: str) -> Failure:
    kind, *names = (part.strip() for part in unicodedata.normalize("NFC", text).split(":"))
    match kind.lower(), names:
        case "node", [name]:
            return _parse_node(network, name)
        case "link", [near, far]:
            return _parse_link(network, near, far, "1")
        case "link", [near, far, ordinal]:
            return _parse_link(network, near, far, ordinal)
        case "srlg", [number]:
            return _parse_srlg(network, number)
    guess = f"Did you mean 'node:{kind}'?" if kind in network.routers else _FORMS
    raise FailureError(f"{quote(text)} is not a failure", guess)


def _in_manner(failure: Failure, one_way: bool, carrier: bool) -> Failure:
    one_way, carrier = one_way or failure.one_way, carrier or failure.carrier
    if not one_way:
        return replace(failure, carrier=carrier)
    if not failure.is_link:
        raise FailureError("only a link can fail one way", "Write link:A:B to drop A to B.")
    if carrier:
        raise FailureError("both ends of a link lose carrier", "Choose one-way or carrier.")
    sender = failure.text.split(":")[1]
    cuts = frozenset(cut for cut in failure.cuts if cut[1] == sender)
    return replace(failure, cuts=cuts, one_way=True)


def _parse_node(network: Network, name: str) -> Failure:
    if name in network.customers:
        suggestion = f"To fail one of its circuits, write link:{name}:ROUTER."
        raise FailureError(f"{name} is a customer, not a router", suggestion)
    if name not in network.routers:
        cause = f"there is no router named {quote(name)}"
        several = [each.strip() for each in name.split("+")]
        if all(each in network.routers for each in several):
            raise FailureError(cause, f"Did you mean 'node:{'+node:'.join(several)}'?")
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
