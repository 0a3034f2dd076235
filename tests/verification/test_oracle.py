"""What the file and the graph promise, worked out by hand for small networks."""

import json
import random

import pytest

import tailguard
from bench import Bench, network_of
from mldp.test_random_networks import random_network as random_trees
from rsvp.test_random_networks import random_core, with_services
from tailguard.network.failures import parse_failure, single_failures
from tailguard.verification.baseline import Baseline
from tailguard.verification.collisions import with_colliding_labels
from tailguard.verification.forks import in_a_fork
from tailguard.verification.oracle import Graph, LocalRepair, Recovery
from tailguard.verification.oracle.placement import can_be_placed, obeys_route
from verification.test_defects import ONE_PROTECTOR_OF_TWO

RING = """
    routers: [A, P, Q, Z]
    customers: [S, R]
    links: [[S, A], [R, Z], [A, P], [P, Z], {ends: [A, Q], metric: 20}, [Q, Z]]
"""
PW = "    pseudowires: {PW: {ends: [S@A, R@Z]}}\n"
LSP = "    lsps: {L: {from: S@A, to: R@Z}}\n"
TREE = "    trees: {T: {from: S@A, to: [R@Z]}}\n"
OFF = "    fast_reroute: false\n"
SHARED_RISK = RING.replace("[A, P]", "{ends: [A, P], srlg: [7]}").replace("20}", "20, srlg: [7]}")
DUAL_HOMED = RING.replace("[R, Z]", "[R, Z], [R, Q], [S, Q]")
NARROW = RING.replace("20}", "20, bandwidth: 1M}")
WIDE_LSP = LSP.replace("R@Z", "R@Z, bandwidth: 1G")


@pytest.mark.parametrize(
    ("network", "failure", "owed", "avoidable", "recovers"),
    [
        (RING + PW, "node:P", True, True, True),
        (RING + PW + OFF, "node:P", False, True, True),
        (RING + PW, "node:Z", False, False, False),
        (RING + PW, "node:P+link:Q:Z", False, False, False),
        (SHARED_RISK + PW, "link:A:P", False, False, True),
        (DUAL_HOMED + PW, "node:Z", False, True, False),
        (DUAL_HOMED + PW, "node:A", False, True, False),
        (DUAL_HOMED + LSP, "link:R:Z", False, True, False),
        (NARROW + WIDE_LSP, "node:P", True, True, False),
        (RING + TREE, "link:A:P", True, True, True),
        (RING + TREE, "node:P", False, True, True),
        (RING + TREE.replace("]}", "], protect: [P]}") + OFF, "node:P", True, True, True),
        (RING + TREE.replace("]}", "], protect: [P]}") + OFF, "link:A:P", False, True, True),
        (DUAL_HOMED + TREE, "node:Z", False, False, False),
    ],
)
def test_what_a_flow_is_owed(network, failure, owed, avoidable, recovers):
    baseline = Baseline(Bench.start(network, record=False))
    ((flow, way),) = baseline.samples[0].ways.items()
    assert way.nodes == ("S", "A", "P", "Z", "R")
    network = baseline.simulation.network
    graph = Graph(network, parse_failure(network, failure))
    repair = LocalRepair(graph, baseline.services)
    assert (repair.is_owed(flow, way), repair.is_possible(flow, way)) == (owed, avoidable)
    assert bool(Recovery(graph, baseline.services).joining(flow)) == recovers


def rsvp(seed):
    chance = random.Random(seed)
    return with_services(chance, *random_core(chance), [("p2mp", "vpn", "p2p")[seed % 3]])


@pytest.mark.parametrize(
    "network",
    ["rfc8104-fig13", "rfc8104-fig14", rsvp(0), rsvp(1), random_trees(random.Random(4))],
    ids=["protector", "s-pe", "p2mp", "vpn", "trees"],
)
def test_the_oracle_promises_exactly_what_the_pipelines_repair(network):
    """An oracle that promised too little would pass every router."""
    baseline = Baseline(Bench.start(network, record=False))
    simulation = baseline.simulation

    def outcomes(failure):
        repair = LocalRepair(Graph(simulation.network, failure), baseline.services)
        simulation.repair_locally(failure)
        return [
            (failure.text, repair.is_owed(flow, s.ways[flow]), bool(sent.copies_at(flow.receiver)))
            for s, flow, sent in baseline.send_all()
        ]

    seen = [
        outcome
        for failure in single_failures(simulation.network)
        for outcome in in_a_fork(lambda failure=failure: outcomes(failure), failure.text)
    ]
    assert [failure for failure, owed, arrives in seen if owed != arrives] == []
    assert {arrives for *_, arrives in seen} == {True, False}


def test_two_primary_egresses_give_one_protector_the_same_label():
    bench = Bench.start(with_colliding_labels(network_of(ONE_PROTECTOR_OF_TWO)))
    assert bench.labels("S1", "R1")[1] == bench.labels("S2", "R2")[1] != []


def placed(route):
    peers = [["A", "S1"], ["A", "S2"], ["S1", "S2"], ["S1", "S3"], ["S2", "S3"]]
    peers += [["S1", "Z"], ["S3", "Z"]]
    addresses = {"S1": "10.7.0.4", "S2": "10.7.0.5", "S3": "10.7.0.9", "A": "10.7.1.1"}
    pseudowire = {"ends": ["S@A", "R@Z"], "placement": "dynamic", "route": route}
    file = {
        "routers": {name: {"address": at} for name, at in addresses.items()} | {"Z": {}},
        "customers": ["S", "R"],
        "links": [["S", "A"], ["R", "Z"], *peers],
        "pw_routing": {"switching": ["S1", "S2", "S3"], "peers": peers},
        "pseudowires": {"PW": pseudowire},
    }
    network = tailguard.parse(json.dumps(file))
    return network, network.pseudowires["PW"]


@pytest.mark.parametrize(
    ("route", "pes", "obeys"),
    [
        (["S2"], "A S2 S3 Z", True),
        (["S2"], "A S1 S2 S3 Z", False),
        ([{"loose": "S2"}], "A S1 S2 S3 Z", True),
        ([{"loose": "S3"}], "A S1 Z", False),
        (["S2", "S3"], "A S2 S1 S3 Z", False),
        (["10.7.0.4/31", "S3"], "A S2 S1 S3 Z", True),
        ([{"loose": "S3"}, {"loose": "S1"}], "A S1 S3 Z", False),
    ],
)
def test_only_a_loose_hop_may_have_other_pes_before_it(route, pes, obeys):
    assert obeys_route(*placed(route), pes.split()) == obeys


@pytest.mark.parametrize(
    ("route", "failure", "is_placed"),
    [
        ([{"loose": "S3"}], "node:S1", True),
        ([{"loose": "S3"}], "node:S3", False),
        (["S1", "S3"], "node:S1", False),
        ([], "node:S1", True),
        ([], "node:S1+node:S2", False),
    ],
)
def test_a_pseudowire_is_owed_a_new_placement_within_its_route(route, failure, is_placed):
    network, pseudowire = placed(route)
    assert can_be_placed(Graph(network, parse_failure(network, failure)), pseudowire) == is_placed
