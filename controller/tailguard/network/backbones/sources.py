"""A real backbone from TopoHub or a graph file: its names, places and lengths."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from tailguard.network.backbones.graph_files import read_graph_file
from tailguard.network.backbones.graph_files.graph import Attributes, Graph
from tailguard.network.errors import NetworkFileError, did_you_mean, quote
from tailguard.network.model import Position

_LABELS = ("label", "name", "shared name")
_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))
_DISTANCES = ("dist", "distance", "length")
_METRICS = ("metric", "cost")
_NO_VALUE = frozenset({"", "na", "n/a", "none", "null"})


class TopoHubMissingError(NetworkFileError):
    """The source looks like a TopoHub name, but that extra is not installed."""


@dataclass(frozen=True)
class Node:
    label: str
    position: Position | None
    on_earth: bool
    """The position is longitude and latitude, not a point of a drawing."""


@dataclass(frozen=True)
class Edge:
    ends: tuple[str, str]
    distance: float | None
    metric: float | None


@dataclass(frozen=True)
class Backbone:
    nodes: Mapping[str, Node]
    edges: tuple[Edge, ...]
    has_weights: bool
    """To one program a weight is a cost and to another a strength, so it is not used."""


def read_backbone(source: str | Path) -> Backbone:
    path = Path(source)
    is_file = path.suffix.lower() in (".graphml", ".gml", ".xml") or os.access(path, os.F_OK)
    graph = read_graph_file(path) if is_file else _read_topohub(str(source))
    if not graph.nodes:
        raise graph.refusal("the graph has no nodes", "Choose another.")
    try:
        return _backbone(graph)
    except _BadValueError as error:
        raise graph.refusal(*error.args) from None


def _read_topohub(name: str) -> Graph:
    package = find_spec("topohub")
    if package is None or package.origin is None:
        cause = "there is no such file, and TopoHub is not installed"
        raise TopoHubMissingError(name, None, cause, "Run: pip install topohub")
    import topohub

    data = Path(package.origin).parent / "data"
    known = sorted(
        path.relative_to(data).with_suffix("").as_posix() for path in data.rglob("*.json")
    )
    same = [key for key in known if name.casefold() in (key.casefold(), Path(key).name.casefold())]
    if len(same) != 1:
        otherwise = "Give a GraphML or GML file, or a name such as sndlib/geant."
        suggestion = did_you_mean(name, same or known, "" if same else otherwise)
        raise NetworkFileError(name, None, "there is no such file or TopoHub name", suggestion)
    topology = topohub.get(same[0])
    graph = Graph(name)
    for node in topology["nodes"]:
        graph.add_node(str(node["id"]), node)
    for edge in topology["edges"]:
        graph.add_edge(str(edge["source"]), str(edge["target"]), {"dist": edge.get("dist")})
    return graph


class _BadValueError(Exception):
    """Its cause and a suggestion."""


def _backbone(graph: Graph) -> Backbone:
    nodes = {key: _node(key, attributes) for key, attributes in graph.nodes.items()}
    if any(node.on_earth for node in nodes.values()):
        # A point of a drawing means nothing on a map.
        nodes |= {key: replace(n, position=None) for key, n in nodes.items() if not n.on_earth}
    edges, weights = [], set()
    for near, far, attributes in graph.links():
        link = f"the link from {quote(nodes[near].label)} to {quote(nodes[far].label)}"
        amounts = (_amount(attributes, names, link) for names in (_DISTANCES, _METRICS))
        edges.append(Edge((near, far), *amounts))
        weights.add(str(attributes.get("weight")))
    return Backbone(nodes, tuple(edges), has_weights=len(weights) > 1)


def _node(key: str, attributes: Attributes) -> Node:
    label = _label(key, attributes)
    for longitude, latitude in _DEGREES:
        if position := _position(attributes.get(longitude), attributes.get(latitude), label):
            if abs(position[0]) > 360 or abs(position[1]) > 90:
                cause = f"{quote(label)} is at longitude {position[0]:g}, latitude {position[1]:g}"
                raise _BadValueError(cause, "Give degrees, and see that the two are not swapped.")
            return Node(label, position, on_earth=True)
    return Node(label, _drawn_position(attributes, label), on_earth=False)


def _label(key: str, attributes: Attributes) -> str:
    for name in _LABELS:
        written = attributes.get(name)
        if isinstance(written, str | int) and any(map(str.isalnum, str(written))):
            return str(written)
    return f"R{key}" if key.isdigit() else key


def _drawn_position(attributes: Attributes, label: str) -> Position | None:
    point = attributes.get("pos")
    if isinstance(point, str):  # As Python or Graphviz prints a pair.
        point = re.findall(r"[^\s,()\[\]!]+", point)
    match {**attributes, "pos": point}:
        case {"pos": [x, y]} | {"x": x, "y": y}:
            return _position(x, y, label)
        case {"on_screen": [x, y]} if on_screen := _position(x, y, label):
            return on_screen[0], 0 - on_screen[1]
    return None


def _position(x: object, y: object, label: str) -> Position | None:
    across, up = (_number(value, f"a coordinate of {quote(label)}") for value in (x, y))
    return None if across is None or up is None else (across, up)


def _amount(attributes: Attributes, names: tuple[str, ...], link: str) -> float | None:
    for name in names:
        if (number := _number(attributes.get(name), f"the {name} of {link}")) is not None:
            if number < 0:
                raise _BadValueError(f"the {name} of {link} is negative", "Correct or remove it.")
            return number
    return None


def _number(value: object, what: str) -> float | None:
    """None for each way in which programs write a missing value."""
    if isinstance(value, list | dict):
        raise _BadValueError(f"{what} has several values", "Keep one.")
    if str(value).strip().lower() in _NO_VALUE:
        return None
    try:
        number = float(str(value))
    except ValueError:
        suggestion = "Write it in digits, with a point for any decimals and no unit."
        raise _BadValueError(f"{what} is {quote(value)}, not a number", suggestion) from None
    return number if math.isfinite(number) else None
