"""GML: nested lists of keys and values. Every value stays the text that was written."""

import html
import re
from collections import defaultdict
from typing import Any

from tailguard.network.backbones.graph_files.graph import Attributes, Graph
from tailguard.network.errors import NetworkFileError, quote

_TOKEN = re.compile(r'#[^\r\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,32};")
_LINE_END = re.compile(r"\r\n?|\n")

_Block = defaultdict[str, list[Any]]
"""Each key's values, since a key may be repeated."""


def read_gml(text: str, file: str) -> Graph:
    graph, top = Graph(file), _parse(text, file)
    found = _blocks(top, "graph", graph)
    if len(found) != 1:
        cause = f"the file holds {len(found)} graphs" if found else "the file holds no graph"
        raise graph.refusal(cause, "Give a GraphML, GML or SNDlib XML file with one graph.")
    (body,) = found
    # Gephi alone draws with y upwards.
    y_is_up = any("gephi" in str(name).lower() for name in top["creator"] + body["creator"])
    for node in map(_attributes, _blocks(body, "node", graph)):
        drawn: Attributes = {}
        if isinstance(graphics := node.get("graphics"), dict):
            point = [_attributes(graphics).get(axis) for axis in "xy"]
            drawn = {"pos" if y_is_up else "on_screen": point}
        graph.add_node(node.get("id"), {**drawn, **node}, is_group=node.get("isgroup") == "1")
    for edge in map(_attributes, _blocks(body, "edge", graph)):
        is_directed = edge.get("directed", _attributes(body).get("directed")) == "1"
        graph.add_edge(edge.get("source"), edge.get("target"), edge, is_directed)
    return graph


def _blocks(parent: _Block, key: str, graph: Graph) -> list[_Block]:
    if not all(isinstance(value, dict) for value in parent[key]):
        raise graph.refusal(f"not valid GML: {quote(key)} is not followed by '['")
    return parent[key]


def _attributes(block: dict[str, list[Any]]) -> Attributes:
    return {key: values[0] if len(values) == 1 else values for key, values in block.items()}


def _parse(text: str, file: str) -> _Block:
    def refusal(offset: int, cause: str) -> NetworkFileError:
        line = len(_LINE_END.findall(text, 0, offset)) + 1
        suggestion = "Give a whole GraphML, GML or SNDlib XML file."
        return NetworkFileError(file, line, f"not valid GML: {cause}", suggestion)

    opened: list[_Block] = [defaultdict(list)]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if token == '"':
            raise refusal(match.start(), "a quote is not closed")
        if key is None:
            if token == "]" and len(opened) > 1:
                opened.pop()
            elif _KEY.fullmatch(token):
                key = token.lower()
            else:
                raise refusal(match.start(), f"expected a key, not {quote(token)}")
            continue
        if token == "]":
            raise refusal(match.start(), f"{quote(key)} has no value")
        values, key = opened[-1][key], None
        if token == "[":
            opened.append(defaultdict(list))
            values.append(opened[-1])
        else:
            values.append(_ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"')))
    if key is not None or len(opened) > 1:
        raise refusal(len(text.rstrip()), "the file ends too soon")
    return opened[0]
