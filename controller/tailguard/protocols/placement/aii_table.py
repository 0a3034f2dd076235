"""The PW AII routing table: longest match over Global ID, Prefix and AC ID (RFC 7267 4.1.1)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

from tailguard.config.identity import RouterId
from tailguard.protocols.runtime import Json
from tailguard.wire.aii import AII_BITS, Aii, AiiPrefix


class Source(IntEnum):
    """For the same prefix, the lowest is preferred."""

    LOCAL = 0
    STATIC = 1
    BGP = 2


@dataclass(frozen=True, slots=True)
class NextHop:
    router: RouterId
    cost: tuple[int, ...] = ()
    """Lower is better. Next hops of one cost share the load (section 4.2.1)."""
    path: tuple[RouterId, ...] = ()
    """The PEs from this one to the destination, where the route tells them."""


class AiiTable:
    def __init__(self, is_usable: Callable[[RouterId], bool]) -> None:
        """A next hop counts only while `is_usable` says that a segment can be signalled to it."""
        self._is_usable = is_usable
        self._routes: dict[AiiPrefix, dict[Source, Sequence[NextHop]]] = {}
        self._lengths: list[int] = []

    def add_local(self, prefix: AiiPrefix) -> None:
        self._sources(prefix)[Source.LOCAL] = ()

    def remove(self, prefix: AiiPrefix, source: Source) -> None:
        self.set(prefix, source, ())

    def set(self, prefix: AiiPrefix, source: Source, next_hops: Sequence[NextHop]) -> None:
        """With no next hops, the route is removed."""
        sources = self._sources(prefix)
        sources[source] = next_hops
        if not next_hops:
            del sources[source]
        if not sources:
            del self._routes[_masked(prefix.aii, prefix.length)]

    def is_local(self, aii: Aii) -> bool:
        """Whether it is in one of this PE's prefixes, and no longer route leads elsewhere."""
        return self._match(aii) is None

    def next_hops(self, aii: Aii) -> list[NextHop]:
        """Those of the longest match, best first. There are none for a local address."""
        return self._match(aii) or []

    def learnt(self) -> Iterator[tuple[AiiPrefix, NextHop]]:
        """Every route from BGP."""
        for prefix, sources in self._routes.items():
            yield from ((prefix, hop) for hop in sources.get(Source.BGP, ()))

    def _sources(self, prefix: AiiPrefix) -> dict[Source, Sequence[NextHop]]:
        if prefix.length not in self._lengths:
            self._lengths = sorted([*self._lengths, prefix.length], reverse=True)
        return self._routes.setdefault(_masked(prefix.aii, prefix.length), {})

    def _match(self, aii: Aii) -> list[NextHop] | None:
        for length in self._lengths:
            sources = self._routes.get(_masked(aii, length), {})
            if Source.LOCAL in sources:
                return None
            for source in sorted(sources):
                if usable := [hop for hop in sources[source] if self._is_usable(hop.router)]:
                    return sorted(usable, key=lambda hop: hop.cost)
        return []

    def describe(self) -> Iterator[Json]:
        for prefix, sources in sorted(self._routes.items()):
            chosen: tuple[Source, tuple[int, ...]] | None = None
            for source, next_hops in sorted(sources.items()):
                row = {"prefix": str(prefix), "source": source.name.lower()}
                if source is Source.LOCAL:
                    chosen = source, ()
                    yield row | {"next_hop": None, "path": [], "state": "best"}
                for hop in sorted(next_hops, key=lambda hop: hop.cost):
                    state = "unusable"
                    if self._is_usable(hop.router):
                        chosen = chosen or (source, hop.cost)
                        state = "best" if chosen == (source, hop.cost) else "alternate"
                    yield row | {"next_hop": hop.router, "path": list(hop.path), "state": state}


def _masked(aii: Aii, length: int) -> AiiPrefix:
    unused = AII_BITS - length
    return AiiPrefix(Aii.from_int(int(aii) >> unused << unused), length)
