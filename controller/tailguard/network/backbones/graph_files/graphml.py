"""GraphML, with the labels and geometry that yEd keeps in elements of its own."""

from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

from tailguard.network.backbones.graph_files.graph import Attributes, Graph

_UNREAD = {
    "hyperedge": ("it has a hyperedge", "Replace it with a node, and an edge to each end."),
    "locator": ("part of the graph is in another file", "Export the whole graph as one file."),
}


def read_graphml(root: Element, file: str) -> Graph:
    graph = Graph(file)
    namespace = root.tag.removesuffix("graphml")
    if (count := len(root.findall("{*}graph"))) > 1:
        raise graph.refusal(f"the file holds {count} graphs", "Export the one that you want.")
    for tag, (cause, suggestion) in _UNREAD.items():
        if root.find(f".//{namespace}{tag}") is not None:
            raise graph.refusal(cause, suggestion)

    keys = _Keys(root)
    for node in root.iter(f"{namespace}node"):
        is_group = node.find("{*}graph") is not None or "yfiles.foldertype" in node.attrib
        graph.add_node(node.get("id"), {**_drawn(node), **keys.read(node, "node")}, is_group)
    for part in root.iter(f"{namespace}graph"):
        by_default = "true" if part.get("edgedefault") == "directed" else "false"
        for edge in part.findall("{*}edge"):
            is_directed = edge.get("directed", by_default) in ("true", "1")
            graph.add_edge(
                edge.get("source"), edge.get("target"), keys.read(edge, "edge"), is_directed
            )
    return graph


class _Keys:
    """The attributes that the file declares. One that it does not is named by its key."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in root.findall("{*}key"):
            identifier = key.get("id", "")
            name = self._names[identifier] = key.get("attr.name", identifier).lower()
            for kind, defaults in self._defaults.items():
                if key.get("for", "all") in (kind, "all") and (text := key.findtext("{*}default")):
                    defaults[name] = text.strip()

    def read(self, element: Element, kind: str) -> Attributes:
        attributes = dict(self._defaults[kind])
        for data in element.findall("{*}data"):
            key = data.get("key", "")
            if text := (data.text or "").strip():
                attributes[self._names.get(key, key.lower())] = text
        return attributes


def _drawn(node: Element) -> Attributes:
    """The first of each pair of elements is yEd's, and the second is yEd Live's."""
    attributes: dict[str, Any] = {}
    labels = [each.text for each in _inside(node, "NodeLabel") + _inside(node, "Label.Text")]
    labels += [each.get("Text") for each in _inside(node, "Label")]
    if label := next((text for text in labels if text and text.strip()), None):
        attributes["label"] = label
    for box in _inside(node, "Geometry") + _inside(node, "RectD"):
        with suppress(KeyError, ValueError):
            size = {name.lower(): float(value) for name, value in box.items()}
            centre = size["x"] + size.get("width", 0) / 2, size["y"] + size.get("height", 0) / 2
            attributes.setdefault("on_screen", centre)
    return attributes


def _inside(node: Element, tag: str) -> list[Element]:
    return node.findall(f"{{*}}data//{{*}}{tag}")
