"""The files that ship: topologies, the JSON Schema, and the examples in the manual."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from bench import shared_network
from tailguard.network.flows import flows
from tailguard.network.loader import bundled_names, load, parse
from tailguard.network.model import LabelPins
from tailguard.network.schema import json_schema

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE_OF = {
    "rfc8104-fig11": "pw-colocated",
    "rfc8104-fig12": "spe-colocated",
    "rfc8104-fig13": "pw-centralized",
    "rfc8104-fig14": "spe-centralized",
    "rfc8400-fig1": "rsvp-p2mp",
    "rfc8400-fig3": "rsvp-l3vpn",
    "rfc7715-fig2": "mldp-mp2mp",
    "rfc7715-fig4": "mldp-p2mp",
    "rfc7267-dynamic": "ms-pw-dynamic",
}


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_topology_has_traffic_and_a_place_for_each_node(name):
    network = load(name)
    positions = [node.position for node in (*network.routers.values(), *network.customers.values())]
    assert flows(network)
    assert None not in positions
    assert len(set(positions)) == len(positions)


@pytest.mark.parametrize(("bundled", "reference"), REFERENCE_OF.items())
def test_a_figure_is_its_reference_network_with_positions_and_labels(bundled, reference):
    ours = load(bundled)
    routers = {
        name: replace(router, position=None, labels=LabelPins())
        for name, router in ours.routers.items()
    }
    customers = {name: replace(each, position=None) for name, each in ours.customers.items()}
    bare = replace(ours, name=reference, routers=routers, customers=customers)
    assert bare == load(shared_network(reference))


def test_tunnel_labels_are_pinned_by_context_or_by_router():
    network = load("rfc8104-fig12")
    context = network.pseudowires["PW1"].protect["SPE1"].context
    assert network.routers["P1"].labels.tunnels == {context: 1000}
    assert network.routers["P3"].labels.tunnels == {network.routers["TPE2"].address: 3000}
    assert network.routers["SPE2"].labels == LabelPins({"PW2": 300}, {}, {}, {"SPE1": 999})


def test_the_json_schema_is_fresh():
    refresh = "python -m tailguard.network.schema > docs/network.schema.json"
    assert (DOCS / "network.schema.json").read_text() == json_schema(), f"Run: {refresh}"


def test_the_examples_in_the_manual_load():
    examples = re.findall(r"```yaml\n(.*?)```", (DOCS / "network-file.md").read_text(), re.DOTALL)
    assert examples
    for example in examples:
        assert flows(parse(example))
