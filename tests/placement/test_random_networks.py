"""On random graphs and routes, signalling ends, and what it places is free of loops and obedient.

TAILGUARD_SEEDS sets how many networks are tried.
"""

import os
from collections import Counter
from ipaddress import IPv4Address, IPv4Network
from itertools import combinations, pairwise
from random import Random

import networkx as nx
import pytest

from bench import SECOND
from placement.networks import held, row, said, start, way
from tailguard.wire import ldp

SEEDS = range(int(os.environ.get("TAILGUARD_SEEDS", "9")))


def random_graph(random):
    s_pes = [f"S{number}" for number in range(1, random.randint(3, 8))]
    graph = nx.Graph(
        (name, random.choice(s_pes[:place])) for place, name in enumerate(s_pes) if place
    )
    graph.add_edges_from(pair for pair in combinations(s_pes, 2) if random.random() < 0.25)
    for end in "AZ":
        graph.add_edges_from((end, name) for name in random.sample(s_pes, 2))
    return graph, s_pes


def address(name):
    """Z and the S-PEs are in pairs and fours, so that short prefixes hold several."""
    return IPv4Address("10.7.0.0") + (int(name[1:]) if name[0] == "S" else 8 + ord(name))


def random_route(random, graph, s_pes):
    """Most are made from a real path, and so can be followed. The rest are any hops at all."""
    paths = list(nx.all_simple_paths(graph, "A", "Z"))
    names = random.choice(paths)[1:-1] if random.random() < 0.7 else random.choices(s_pes, k=3)
    hops, skipped = [], False
    for name in names:
        if random.random() < 0.3:
            skipped = True
            continue
        prefix = IPv4Network((address(name), random.choice([32, 32, 31, 30])), strict=False)
        hops.append((prefix, skipped or random.random() < 0.2))
        skipped = False
    return hops


def obeys(path, hops):
    """RFC 3212 section 4.3: the way to a strict hop may cross only the hop before it."""

    def from_(place, current, rest):
        if not rest:
            return True
        (prefix, loose), *later = rest
        if address(path[place]) in prefix and from_(place, prefix, later):
            return True
        if place + 1 == len(path):
            return False
        ahead = address(path[place + 1])
        if ahead in prefix and from_(place + 1, prefix, later):
            return True
        return (loose or ahead in current) and from_(place + 1, current, rest)

    return from_(0, IPv4Network(address("A")), hops)


def check(bench, graph, routes, is_routed_by_bgp):
    since = bench.now
    bench.run_for(20 * SECOND)
    labels = Counter()
    for name, hops in routes.items():
        via = way(bench, name)
        if via is None:
            assert row(bench, "A", name)["status"] or row(bench, "Z", name)["status"]
            assert hops or not is_routed_by_bgp or not nx.has_path(graph, "A", "Z")
            continue
        path = ["A", *via.split(), "Z"]
        assert len(set(path)) == len(path)
        assert all(graph.has_edge(*pair) for pair in pairwise(path))
        assert obeys(path, hops), f"{path} strays from {hops}"
        if is_routed_by_bgp and not hops:
            assert len(path) == len(nx.shortest_path(graph, "A", "Z"))
        labels.update(pair[end] for pair in pairwise(path) for end in (0, 1))
    assert {name: count for name, (count, _) in held(bench).items()} == labels
    assert {name: sum(rates.values()) for name, (_, rates) in held(bench).items()} == labels
    # All that is still said are the slowing retries of those that cannot be placed.
    down = sum(way(bench, name) is None for name in routes)
    assert len(mappings_in_open_sessions(bench, since)) <= down * 5 * len(graph)


def mappings_in_open_sessions(bench, since):
    """When a router returns, TCP still delivers the tail of the session that ended without it."""
    notifications = bench.messages("ldp", "Notification", since=since)
    shutdowns = (each for each in notifications if each.message.require(ldp.Status).fatal)
    tails = {(each.time_us, each.sender, each.receiver) for each in shutdowns}
    mappings = said(bench, "Label Mapping", since=since)
    return [each for each in mappings if (each.time_us, each.sender, each.receiver) not in tails]


@pytest.mark.requirement("7392-4.1-a", "7267-5.2-c", "7267-5.2-e")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_network(seed):
    random = Random(seed)
    graph, s_pes = random_graph(random)
    routers = {name: {"address": str(address(name))} for name in graph}
    is_routed_by_bgp = seed % 3 != 0
    for name in [] if is_routed_by_bgp else graph:
        # Static routes that point anywhere, and so often in circles.
        next_hops = random.sample(sorted(graph[name]), min(2, len(graph[name])))
        routers[name]["pw_routes"] = {
            f"65000:{address(end)}": next_hops for end in "AZ" if end != name
        }
    routes = {"Free": [], **{f"PW{n}": random_route(random, graph, s_pes) for n in range(4)}}
    pseudowires = {
        name: {
            "bandwidth": "1M",
            "route": [{"loose": str(p)} if loose else str(p) for p, loose in hops],
        }
        for name, hops in routes.items()
    }
    if random.random() < 0.5:
        routers["A"]["aii"] = "65001:0.0.0.1"
        for options in routers.values():
            if static := options.get("pw_routes", {}).pop(f"65000:{address('A')}", None):
                options["pw_routes"]["65001:0.0.0.1"] = static

    bench = start(*map(" ".join, graph.edges), routers=routers, pseudowires=pseudowires)
    check(bench, graph, routes, is_routed_by_bgp)
    dead = random.choice(s_pes)
    bench.fail(f"node:{dead}")
    bench.settle()
    check(bench, nx.restricted_view(graph, [dead], []), routes, is_routed_by_bgp)
    bench.restore(f"node:{dead}")
    bench.settle()
    check(bench, graph, routes, is_routed_by_bgp)
