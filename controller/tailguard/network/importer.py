"""Writes a real backbone as a network file, with protected pseudowires across it."""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median

import networkx as nx

from tailguard.forwarding.ports import MAX_LINK_PORT
from tailguard.network.backbones.placement import Home, Placement, place_pseudowires
from tailguard.network.backbones.sources import Backbone, Edge, read_backbone
from tailguard.network.errors import NetworkFileError
from tailguard.network.model import Position

MAX_PSEUDOWIRES = 20_000
"""With their backups, these stay within the limits of a network file."""

_EARTH_RADIUS_KM = 6371
_DEFAULT_METRIC = 10
_HIGHEST_METRIC = 2**24 - 1
_LONGEST_DRAWN_LINK = 1000
_YAML_WORDS = frozenset({"y", "n", "yes", "no", "on", "off", "true", "false", "null"})

_Link = tuple[str, str]


def import_network(source: str | Path, pseudowires: int = 0, seed: int = 0) -> str:
    """The YAML for a TopoHub name or a graph file. Raises `NetworkFileError`."""
    backbone = read_backbone(source)
    names = _Names()
    routers = {key: names.add(node.label) for key, node in backbone.nodes.items()}
    positions = {routers[key]: node.position for key, node in backbone.nodes.items()}
    links = [(routers[edge.ends[0]], routers[edge.ends[1]]) for edge in backbone.edges]

    placements = _place(str(source), links, pseudowires, seed)
    homes = dict.fromkeys(home for placement in placements for home in placement.ends)
    customers = {home: names.add(f"CE-{home.primary}") for home in homes}
    circuits = [
        (name, pe) for home, name in customers.items() for pe in (home.primary, home.backup)
    ]
    _check_ports(str(source), links + circuits)

    sections = {
        "routers": [_node_line(name, position) for name, position in positions.items()],
        "customers": [
            _node_line(name, _beside(home, positions)) for home, name in customers.items()
        ],
        "links": [
            *(
                f"- {{ends: {_pair(*link)}, metric: {metric}}}"
                for link, metric in zip(links, _metrics(backbone), strict=True)
            ),
            *(f"- {_pair(*circuit)}" for circuit in circuits),
        ],
        "pseudowires": list(_pseudowire_lines(placements, customers)),
    }
    lines = [f"# Imported from {str(source)!r}."]
    if placements:
        lines.append(f"# {pseudowires} protected pseudowires, placed with seed {seed}.")
    if (islands := _count_islands(list(positions), links)) > 1:
        lines.append(f"# The graph is {islands} islands; no pseudowire leaves its own.")
    if backbone.has_weights:
        lines.append("# The edges' 'weight' is not used. If it is a cost, rename it to 'metric'.")
    lines.append("version: 1")
    for key, entries in sections.items():
        if entries:
            lines += f"{key}:", *(f"  {entry}" for entry in entries)
    return "\n".join(lines) + "\n"


