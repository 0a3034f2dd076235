"""What every reader makes: nodes and edges with their attributes, as yet uninterpreted."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx

from tailguard.network.errors import NetworkFileError, quote

Attributes = Mapping[str, Any]
"""By name, in lower case. `on_screen` is a drawing's x and y where y grows downwards."""


class Graph:
    def __init__(self, file: str) -> None:
        self.file = file
        self.nodes: dict[str, Attributes] = {}
        self._groups: set[str] = set()
        self._edges: list[tuple[str, str, bool, Attributes]] = []

    def refusal(self, cause: str, suggestion: str = "Export the graph again.") -> NetworkFileError:
        return NetworkFileError(self.file, None, cause, suggestion)

    def add_node(self, key: object, attributes: Attributes, is_group: bool = False) -> None:
        """A group is a box drawn round other nodes, and no router."""
        if not isinstance(key, str):
            raise self.refusal("a node has no id, or more than one")
        if key in self.nodes or key in self._groups:
            raise self.refusal(f"two nodes have the id {quote(key)}", "Give each its own.")
        if is_group:
            self._groups.add(key)
        else:
            self.nodes[key] = attributes

    def add_edge(
        self, source: object, target: object, attributes: Attributes, is_directed: bool = False
    ) -> None:
        """Every node must have been added first."""
        if not isinstance(source, str) or not isinstance(target, str):
            raise self.refusal("an edge does not have one source and one target")
        for end in (source, target):
            if end in self._groups:
                cause = f"an edge ends at {quote(end)}, which is a group of nodes"
                raise self.refusal(cause, "Join it to one of the nodes inside.")
            if end not in self.nodes:
                cause = f"an edge ends at {quote(end)}, and no node has that id"
                raise self.refusal(cause, "Add the node, or remove the edge.")
        self._edges.append((source, target, is_directed, attributes))

    def links(self) -> Iterator[tuple[str, str, Attributes]]:
        """Node by node, without loops. A directed edge and its opposite are one link."""
        any_directed = any(is_directed for _, _, is_directed, _ in self._edges)
        by_node: Any = nx.MultiDiGraph() if any_directed else nx.MultiGraph()
        by_node.add_nodes_from(self.nodes)
        for near, far, is_directed, attributes in self._edges:
            by_node.add_edge(near, far, edge=(is_directed, attributes))
        unanswered: Counter[tuple[str, str]] = Counter()
        for near, far, (is_directed, attributes) in by_node.edges(data="edge"):
            if is_directed and unanswered[far, near]:
                unanswered[far, near] -= 1
            elif near != far:
                unanswered[near, far] += is_directed
                yield near, far, attributes
