"""Every kind of pseudowire protection at once, on seeded random networks."""

import json
import os
import random

import networkx as nx
import pytest

from bench import MILLISECOND, Bench
from tailguard.network.failures import single_failures
from tailguard.simulation.verify import verify

SEEDS = range(int(os.environ.get("TAILGUARD_SEEDS", "2")))


def random_network(seed):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(rng.randint(7, 9), 2, 0.3, seed=seed)
    routers = [f"R{number}" for number in graph]
    pairs = [[f"R{a}", f"R{b}"] for a, b in graph.edges]
    pairs += [rng.sample(routers, 2) for _ in range(rng.randint(2, 5))]
    links = [{"ends": ends, "metric": rng.choice([10, 10, 20, 35])} for ends in pairs]
    for link in rng.sample(links, 2):
        link["srlg"] = [7]

    customers, pseudowires = [], {}
    for number in range(2):
        near, far, primary, backup = (f"{name}{number}" for name in ("N", "F", "PW", "Backup"))
        customers += [near, far]
        start, end, other_start, other_end, via, other_via, spare = rng.sample(routers, 7)
        other_start = rng.choice([start, other_start])
        sites = dict.fromkeys([(near, start), (near, other_start), (far, end), (far, other_end)])
        links += map(list, sites)
        options = {"fec": rng.choice([128, 129]), "flow_label": rng.random() < 0.5}
        first = {"ends": [f"{near}@{start}", f"{far}@{end}"], **options}
        second = {"ends": [f"{near}@{other_start}", f"{far}@{other_end}"], **options}
        protected = [end] + [start] * (start != other_start)
        if rng.random() < 0.5:
            first["via"], second["via"] = [via], [other_via]
            protected.append(via)
        first["protect"] = {
            router: {"backup": backup} | rng.choice([{"protector": spare}, {}])
            for router in protected
        }
        pseudowires |= {primary: first, backup: second}
    file = {"routers": routers, "customers": customers, "links": links, "pseudowires": pseudowires}
    return json.dumps(file | {"bypass": rng.choice(["mpls", "mpls", "ip"])}, indent=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_broken(seed):
    verification = verify(Bench.start(random_network(seed)), jobs=1)
    assert (verification.with_verdict("broken"), list(verification.faults)) == ([], [])
    assert verification.with_verdict("repaired")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_flow_that_is_delivered_after_a_failure_loses_nothing_more(seed):
    bench = Bench.start(random_network(seed))
    for failure in random.Random(seed).sample(single_failures(bench.network), 3):
        bench.repair_locally(failure)
        lost = bench.undelivered()
        with bench.probing([f for f in bench.flows if f not in lost], 7 * MILLISECOND) as probing:
            bench.settle()
            bench.restore(failure)
            bench.settle()
        disturbed = [r for r in probing.report() if r.lost or r.duplicates]
        assert [(failure.text, r.flow, r.lost, r.duplicates) for r in disturbed] == []
        assert bench.undelivered() == []
