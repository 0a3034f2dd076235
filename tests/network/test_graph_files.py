"""Graph files in the manner of other programs are read rightly, or refused with the cause."""

import gzip
import os
import random
import re
from pathlib import Path

import networkx as nx
import pytest

from tailguard.network.errors import NetworkFileError
from tailguard.network.importer import import_network
from tailguard.network.loader import parse

GRAPHS = Path(__file__).parent / "graphs"
ONE_LINK = ["A B 10"]
UPRIGHT = ["Top Bottom 1000"]
LINKS = {
    "cytoscape.graphml": ONE_LINK,
    "dupid.graphml": ONE_LINK * 2,
    "exponent.gml": ["A B 1000", "B C 1"],
    "gephi.gml": UPRIGHT,
    "gephi.graphml": UPRIGHT,
    "igraph.graphml": ["Köln Bonn 1000", "Köln Bonn 30", "Köln Bonn 515"],
    "multiline-blank.gml": ONE_LINK,
    "nan.gml": ONE_LINK,
    "nested.graphml": ["A B 10", "B C 10"],
    "sndlib.xml": ONE_LINK,
    "sndlib-geographical.xml": ["Top Bottom 111"],  # A degree of latitude, in km.
    "undeclared.graphml": ONE_LINK,
    "yed.gml": UPRIGHT,
    "yed.graphml": UPRIGHT,
    "yed-live.graphml": UPRIGHT,
}


def links_of(network):
    return [f"{link.ends[0].node} {link.ends[1].node} {link.metric}" for link in network.links]


@pytest.fixture
def imported(tmp_path):
    def imported(content):
        path = tmp_path / "graph"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return import_network(path)

    return imported


def gml(node="", edge="", rest=""):
    nodes = f'node [ id 0 label "A" {node} ] node [ id 1 label "B" ]'
    return f"graph [ {nodes} edge [ source 0 target 1 {edge} ] {rest} ]"


def graphml(rest, after=""):
    return f'<graphml><graph><node id="A"/><node id="B"/>{rest}</graph>{after}</graphml>'


@pytest.mark.parametrize("name", sorted(path.name for path in GRAPHS.iterdir()))
def test_a_file_gives_its_routers_and_links_the_same_way_up(name):
    network = parse(import_network(GRAPHS / name))
    assert links_of(network) == LINKS[name]
    assert set(network.routers) == {end for link in LINKS[name] for end in link.split()[:2]}
    if "Top" in network.routers:
        top, bottom = (network.routers[name].position for name in ("Top", "Bottom"))
        assert top[0] == bottom[0] and top[1] > bottom[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "windows-1252"])
def test_xml_is_read_however_it_was_saved(imported, encoding):
    text = (GRAPHS / "igraph.graphml").read_text("utf-8").replace("UTF-8", "windows-1252")
    assert list(parse(imported(text.encode(encoding))).routers) == ["Köln", "Bonn"]


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml])
def test_what_networkx_writes_comes_back(tmp_path, write):
    graph = nx.MultiGraph()
    graph.add_node('Łódź "R&D"', pos="(1.5, -2e-05)")
    graph.add_node("B", pos=(3, 4) if write is nx.write_gml else "3,4!")
    for cost in (7, 1e6):
        graph.add_edge('Łódź "R&D"', "B", cost=cost, dist=float("inf"))
    write(graph, tmp_path / "graph")
    network = parse(import_network(tmp_path / "graph"))
    assert links_of(network) == ["Łódź-R-D B 7", "Łódź-R-D B 1000000"]
    assert [router.position for router in network.routers.values()] == [(1.5, -2e-05), (3, 4)]


def test_only_directed_edges_pair_up(imported):
    there, back = '<edge source="A" target="B" {}/>', '<edge source="B" target="A" {}/>'
    edges = (there + back).format(*['directed="true"'] * 2) + (there + back).format("", "")
    assert len(parse(imported(graphml(edges))).links) == 3


def test_a_point_of_a_drawing_is_not_put_on_a_map(imported):
    text = gml(node="Longitude 5 Latitude 50", rest="node [ id 2 graphics [ x 900 y 900 ] ]")
    assert [r.position for r in parse(imported(text)).routers.values()] == [(5, 50), None, None]


def test_weights_that_differ_are_not_dropped_in_silence(imported):
    assert "'weight' is not used" in imported(gml("", "weight 5", "edge [ source 0 target 1 ]"))
    assert "weight" not in imported(gml("", "weight 1.0")).partition("\n")[2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gml(rest="node [ id 1 ]"), "two nodes have the id '1'"),
        (gml(rest='node [ label "C" ]'), "a node has no id"),
        (gml(rest="edge [ source 0 ]"), "does not have one source and one target"),
        (gml(rest="edge [ source 0 target 9 ]"), "ends at '9', and no node has that id"),
        (gml(rest="node 3"), "'node' is not followed by"),
        (gml(node="isGroup 1"), "a group of nodes"),
        (gml(edge="dist 1,5"), "the dist of the link from 'A' to 'B' is '1,5', not a number"),
        (gml(edge='length "12 mi"'), "'12 mi', not a number"),
        (gml(edge="dist -4"), "is negative"),
        (gml(edge="dist 4 dist 5"), "has several values"),
        (gml(edge="dist"), "'dist' has no value"),
        (gml(node="Longitude 35.7 Latitude 139.7"), "not swapped"),
        (gml(edge='\n\nnote "open'), "line 3: not valid GML: a quote is not closed"),
        (gml()[:-1], "ends too soon"),
        (gml() * 2, "holds 2 graphs"),
        ("", "holds no graph"),
        ("graph [" * 5000 + "]" * 5000, "has no nodes"),
        (graphml("", after="<graph/>"), "holds 2 graphs"),
        (graphml('<hyperedge><endpoint node="A"/></hyperedge>'), "hyperedge"),
        (graphml('<node id="C"><locator/></node>'), "in another file"),
        (graphml('<node id="G"><graph/></node><edge source="A" target="G"/>'), "a group of nodes"),
        (graphml('<node id="G"><graph><node id="A"/></graph></node>'), "two nodes have the id"),
        (graphml("<node>"), "not valid XML"),
        ('<gexf xmlns="http://gexf.net/1.3"><graph/></gexf>', "is GEXF"),
        ('<graph xmlns="http://www.cs.rpi.edu/XGMML"/>', "is XGMML"),
        ('{"elements": {"nodes": []}}', "is JSON"),
        ("graph G { a -- b }", "DOT"),
        ("*Vertices 2", "Pajek"),
        ("?SNDlib native format; type: network", "SNDlib's XML"),
        (gzip.compress(gml().encode(), mtime=0), "is compressed"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_what_cannot_be_read_rightly_is_refused(imported, content, cause):
    with pytest.raises(NetworkFileError, match=cause):
        imported(content)


@pytest.mark.parametrize("name", LINKS)
def test_a_mangled_file_is_imported_as_a_valid_network_or_refused(imported, name):
    pieces = re.split(r'([\s<>"]+)', (GRAPHS / name).read_text("utf-8"))
    chance = random.Random(name)
    for _ in range(10 * int(os.environ.get("FUZZ_SCALE", 1))):
        mangled = list(pieces)
        for _ in range(chance.randint(1, 2)):
            mangled[chance.randrange(len(pieces))] = chance.choice([*pieces, "", "1e999", "[ ]"])
        try:
            text = imported("".join(mangled))
        except NetworkFileError:
            continue
        assert parse(text).routers
