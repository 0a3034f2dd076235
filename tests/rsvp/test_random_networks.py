"""Seeded random networks, held to `verify` and to an independent graph computation.

TAILGUARD_SEEDS sets how many are tried. From 50, a backbone of 50 routers is too.
"""

import json
import os
import random
from itertools import pairwise

import networkx as nx
import pytest

from bench import SECOND, Bench
from rsvp.networks import METHODS, TREE_METHODS, WAYS_OF_NAMING
from tailguard.network.failures import single_failures
from tailguard.network.importer import import_network
from tailguard.network.loader import parse
from tailguard.simulation.verify import verify

SEEDS = range(int(os.environ.get("TAILGUARD_SEEDS", "3")))


def random_core(chance):
    routers = [f"R{number}" for number in range(chance.randint(5, 8))]
    pairs = {frozenset((r, chance.choice(routers[:n]))): None for n, r in enumerate(routers) if n}
    pairs |= {frozenset(chance.sample(routers, 2)): None for _ in range(chance.randint(2, 7))}
    links = [{"ends": sorted(pair), "metric": chance.choice([10, 10, 20, 35])} for pair in pairs]
    for link in links:
        if chance.random() < 0.2:
            link["srlg"] = [chance.randint(1, 2)]
    return routers, links


def with_services(chance, routers, links, kinds):
    """Each service has customers of its own, every one attached to two routers."""
    document = {"version": 1, "routers": routers, "customers": [], "lsps": {}, "vpns": {}}
    for number, kind in enumerate(kinds):
        count = {"p2p": 2, "p2mp": 4, "vpn": 3}[kind]
        names = [f"C{number}{letter}" for letter in "abcd"[:count]]
        firsts = chance.sample(routers, count)
        homes = {
            name: (first, chance.choice([r for r in routers if r not in (first, firsts[0])]))
            for name, first in zip(names, firsts, strict=True)
        }
        document["customers"] += names
        links = links + [[name, router] for name in names for router in homes[name]]
        protect = {
            first: {"backup": second, "named_at": chance.choice(WAYS_OF_NAMING)}
            for first, second in list(homes.values())[kind != "vpn" :]
        }
        service = {"method": chance.choice(TREE_METHODS if kind == "p2mp" else METHODS)}
        service["protect"] = protect
        sender, *receivers = (f"{name}@{homes[name][0]}" for name in names)
        if kind == "vpn":
            service["sites"] = [f"{name}@{router}" for name in names for router in homes[name]]
            service["label_delivery"] = chance.choice(["bgp", "rsvp"])
        else:
            service |= {"from": sender, "to": receivers if kind == "p2mp" else receivers[0]}
        document["vpns" if kind == "vpn" else "lsps"][f"S{number}"] = service
    return json.dumps(document | {"links": links}) + "\n"


def has_legal_bypass(network, result, path):
    """Whether the router before the first break could have gone round it."""
    kind, _, what = result.failure.partition(":")
    links = {frozenset(end.node for end in link.ends): link for link in network.links}
    for index, (near, far) in enumerate(pairwise(path)):
        link = links[frozenset((near, far))]
        if (
            far == what
            or {near, far} == set(what.split(":"))
            or (kind == "srlg" and int(what) in link.srlgs)
        ):
            after = path[index + 2 :]
            break
    if near in network.customers:
        return False

    graph = nx.Graph()
    graph.add_nodes_from(network.routers)
    for ends, other in links.items():
        if not other.is_circuit and other is not link and not other.srlgs & link.srlgs:
            graph.add_edge(*ends)
    service = (network.lsps | network.vpns)[result.flow.service]
    protection = service.protect.get(path[-2])
    spare = [protection.backup, *protection.further_backups] if protection else []
    backups = [site.router for site in spare if site.customer == path[-1]]
    if far in network.customers:
        return any(nx.has_path(graph, near, backup) for backup in backups)
    if kind != "node" and nx.has_path(graph, near, far):
        return True
    graph.remove_node(far)
    targets = backups if len(after) == 1 else after[:1]
    return any(nx.has_path(graph, near, target) for target in targets)


def breaks(network, failure, path):
    """How many of the path's links a shared-risk group takes."""
    hops = set(map(frozenset, pairwise(path)))
    risky = (k for k in network.links if failure in (f"srlg:{group}" for group in k.srlgs))
    return sum(frozenset(end.node for end in link.ends) in hops for link in risky)


def check(text):
    bench = Bench.start(text)
    paths = {flow: bench.path(flow.sender, flow.receiver) for flow in bench.flows}
    verification = verify(bench)
    assert verification.with_verdict("broken") == [] and list(verification.faults) == []
    assert verification.with_verdict("repaired")
    for result in verification.with_verdict("unprotected"):
        path = paths[result.flow]
        if breaks(bench.network, result.failure, path) < 2:
            assert not has_legal_bypass(bench.network, result, path), result
    return verification


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_broken_and_all_that_can_be_protected_is(seed):
    chance = random.Random(seed)
    check(with_services(chance, *random_core(chance), [("p2mp", "vpn", "p2p")[seed % 3]]))


def signalled(bench):
    fields = ("router", "lsp", "role", "state", "from", "to", "route", "protection")
    return sorted(repr([row[field] for field in fields]) for row in bench.show("rsvp"))


@pytest.mark.parametrize("seed", SEEDS[2:])
def test_overlapping_failures_double_nothing_and_leave_nothing_behind(seed):
    chance = random.Random(seed)
    bench = Bench.start(with_services(chance, *random_core(chance), ["p2mp", "vpn", "p2p"]))
    bench.run_for(5 * SECOND)
    before, labels = signalled(bench), bench.label_counts()
    failures = [failure.text for failure in single_failures(bench.network)]
    for _ in range(12):
        if len(bench.failures) > chance.randrange(3):
            bench.restore(chance.choice(list(bench.failures)))
        else:
            bench.fail(chance.choice([each for each in failures if each not in bench.failures]))
        bench.run_for(chance.choice([0.02, 0.1, 0.7, 1.1, 2.5, 5]) * SECOND)
        for flow in bench.flows:
            bench.path(flow.sender, flow.receiver)  # It asserts that there is no loop or duplicate
    for failure in list(bench.failures):
        bench.restore(failure)
    bench.settle()
    assert bench.undelivered() == []
    bench.run_for(10 * SECOND)
    assert (signalled(bench), bench.label_counts(), bench.errors()) == (before, labels, [])


BACKBONES = {"sndlib/abilene": ["p2p"]}
if len(SEEDS) >= 50:
    BACKBONES["sndlib/germany50"] = ["p2p", "p2mp", "vpn"] * 4


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("backbone", "kinds"), BACKBONES.items())
def test_a_real_backbone(backbone, kinds):
    core = parse(import_network(backbone))
    links = [{"ends": [e.node for e in link.ends], "metric": link.metric} for link in core.links]
    check(with_services(random.Random(0), list(core.routers), links, kinds))
