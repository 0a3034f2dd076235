"""Where each node is drawn: at its `position` if it has one, and never on top of another."""

import cmath
import math
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, count

import networkx as nx

from tailguard.network.model import Customer, Network, Position, Router

_CANVAS = (1000, 560)
_CROWDED_CANVAS = (1130, 590)
_ROUTERS_ON_A_CROWDED_CANVAS = 50
_MOST_UNCROWDED = 30
_MOST_WIDENING, _MOST_HEIGHTENING = 1.9, 1.35
_SHORTEST_LINK = 26
_CROWDED_GAP = 8
_MARGIN = 16
_GOLDEN_ANGLE = 2.39996
_ROUNDS = 80
_MOST_PAIRS = 2_000_000
"""That all rounds together may look at, so that a huge network is drawn roughly but soon."""


@dataclass
class Box:
    x: float
    y: float
    width: float
    height: float

    def to_json(self) -> dict[str, int]:
        return {name: round(value) for name, value in vars(self).items()}


@dataclass(frozen=True)
class Drawing:
    """In pixels, with y growing downwards."""

    width: int
    height: int
    is_crowded: bool
    """Boxes and their text are then small, and only the customers of one flow are shown."""
    boxes: dict[str, Box]


def lay_out(network: Network) -> Drawing:
    nodes: dict[str, Router | Customer] = {**network.routers, **network.customers}
    links = [(link.ends[0].node, link.ends[1].node) for link in network.links]
    given = {name: node.position for name, node in nodes.items() if node.position}
    positions = _complete(given, list(nodes), links)
    is_crowded = len(nodes) > _MOST_UNCROWDED and bool(network.routers)
    if is_crowded:
        boxes = _crowded_boxes({name: positions[name] for name in network.routers})
        _untangle(boxes, [link for link in links if boxes.keys() >= set(link)], _CROWDED_GAP)
        _tuck_in(network.customers, boxes, links)
    else:
        boxes = _roomy_boxes(positions)
        _untangle(boxes, links, _SHORTEST_LINK)

    left = min((box.x - box.width / 2 for box in boxes.values()), default=0) - _MARGIN
    top = min((box.y - box.height / 2 for box in boxes.values()), default=0) - _MARGIN
    for box in boxes.values():
        box.x, box.y = box.x - left, box.y - top
    width = max((box.x + box.width / 2 for box in boxes.values()), default=0) + _MARGIN
    height = max((box.y + box.height / 2 for box in boxes.values()), default=0) + _MARGIN
    return Drawing(round(width), round(height), is_crowded, boxes)


