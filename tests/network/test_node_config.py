import pytest

from network.network_files import network
from tailguard.network.compiler import node_config

TREE = "trees: {TV: {from: A@PE1, to: [B@PE2], protect: [S1]}}"
LINE = ["[PE1, S1]", "[S1, PE2]"]


@pytest.mark.parametrize(
    ("more_links", "peers"),
    [
        ([], set()),
        (["[PE1, S1]"], {"PE1"}),
        (["[S1, S2]", "[S2, PE2]"], {"S2", "PE2"}),
        (["[PE1, PE2]"], {"PE1", "PE2"}),
    ],
)
def test_multihop_bfd_runs_only_where_there_is_a_way_around_the_link(more_links, peers):
    config = node_config(network(TREE, LINE + more_links), "S1")
    assert set(map(str, config.multihop_bfd.peers)) == peers
