"""Chooses, by a seed, the dual-homed customers of a backbone and the pseudowires between them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice
from random import Random

import networkx as nx

_HIGHEST_VLAN = 4094


@dataclass(frozen=True)
class Home:
    """The two PEs of one customer. No router is the primary PE of two."""

    primary: str
    backup: str


@dataclass(frozen=True)
class Placement:
    """A pseudowire between two customers' primary PEs, and its backup between the other two."""

    ends: tuple[Home, Home]
    vlan: int


def place_pseudowires(links: Sequence[tuple[str, str]], count: int, seed: int) -> list[Placement]:
    """Gives fewer than `count` if the graph has no room for more."""
    random = Random(seed)
    graph: nx.Graph[str] = nx.Graph(links)
    homes = _choose_homes(graph, random)
    islands = [[homes[name] for name in sorted(each)] for each in nx.connected_components(graph)]
    placer = _Placer(islands, random)
    placements = chain(placer.place(_four_pes), placer.place(_backups_differ))
    return list(islice(placements, count))


def _choose_homes(graph: "nx.Graph[str]", random: Random) -> dict[str, Home]:
    homes = {}
    for router in graph:
        # A neighbour with no other link could not be reached once this router has failed.
        useful = [neighbour for neighbour in graph[router] if len(graph[neighbour]) > 1]
        homes[router] = Home(router, random.choice(useful or list(graph[router])))
    for island in nx.connected_components(graph):
        routers = sorted(island)
        if not _first_apart([homes[router] for router in routers]):
            every_choice = [Home(router, other) for router in routers for other in graph[router]]
            homes.update((home.primary, home) for home in _first_apart(every_choice))
    return homes


def _first_apart(homes: Sequence[Home]) -> tuple[Home, ...]:
    return next((pair for pair in combinations(homes, 2) if _four_pes(*pair)), ())


def _four_pes(one: Home, other: Home) -> bool:
    return len({one.primary, one.backup, other.primary, other.backup}) == 4


def _backups_differ(one: Home, other: Home) -> bool:
    return one.backup != other.backup


class _Placer:
    def __init__(self, islands: Sequence[Sequence[Home]], random: Random) -> None:
        self._random = random
        self._island_of = {home: island for island in islands for home in island}
        # One bit for each VLAN in use. VLAN 0 is not a VLAN, so it starts as taken.
        self._vlans = dict.fromkeys(self._island_of, 1)

    def place(self, suits: Callable[[Home, Home], bool]) -> Iterator[Placement]:
        """Goes on until no two customers that suit each other have a VLAN left in common."""
        hopeful = list(self._island_of)
        while hopeful:
            index = self._random.randrange(len(hopeful))
            if placement := self._find_partner(hopeful[index], suits):
                for home in placement.ends:
                    self._vlans[home] |= 1 << placement.vlan
                yield placement
            else:
                del hopeful[index]

    def _find_partner(self, home: Home, suits: Callable[[Home, Home], bool]) -> Placement | None:
        island = self._island_of[home]
        start = self._random.randrange(len(island))
        for offset in range(len(island)):
            partner = island[start - offset]
            if suits(home, partner):
                taken = self._vlans[home] | self._vlans[partner]
                lowest_free = (~taken & (taken + 1)).bit_length() - 1
                if lowest_free <= _HIGHEST_VLAN:
                    return Placement((home, partner), lowest_free)
        return None
