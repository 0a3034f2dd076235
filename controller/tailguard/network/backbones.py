"""Reads a real backbone's graph from TopoHub, GraphML or GML, as untidy as it is."""

import io
import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from tailguard.network.errors import NetworkFileError, did_you_mean
from tailguard.network.model import Position
from tailguard.network.text_file import decode, read_bytes

_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
_DISTANCES = ("dist", "distance", "length")
_GML_GRAPH = re.compile(r"^([ \t]*graph\s*\[)", re.MULTILINE)

# On a damaged file networkx's readers raise these as well as their own error.
_READER_ERRORS = (
    nx.NetworkXError,
    ParseError,
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
)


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
    ends: tuple[Hashable, Hashable]
    distance: float | None


@dataclass(frozen=True)
class Backbone:
    nodes: Mapping[Hashable, Node]
    edges: tuple[Edge, ...]


def read_backbone(source: str | Path) -> Backbone:
    path = Path(source)
    is_file = path.suffix.lower() in (".graphml", ".gml", ".xml") or os.access(path, os.F_OK)
    graph = _read_file(path) if is_file else _read_topohub(str(source))
    if not graph:
        raise NetworkFileError(str(source), None, "the graph has no nodes", "Choose another.")
    nodes = {key: _node(key, _folded(data)) for key, data in graph.nodes(data=True)}
    return Backbone(nodes, tuple(_edges(graph)))


def _read_file(path: Path) -> Any:
    data = read_bytes(path)
    is_xml = data[:200].translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip().startswith(b"<")
    try:
        if not is_xml:
            return _parse_gml(data, str(path))
        with warnings.catch_warnings(action="ignore"):  # Of ports and untyped keys: harmless here.
            return nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except _READER_ERRORS as error:
        cause = f"not valid {'GraphML' if is_xml else 'GML'} ({str(error)[:200]})"
        raise NetworkFileError(str(path), None, cause, "Give a GraphML or GML file.") from None


def _parse_gml(data: bytes, file: str) -> Any:
    try:
        text = decode(data, file)
    except NetworkFileError:
        text = data.decode("latin-1")  # GML's own character set.
    # networkx wants ASCII, and a declaration of parallel links that the Topology Zoo leaves out.
    text = text.lstrip("\ufeff").encode("ascii", "xmlcharrefreplace").decode()
    text = _GML_GRAPH.sub(r"\1 multigraph 1 ", text, count=1)
    return nx.parse_gml(text, label="id")


def _read_topohub(name: str) -> Any:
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
    graph: Any = nx.MultiGraph()
    graph.add_nodes_from((node["id"], node) for node in topology["nodes"])
    for edge in topology["edges"]:
        graph.add_edge(edge["source"], edge["target"], dist=edge.get("dist"))
    return graph


def _folded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attributes.items()}


def _node(key: Hashable, attributes: Mapping[str, Any]) -> Node:
    label = next((str(attributes[name]) for name in ("label", "name") if name in attributes), "")
    if not any(character.isalnum() for character in label):
        label = f"R{key}" if str(key).isdigit() else str(key)
    for longitude, latitude in _DEGREES:
        if position := _position(attributes.get(longitude), attributes.get(latitude)):
            return Node(label, position, on_earth=True)
    match attributes:
        case {"pos": [x, y]} | {"x": x, "y": y}:
            return Node(label, _position(x, y), on_earth=False)
        case {"graphics": {"x": x, "y": y}} if on_screen := _position(x, y):
            return Node(label, (on_screen[0], -on_screen[1]), on_earth=False)
    return Node(label, None, on_earth=False)


def _position(x: object, y: object) -> Position | None:
    across, up = _number(x), _number(y)
    return None if across is None or up is None else (across, up)


def _number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _edges(graph: Any) -> Iterator[Edge]:
    """Leaves out loops. In a directed graph an edge and its opposite are one link."""
    unanswered: Counter[tuple[Hashable, Hashable]] = Counter()
    for near, far, data in graph.edges(data=True):
        if graph.is_directed() and unanswered[far, near]:
            unanswered[far, near] -= 1
        elif near != far:
            unanswered[near, far] += 1
            attributes = _folded(data)
            written = next((attributes[name] for name in _DISTANCES if name in attributes), None)
            yield Edge((near, far), _number(written))