def _complete(
    given: dict[str, Position], names: list[str], links: list[tuple[str, str]]
) -> dict[str, Position]:
    """Places the others so that distances on paper follow hop counts (stress majorization)."""
    free = [name for name in names if name not in given]
    if not free:
        return given
    graph: nx.Graph[str] = nx.Graph(links)
    graph.add_nodes_from(names)
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    apart = 1 + max(max(counts.values()) for counts in hops.values())
    lengths = [math.dist(given[a], given[b]) for a, b in links if a in given and b in given]
    unit = (sum(lengths) / len(lengths) if lengths else 0) or 1

    # It starts from the distances to two far-flung nodes, which lays the long axis level.
    east = max(names, key=lambda name: hops[names[0]].get(name, 0))
    west = max(names, key=lambda name: hops[east].get(name, 0))
    at = {
        name: complex(hops[west].get(name, apart), math.cos(_GOLDEN_ANGLE * number)) * unit
        for number, name in enumerate(names)
    } | {name: complex(*position) for name, position in given.items()}
    for _ in range(max(3, min(_ROUNDS, _MOST_PAIRS // len(names) ** 2))):
        for name in free:
            total, weights = 0j, 0.0
            for other in names:
                if distance := hops[name].get(other, apart):
                    away = at[name] - at[other] or 1j
                    total += (at[other] + away / abs(away) * distance * unit) / distance**2
                    weights += distance**-2
            at[name] = total / weights if weights else 0j
    return {name: (at[name].real, at[name].imag) for name in names}


def _roomy_boxes(positions: dict[str, Position]) -> dict[str, Box]:
    """A figure keeps its shape, within the stretch that fills a screen."""
    xs, ys = ([position[axis] for position in positions.values()] or [0] for axis in (0, 1))
    across = _CANVAS[0] / (max(xs) - min(xs)) if max(xs) > min(xs) else math.inf
    down = _CANVAS[1] / (max(ys) - min(ys)) if max(ys) > min(ys) else math.inf
    across, down = min(across, down * _MOST_WIDENING), min(down, across * _MOST_HEIGHTENING)
    if across == math.inf:  # All are in one place.
        across = down = 0
    return {
        name: Box(x * across, -y * down, 11.5 * _columns(name) + 26, 40)
        for name, (x, y) in positions.items()
    }


def _crowded_boxes(positions: dict[str, Position]) -> dict[str, Box]:
    """Like a subway map, it keeps what is north or east of what, and swells the dense parts."""
    growth = max(1, math.sqrt(len(positions) / _ROUTERS_ON_A_CROWDED_CANVAS))
    width, height = (growth * length for length in _CROWDED_CANVAS)
    xs, ys = (_evened([position[axis] for position in positions.values()]) for axis in (0, 1))
    return {
        name: _small_box(name, complex(x * width, -y * height))
        for name, x, y in zip(positions, xs, ys, strict=True)
    }


def _small_box(name: str, centre: complex) -> Box:
    return Box(centre.real, centre.imag, 8.4 * _columns(name) + 12, 22)


def _tuck_in(customers: Iterable[str], boxes: dict[str, Box], links: list[tuple[str, str]]) -> None:
    """Puts each in the free place nearest to its routers, looking along a sunflower's spiral."""
    graph: nx.Graph[str] = nx.Graph(links)
    turns: defaultdict[complex, Iterator[int]] = defaultdict(count)  # None is tried twice.
    for name in customers:
        routers = [boxes[router] for router in graph[name]] if name in graph else []
        home = sum(complex(box.x, box.y) for box in routers) / max(1, len(routers))
        spiral = (cmath.rect(8 * math.sqrt(turn), _GOLDEN_ANGLE * turn) for turn in turns[home])
        boxes[name] = next(
            box
            for box in (_small_box(name, home + offset) for offset in spiral)
            if all(min(_overlap(box, router, _SHORTEST_LINK)) <= 0 for router in routers)
            and all(min(_overlap(box, other, gap=2)) <= 0 for other in boxes.values())
        )


def _evened(values: list[float]) -> list[float]:
    """From 0 to 1, halfway between each value's own place and its rank."""
    ranked = sorted(values)
    span = ranked[-1] - ranked[0] or 1
    return [((v - ranked[0]) / span + bisect_left(ranked, v) / len(values)) / 2 for v in values]


def _columns(name: str) -> int:
    """Its width in a monospaced font, and at least 2."""
    return max(2, sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in name))


def _untangle(boxes: dict[str, Box], links: list[tuple[str, str]], gap: float) -> None:
    """Gives links room as far as it can, and in the end only keeps boxes off each other."""
    rounds = max(3, min(_ROUNDS, _MOST_PAIRS // (len(boxes) * (len(boxes) + len(links)) + 1)))
    for number in range(3 * rounds):
        moved = [_part(one, other, gap) for one, other in combinations(boxes.values(), 2)]
        if number < rounds:
            moved += [_part(boxes[near], boxes[far], _SHORTEST_LINK) for near, far in links]
            moved += [
                _step_aside(box, boxes[near], boxes[far])
                for near, far in links
                for name, box in boxes.items()
                if name not in (near, far)
            ]
        if not any(moved):
            return


def _overlap(one: Box, other: Box, gap: float) -> tuple[float, float]:
    """Across and down. They are `gap` apart if either is not positive."""
    across = (one.width + other.width) / 2 + gap - abs(one.x - other.x)
    return across, (one.height + other.height) / 2 + gap - abs(one.y - other.y)


def _part(one: Box, other: Box, gap: float) -> bool:
    across, down = _overlap(one, other, gap)
    if across <= 0 or down <= 0:
        return False
    if across < down:
        shift = math.copysign(across / 2 + 0.5, one.x - other.x)
        one.x, other.x = one.x + shift, other.x - shift
    else:
        shift = math.copysign(down / 2 + 0.5, one.y - other.y)
        one.y, other.y = one.y + shift, other.y - shift
    return True


def _step_aside(box: Box, near: Box, far: Box) -> bool:
    line = complex(far.x - near.x, far.y - near.y)
    if not line:
        return False
    offset = complex(box.x - near.x, box.y - near.y) / line
    normal = 1j * line / abs(line)
    clearance = (abs(normal.real) * box.width + abs(normal.imag) * box.height) / 2 + 4
    lacking = clearance - abs(offset.imag * abs(line))
    if lacking <= 0 or not 0 < offset.real < 1:
        return False
    shift = normal * math.copysign(lacking / 3 + 0.5, offset.imag)
    box.x, box.y = box.x + shift.real, box.y + shift.imag
    return True
