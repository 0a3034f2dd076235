"""Random topologies, trees and failures. TAILGUARD_SEEDS=FIRST:END tries more of them."""

import json
import os
import random

import networkx as nx
import pytest

from bench import MILLISECOND, SECOND, Bench
from mldp.trees import LONG_AFTER, Watch, leave_all, targeted_peers
from tailguard.forwarding.entries import InLabel, Replicate
from tailguard.network.failures import single_failures
from tailguard.protocols.ldp.discovery import TARGETED_HOLD_S
from tailguard.simulation.verify import verify

SEEDS = range(*map(int, os.environ.get("TAILGUARD_SEEDS", "0:4").split(":")))
FAILURES_A_SEED = 4


def random_network(rng):
    """Small metrics give equal paths. Some links are doubled, and some share a risk."""
    count = rng.randint(4, 8)
    routers = [f"R{n}" for n in range(count)]
    pairs = [(routers[n], rng.choice(routers[:n])) for n in range(1, count)]
    pairs += [tuple(rng.sample(routers, 2)) for _ in range(rng.randint(2, count))]
    links = [
        {"ends": pair, "metric": rng.choice([1, 1, 2, 3, 7]), "srlg": [1] * (rng.random() < 0.15)}
        for pair in pairs
    ]
    graph, customers, trees = nx.Graph(pairs), [], {}
    for name in ("One", "Two"):
        root = rng.choice(routers)
        homes = [*rng.sample(routers, 3), rng.choice(routers)]
        sites = [f"{name}{n}@{router}" for n, router in enumerate([root, *homes])]
        protect = [router for router in graph if rng.random() < 0.7]
        if rng.random() < 0.5:
            protect = [router for router in protect if router != root]
            trees[name] = {"from": sites[0], "to": sites[1:], "protect": protect}
        else:
            sites = sites[1:]
            trees[name] = {"root": root, "members": sites, "protect": protect}
        customers += [site.split("@")[0] for site in sites]
        links += [site.split("@") for site in sites]
    network = {"routers": routers, "customers": customers, "links": links, "trees": trees}
    return json.dumps(network, indent=1)


def start(seed):
    rng = random.Random(seed)
    bench = Bench.start(random_network(rng), seed=seed, record=False)
    in_core = [
        failure
        for failure in single_failures(bench.network)
        if failure.node or not any(bench.network.links[n].is_circuit for n, _ in failure.cuts)
    ]
    return bench, rng.sample(in_core, FAILURES_A_SEED)


def flows_owed_no_loss(bench, failure, working):
    """Those that work, unless their MP2MP tree has split: its parts rejoin router by router."""
    owed = set()
    for tree in bench.network.trees.values():
        gone = {site.customer for site in tree.members if site.router == failure.node}
        flows = {
            flow
            for flow in bench.flows
            if flow.service == tree.name and gone.isdisjoint((flow.sender, flow.receiver))
        }
        if tree.sender or flows <= working:
            owed |= flows & working
    return owed


@pytest.mark.parametrize("seed", SEEDS)
def test_every_claim_of_protection_holds(seed):
    bench, failures = start(seed)
    verification = verify(bench, failures, jobs=1)
    assert verification.with_verdict("broken") == []
    assert verification.faults == []


@pytest.mark.parametrize("seed", SEEDS)
def test_trees_move_without_loss_and_leave_nothing_behind(seed):
    bench, failures = start(seed)
    for failure in failures:
        bench.repair_locally(failure)
        watch = Watch(bench)
        repaired = flows_owed_no_loss(bench, failure, watch.working)
        assert repaired.isdisjoint(watch.settle().lost), f"while converging after {failure}"
        watch = Watch(bench)
        converged = flows_owed_no_loss(bench, failure, watch.working)
        bench.restore(failure)
        assert converged.isdisjoint(watch.settle().lost), f"after restoring {failure}"
        assert bench.undelivered() == []
    assert_nothing_is_left_behind(bench)


@pytest.mark.parametrize("seed", SEEDS)
def test_trees_come_back_from_overlapping_failures_and_changes_of_membership(seed):
    bench, failures = start(seed)
    rng, watch = random.Random(seed), Watch(bench)
    members = [(tree, site) for tree in bench.network.trees.values() for site in tree.members]
    for _ in range(10):
        failure = rng.choice(failures[:2])
        (bench.restore if failure.text in bench.failures else bench.fail)(failure)
        tree, site = rng.choice(members)
        mldp = bench.stack(site.router).mldp
        rng.choice([mldp.join, mldp.leave])(tree.name, site.customer)
        watch.run_for(rng.choice([10, 200, 1020, 2500]) * MILLISECOND)
    for failure in list(bench.failures.values()):
        bench.restore(failure)
    for tree, site in members:
        bench.stack(site.router).mldp.join(tree.name, site.customer)
    watch.settle()
    assert bench.undelivered() == []
    assert_nothing_is_left_behind(bench)


def assert_nothing_is_left_behind(bench):
    leave_all(bench)
    bench.run_for(LONG_AFTER + TARGETED_HOLD_S * SECOND)  # A failure may have lost a last Hello.
    assert targeted_peers(bench) == []
    assert [row for row in bench.show("mldp") if row["role"] != "root" or row["downstream"]] == []
    for name in bench.network.routers:
        fib = bench.nodes[name].runtime.fib
        entries = {m: action for m, action in fib.entries().items() if isinstance(m, InLabel)}
        assert not any(isinstance(action, Replicate) for action in entries.values())
    # What is left: a label for each other router's address, and the bypasses of multihop BFD.
    watched = {
        name: {peer.name for peer in bench.controller(name).config.multihop_bfd.peers}
        for name in bench.label_counts()
    }
    for name, count in bench.label_counts().items():
        bypasses = bench.show("rsvp", name)
        assert all(row["to"] in watched[row["from"]] and "link" in row["lsp"] for row in bypasses)
        assert count == len(watched) - 1 + sum(row["role"] == "transit" for row in bypasses)