class _Names:
    """Makes labels into distinct names that need no quotes in a shell. Accents stay."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()

    def add(self, label: str) -> str:
        stem = "-".join(re.findall(r"\w+", unicodedata.normalize("NFC", label)))[:60] or "R"
        name = stem
        while name.casefold() in self._taken:
            self._repeats[stem] += 1
            name = f"{stem}-{self._repeats[stem] + 1}"
        self._taken.add(name.casefold())
        return name


def _place(source: str, links: Sequence[_Link], count: int, seed: int) -> list[Placement]:
    if not 0 <= count <= MAX_PSEUDOWIRES:
        cause = f"cannot add {count} pseudowires"
        raise NetworkFileError(source, None, cause, f"Ask for 0 to {MAX_PSEUDOWIRES}.")
    placements = place_pseudowires(links, count, seed)
    if len(placements) < count:
        cause = f"its routers and their VLANs have room for only {len(placements)} pseudowires"
        raise NetworkFileError(source, None, cause, "Ask for fewer, or choose a larger graph.")
    return placements


def _check_ports(source: str, links: Sequence[_Link]) -> None:
    for name, ports in Counter(name for link in links for name in link).most_common(1):
        if ports > MAX_LINK_PORT:
            cause = f"{name} would have {ports} links, and a router has {MAX_LINK_PORT} ports"
            raise NetworkFileError(source, None, cause, "Split that node, or choose another graph.")


def _count_islands(routers: Sequence[str], links: Sequence[_Link]) -> int:
    graph: nx.Graph[str] = nx.Graph(links)
    graph.add_nodes_from(routers)
    return nx.number_connected_components(graph)


def _metrics(backbone: Backbone) -> list[int]:
    """The file's own, or else kilometres, or else drawn lengths; the median for the rest."""
    lengths = [edge.metric for edge in backbone.edges]
    if not any(lengths):
        lengths = [_kilometres(backbone, edge) for edge in backbone.edges]
    if not any(lengths):
        drawn = [_drawn_length(backbone, edge) for edge in backbone.edges]
        longest = max(filter(None, drawn), default=1)
        lengths = [length and length / longest * _LONGEST_DRAWN_LINK for length in drawn]
    known = [length for length in lengths if length is not None]
    typical = median(known) if known else _DEFAULT_METRIC
    return [
        round(max(1, min(typical if length is None else length, _HIGHEST_METRIC)))
        for length in lengths
    ]


def _kilometres(backbone: Backbone, edge: Edge) -> float | None:
    near, far = (backbone.nodes[end] for end in edge.ends)
    if edge.distance is None and near.on_earth and far.on_earth and near.position and far.position:
        return _great_circle(near.position, far.position)
    return edge.distance


def _drawn_length(backbone: Backbone, edge: Edge) -> float | None:
    near, far = (backbone.nodes[end].position for end in edge.ends)
    return math.dist(near, far) if near and far else None


def _great_circle(near: Position, far: Position) -> float:
    (east, north), (far_east, far_north) = map(math.radians, near), map(math.radians, far)
    cosine = math.sin(north) * math.sin(far_north)
    cosine += math.cos(north) * math.cos(far_north) * math.cos(far_east - east)
    return _EARTH_RADIUS_KM * math.acos(max(-1, min(cosine, 1)))


def _beside(home: Home, positions: Mapping[str, Position | None]) -> Position | None:
    """Off the link between its PEs, so that neither circuit is drawn on top of that link."""
    primary, backup = positions[home.primary], positions[home.backup]
    if primary is None or backup is None:
        return None
    across, up = backup[0] - primary[0], backup[1] - primary[1]
    return primary[0] + across / 3 - up / 4, primary[1] + up / 3 + across / 4


def _pseudowire_lines(
    placements: Sequence[Placement], customers: Mapping[Home, str]
) -> Iterator[str]:
    for number, placement in enumerate(placements, start=1):
        name, backup = f"PW{number}", f"PW{number}-backup"
        homes = placement.ends
        yield f"{name}:"
        yield f"  ends: {_pair(*(f'{customers[home]}@{home.primary}' for home in homes))}"
        yield f"  vlan: {placement.vlan}"
        yield "  protect:"
        yield from (f"    {_scalar(home.primary)}: {{backup: {backup}}}" for home in homes)
        yield f"{backup}:"
        yield f"  ends: {_pair(*(f'{customers[home]}@{home.backup}' for home in homes))}"
        yield f"  vlan: {placement.vlan}"


def _node_line(name: str, position: Position | None) -> str:
    options = f"position: [{position[0]:.6g}, {position[1]:.6g}]" if position else ""
    return f"{_scalar(name)}: {{{options}}}"


def _pair(*items: str) -> str:
    return f"[{', '.join(map(_scalar, items))}]"


def _scalar(text: str) -> str:
    """Quoted unless every reader of YAML, an editor's included, takes it for text."""
    plain = re.fullmatch(r"[^\W\d_][\w@.-]*", text) and text.lower() not in _YAML_WORDS
    return text if plain else json.dumps(text, ensure_ascii=False)
