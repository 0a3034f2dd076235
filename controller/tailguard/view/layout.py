"""Where each node is drawn: at its `position` if it has one, and never on top of another."""

import math
import unicodedata
from dataclasses import dataclass
from itertools import combinations

import networkx as nx

from tailguard.network.model import Network, Position

_CANVAS = (1000, 560)
_MOST_UNCROWDED = 30
_AREA_OF_A_CROWDED_NODE = 10_000
_MOST_STRETCH = 1.35
_MOST_STRETCH_WHEN_CROWDED = 2.2
_MARGIN = 34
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
    nodes = {**network.routers, **network.customers}
    links = [(link.ends[0].node, link.ends[1].node) for link in network.links]
    given = {name: node.position for name, node in nodes.items() if node.position}
    positions = _complete(given, list(nodes), links)
    is_crowded = len(nodes) > _MOST_UNCROWDED
    boxes = _scale(positions, is_crowded)
    _untangle(boxes, links, gap=9 if is_crowded else 26)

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
        name: complex(hops[west].get(name, apart), math.cos(2.4 * number)) * unit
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


def _scale(positions: dict[str, Position], is_crowded: bool) -> dict[str, Box]:
    if not positions:
        return {}
    xs, ys = zip(*positions.values(), strict=True)
    growth = max(1, math.sqrt(len(xs) * _AREA_OF_A_CROWDED_NODE / math.prod(_CANVAS)))
    across = growth * _CANVAS[0] / (max(xs) - min(xs) or 1)
    down = growth * _CANVAS[1] / (max(ys) - min(ys) or 1)
    stretch = _MOST_STRETCH_WHEN_CROWDED if is_crowded else _MOST_STRETCH
    across, down = min(across, down * stretch * 1.4), min(down, across * stretch)
    letter, padding, height = (8.4, 12, 22) if is_crowded else (11.5, 26, 40)
    return {
        name: Box(x * across, -y * down, letter * max(2, _columns(name)) + padding, height)
        for name, (x, y) in positions.items()
    }


def _columns(name: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in name)


def _untangle(boxes: dict[str, Box], links: list[tuple[str, str]], gap: float) -> None:
    """Moves boxes off links that are not theirs as far as it can, and then off each other."""
    rounds = max(3, min(_ROUNDS, _MOST_PAIRS // (len(boxes) * (len(boxes) + len(links)) + 1)))
    for number in range(3 * rounds):
        moved = [_part(one, other, gap) for one, other in combinations(boxes.values(), 2)]
        if number < rounds // 2:
            moved += [
                _step_aside(box, boxes[near], boxes[far])
                for near, far in links
                for name, box in boxes.items()
                if name not in (near, far)
            ]
        if not any(moved):
            return


def _part(one: Box, other: Box, gap: float) -> bool:
    across = (one.width + other.width) / 2 + gap - abs(one.x - other.x)
    down = (one.height + other.height) / 2 + gap - abs(one.y - other.y)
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
