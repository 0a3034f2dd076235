"""`verify` on random topologies, held to what networkx alone says can be repaired."""

import json
import os
import random
from itertools import combinations, pairwise

import networkx as nx
import pytest

import tailguard

SEEDS = range(int(os.environ.get("TAILGUARD_SEEDS", "3")))


class Case:
    """Two dual-homed customers, a protected pseudowire and its backup, on a sparse graph."""

    def __init__(self, seed):
        chance = random.Random(seed)
        names = [f"R{number}" for number in range(chance.randint(6, 9))]
        self.graph = graph = nx.Graph()
        for number, name in enumerate(names[1:], 1):
            graph.add_edge(chance.choice(names[max(0, number - 2) : number]), name)
        spare = [pair for pair in combinations(names, 2) if not graph.has_edge(*pair)]
        graph.add_edges_from(chance.sample(spare, chance.randint(1, 4)))
        # No two sums of distinct powers of two are equal, so every shortest path is the only one.
        edges = list(graph.edges)
        for edge, power in zip(edges, chance.sample(range(len(edges)), len(edges)), strict=True):
            graph.edges[edge].update(metric=(1 << len(edges)) + (1 << power), srlg=[])
        for edge in chance.sample(edges, chance.choice([0, 2])):
            graph.edges[edge]["srlg"] = [7]
        far_apart = [names[0], names[-1]]
        backups = chance.sample(names[1:-1], 2)
        self.primary = dict(zip(("CE1", "CE2"), far_apart, strict=True))
        self.backup = dict(zip(("CE1", "CE2"), backups, strict=True))

    def text(self):
        def ends(homes):
            return [f"{customer}@{router}" for customer, router in homes.items()]

        circuits = [list(site) for homes in (self.primary, self.backup) for site in homes.items()]
        protect = {router: {"backup": "PW2"} for router in self.primary.values()}
        return json.dumps(
            {
                "version": 1,
                "routers": sorted(self.graph),
                "customers": ["CE1", "CE2"],
                "links": [{"ends": [a, b], **more} for a, b, more in self.graph.edges(data=True)]
                + circuits,
                "pseudowires": {
                    "PW1": {"ends": ends(self.primary), "protect": protect},
                    "PW2": {"ends": ends(self.backup)},
                },
            }
        )

    def verdicts(self, sender, receiver):
        """For each node and link on the flow's path, whether its failure is repaired."""
        ingress, egress = self.primary[sender], self.primary[receiver]
        repaired = self._along(ingress, egress, protector=self.backup[receiver])
        repaired[frozenset((egress, receiver))] = True
        # The customer switches over, and the backup pseudowire may cross the failed PE.
        standby = self._along(self.backup[sender], self.backup[receiver], protector=None)
        repaired[frozenset((sender, ingress))] = True
        repaired[frozenset((ingress,))] = standby.get(frozenset((ingress,)), True)
        return {part: "repaired" if yes else "unprotected" for part, yes in repaired.items()}

    def _along(self, ingress, egress, protector):
        path = nx.shortest_path(self.graph, ingress, egress, weight="metric")
        repaired = {}
        for (here, neighbor), beyond in zip(pairwise(path), [*path[2:], protector], strict=True):
            without = self._without_risks_of(here, neighbor)
            around_link = nx.has_path(without, here, neighbor)
            without.remove_node(neighbor)
            around_node = beyond is not None and nx.has_path(without, here, beyond)
            repaired[frozenset((neighbor,))] = around_node
            repaired[frozenset((here, neighbor))] = around_node or around_link
        return repaired

    def _without_risks_of(self, *link):
        graph, srlg = self.graph.copy(), self.graph.edges[link]["srlg"]
        graph.remove_edges_from([e for e in graph.edges if srlg and graph.edges[e]["srlg"] == srlg])
        graph.remove_edges_from([link])
        return graph


@pytest.mark.parametrize("seed", SEEDS)
def test_a_flow_is_repaired_exactly_when_a_legal_bypass_exists(seed):
    case = Case(seed)
    found = tailguard.verify(tailguard.parse(case.text()), jobs=1)
    assert found.with_verdict("broken") == []
    assert found.faults == []
    for sender, receiver in (("CE1", "CE2"), ("CE2", "CE1")):
        verdicts = {
            frozenset(result.failure.split(":")[1:]): result.verdict
            for result in found.results
            if result.flow.sender == sender and not result.failure.startswith("srlg")
        }
        assert verdicts == case.verdicts(sender, receiver)


def test_the_cases_have_both_verdicts():
    verdicts = {v for seed in SEEDS for v in Case(seed).verdicts("CE1", "CE2").values()}
    assert verdicts == {"repaired", "unprotected"}
