"""Many overlapping failures and restorations leave nothing behind."""

import os
import random
from itertools import cycle

import pytest

from bench import MILLISECOND, SECOND, Bench
from tailguard.forwarding.entries import InLabel
from tailguard.network.failures import parse_failure, single_failures
from tailguard.network.loader import bundled_names

MOST_AT_ONCE = 3
PAUSES = (5 * MILLISECOND, 40 * MILLISECOND, 700 * MILLISECOND, 3 * SECOND)
LONGER_THAN_ANY_HOLD = 600 * SECOND

SEEDS = range(int(os.environ.get("TAILGUARD_SEEDS", "1")))
CASES = list(zip(cycle(dict.fromkeys(["rfc8104-fig11", *bundled_names()])), SEEDS, strict=False))


def behaviour(bench):
    return {flow: bench.path(flow.sender, flow.receiver, flow.service) for flow in bench.flows}


def label_entries(bench):
    return {
        name: sum(isinstance(match, InLabel) for match in node.runtime.fib.entries())
        for name, node in bench.nodes.items()
    }


def random_failure(bench, chance):
    text = chance.choice(
        [f.text for f in single_failures(bench.network) if f.text not in bench.failures]
    )
    manner = chance.choice(["silent", "silent", "carrier", "one way"])
    one_way = manner == "one way" and text.startswith("link")
    return parse_failure(bench.network, text, one_way, manner == "carrier")


@pytest.mark.parametrize(("network", "seed"), CASES)
def test_a_thousand_failures_and_restorations_end_where_they_began(network, seed):
    bench, chance = Bench.start(network, seed=seed, record=False), random.Random(seed)
    bench.run_for(60 * SECOND)
    before = behaviour(bench), bench.label_counts(), label_entries(bench)
    backups = [bool(row["backup"]) for row in bench.show("forwarding")].count(True)
    assert all(before[0].values())

    for _ in range(1000):
        if chance.randrange(MOST_AT_ONCE) < len(bench.failures):
            bench.restore(chance.choice(list(bench.failures)))
        else:
            bench.fail(random_failure(bench, chance))
        bench.run_for(chance.choice(PAUSES) * chance.random())
        if chance.random() < 0.02:
            # Links that flap are held back ever longer, and would otherwise never be used again.
            bench.revert()
    for text in list(bench.failures):
        bench.restore(text)
    bench.settle()
    bench.run_for(LONGER_THAN_ANY_HOLD)

    assert (behaviour(bench), bench.label_counts(), label_entries(bench)) == before
    assert [bool(row["backup"]) for row in bench.show("forwarding")].count(True) == backups
    for name, node in bench.nodes.items():
        assert bench.describer(name).rows == node.runtime.fib.rows.wanted
    assert bench.errors() == []
