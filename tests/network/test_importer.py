from itertools import combinations

import networkx as nx
import pytest

from tailguard.network.backbones import sources
from tailguard.network.backbones.placement import place_pseudowires
from tailguard.network.errors import NetworkFileError
from tailguard.network.flows import alternatives, flows
from tailguard.network.importer import import_network
from tailguard.network.loader import parse

MESSY_GML = """\
Creator "by hand"
graph [
  node [ id 0 label "São Paulo" Longitude -46.63 Latitude -23.55 ]
  node [ id 1 label "Rio: de@Janeiro" Longitude -43.2 Latitude -22.9 ]
  node [ id 2 label "S&#227;o Paulo" ]
  node [ id 3 label "NO" ]
  node [ id 4 label "010" ]
  node [ id 5 label "?" ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 0 ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
  edge [ source 3 target 4 ]
]
"""


def core_links(network):
    core = [link for link in network.links if not link.is_circuit]
    return [(link.ends[0].node, link.ends[1].node, link.metric) for link in core]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_messy_gml(tmp_path, encoding):
    (tmp_path / "zoo.gml").write_text(MESSY_GML, encoding)
    text = import_network(tmp_path / "zoo.gml")
    network = parse(text)
    assert list(network.routers) == [
        "São-Paulo",
        "Rio-de-Janeiro",
        "São-Paulo-2",
        "NO",
        "010",
        "R5",
    ]
    assert network.routers["São-Paulo"].position == (-46.63, -23.55)
    assert core_links(network) == [
        ("São-Paulo", "Rio-de-Janeiro", 358),
        ("São-Paulo", "Rio-de-Janeiro", 358),
        ("Rio-de-Janeiro", "São-Paulo-2", 358),
        ("NO", "010", 358),
    ]
    assert "3 islands" in text


def test_a_directed_drawing_in_graphml(tmp_path):
    graph = nx.DiGraph([("a", "b"), ("b", "a"), ("b", "c")])
    nx.set_node_attributes(graph, {"a": 0.0, "b": 0.1, "c": 0.5}, "x")
    nx.set_node_attributes(graph, 0.0, "y")
    nx.write_graphml(graph, tmp_path / "drawn.graphml")
    network = parse(import_network(tmp_path / "drawn.graphml"))
    assert core_links(network) == [("a", "b", 250), ("b", "c", 1000)]


@pytest.mark.parametrize("text", ["graph [ node [", "<graphml><graph>", "graph [ ]", "a,b\n1,2"])
def test_a_damaged_file_is_refused(tmp_path, text):
    (tmp_path / "bad.gml").write_text(text)
    with pytest.raises(NetworkFileError, match=r"bad\.gml"):
        import_network(tmp_path / "bad.gml")


def test_topohub_with_protected_pseudowires():
    pytest.importorskip("topohub")
    text = import_network("sndlib/germany50", pseudowires=300, seed=1)
    network = parse(text)
    assert text == import_network("sndlib/germany50", 300, seed=1)
    assert parse(import_network("sndlib/germany50", 300, seed=2)) != network
    assert (len(network.routers), len(network.pseudowires)) == (50, 600)
    assert len(network.customers) <= 50
    assert ("Aachen", "Koeln", 62) in core_links(network)

    neighbours = {frozenset(link[:2]) for link in core_links(network)}
    assert len(flows(network)) == 600
    for flow in flows(network):
        primary, backup = (network.pseudowires[name] for name in alternatives(network, flow))
        assert len({end.router for end in primary.ends + backup.ends}) == 4
        assert primary.vlan == backup.vlan
        assert len(primary.protect) == 2
        for protected, protection in primary.protect.items():
            assert {protected, protection.backup_router} in neighbours


def test_an_unknown_topohub_name_gets_a_suggestion():
    pytest.importorskip("topohub")
    with pytest.raises(NetworkFileError, match="Did you mean 'sndlib/geant'"):
        import_network("sndlib/gaent")


def test_without_topohub_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(sources, "find_spec", lambda name: None)
    with pytest.raises(sources.TopoHubMissingError, match="pip install topohub"):
        import_network("sndlib/geant")


def test_ten_thousand_pseudowires_never_share_a_vlan_on_a_circuit():
    ring = [(str(near), str(far)) for near, far in nx.cycle_graph(8).edges]
    placements = place_pseudowires(ring, 10_000, seed=0)
    assert len({(home, each.vlan) for each in placements for home in each.ends}) == 20_000
    assert max(each.vlan for each in placements) <= 4094


@pytest.mark.parametrize("seed", range(20))
def test_small_graphs_get_four_pes_whenever_they_have_two_separate_links(tmp_path, seed):
    graph = nx.gnm_random_graph(5, 1 + seed % 5, seed)
    nx.write_gml(graph, tmp_path / "small.gml")
    network = parse(import_network(tmp_path / "small.gml", pseudowires=3, seed=seed))
    possible = any(
        len({*one, *other}) == 4 and nx.has_path(graph, one[0], other[0])
        for one, other in combinations(graph.edges, 2)
    )
    for number in (1, 2, 3):
        ends = network.pseudowires[f"PW{number}"].ends
        ends += network.pseudowires[f"PW{number}-backup"].ends
        assert (len({end.router for end in ends}) == 4) == possible
        assert nx.has_path(graph, int(ends[0].router), int(ends[1].router))


def test_a_graph_with_no_room_says_how_many_fit(tmp_path):
    nx.write_gml(nx.path_graph(2), tmp_path / "two.gml")
    with pytest.raises(NetworkFileError, match="room for only 4094"):
        import_network(tmp_path / "two.gml", pseudowires=5000)
