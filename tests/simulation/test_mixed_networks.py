"""Every service at once, through overlapping failures, restarts and reboots.

TAILGUARD_SEEDS=END or FIRST:END sets which networks are tried.
"""

import os
import random
from collections import defaultdict

import networkx as nx
import pytest

from simulation.mixed_networks import MixedNetwork
from tailguard.network.failures import single_failures
from tailguard.network.loader import parse
from tailguard.protocols.runtime import MILLISECOND, SECOND
from tailguard.simulation import Simulation

SEEDS = range(*map(int, os.environ.get("TAILGUARD_SEEDS", "4").split(":")))
ONCE_FAILED = [1141]  # Both ends of a silently failed link restart, and lose a Path on it.
STEPS = 10
LONGER_THAN_STALE_LABELS = 35 * SECOND
MOST_FAILURES = 2
PAUSES = (5 * MILLISECOND, 100 * MILLISECOND, 600 * MILLISECOND, 1500 * MILLISECOND, 6 * SECOND)


class Trial:
    """Sends on every flow whenever a switch has been written to, so no state goes untried."""

    def __init__(self, seed):
        self.chance = random.Random(seed)
        self._file = MixedNetwork(self.chance)
        self.simulation = Simulation(parse(self._file.text), seed, record=False)
        self._streams = defaultdict(list)
        for flow in self.simulation.flows:
            self._streams[flow.service, flow.sender].append(flow)
        self._crashed = []
        self._writes = None

    def do(self, verb, *arguments):
        print(f"{self.simulation.now / SECOND:.6f} s: {verb}", *arguments)
        getattr(self.simulation, verb)(*arguments)
        self._writes = None

    def undelivered(self):
        """A packet that reaches the wrong customer, or the right one twice, fails the test."""
        missing = []
        for (service, sender), flows in self._streams.items():
            receivers = self.simulation.probe(flows[0]).receivers
            where = f"{service} from {sender} reaches {receivers} at {self.simulation.now} us"
            assert set(receivers) <= {flow.receiver for flow in flows}, f"misdelivery: {where}"
            assert len(set(receivers)) == len(receivers), f"duplicate: {where}"
            missing += [(service, sender, f.receiver) for f in flows if f.receiver not in receivers]
        return missing

    def watch_for(self, duration_us):
        simulation, end = self.simulation, self.simulation.now + duration_us

        def is_over():
            if self._writes != simulation.fabric.writes:
                self._writes = simulation.fabric.writes
                self.undelivered()
            return simulation.now >= end

        simulation.run_until(is_over, duration_us)

    def disturb(self):
        simulation, chance = self.simulation, self.chance
        kind = chance.choice(["wires"] * 4 + ["restart_controller"] * 2 + ["crash", "wipe", "wipe"])
        router = chance.choice(list(simulation.network.routers))
        if kind == "wires":
            self._fail_or_restore()
        elif self._crashed:
            self.do("restart_controller", self._crashed.pop())
        elif kind == "crash":
            self.do("crash_controller", router)
            self._crashed.append(router)
        elif kind == "wipe":
            self.do(chance.choice(["restart_switch", "reboot"]), router)
        else:
            self.do(kind, chance.choice([router] * 4 + ["Sb"]))

    def _fail_or_restore(self):
        simulation, chance = self.simulation, self.chance
        if chance.randrange(MOST_FAILURES) < len(simulation.failures):
            self._restore(chance.choice(list(simulation.failures.values())))
            return
        kind = chance.choice(["node", "node", "link", "link", "srlg"])
        failures = (failure.text for failure in single_failures(simulation.network))
        if left := [f for f in failures if f.startswith(kind) and f not in simulation.failures]:
            self.do("fail", chance.choice(left))

    def _restore(self, failure):
        if failure.node and failure.node not in self._crashed and self.chance.random() < 0.5:
            self.do("reboot", failure.node)
        self.do("restore", failure.text)

    def restore_all(self):
        for failure in list(self.simulation.failures.values()):
            self._restore(failure)

    def settle(self):
        while self._crashed:
            self.do("restart_controller", self._crashed.pop())
        self.watch_for(3 * SECOND)
        self.do("settle")
        # With `reversion: off`, a link that has come back waits for the operator.
        while any(self.simulation.revert().values()):
            self.watch_for(3 * SECOND)
            self.do("settle")

    def is_owed_delivery(self, service):
        """By the graph alone: its circuits are whole, and its routers are joined."""
        simulation = self.simulation
        cut = {index for failure in simulation.failures.values() for index, _ in failure.cuts}
        flows = [flow for flow in simulation.flows if flow.service == service]
        customers = {name for flow in flows for name in (flow.sender, flow.receiver)}
        core = nx.empty_graph(simulation.network.routers)
        for link in simulation.network.links:
            ends = {end.node for end in link.ends}
            if link.index in cut and ends & customers:
                return False
            if link.index not in cut and not link.is_circuit:
                core.add_edge(*ends)
        return any(self._file.routers_of(service) <= part for part in nx.connected_components(core))

    def check_outcome(self):
        self.settle()
        missing = self.undelivered()
        lost = [flow for flow in missing if self.is_owed_delivery(flow[0])]
        assert not lost, f"lost once settled: {lost}"
        self.watch_for(LONGER_THAN_STALE_LABELS)
        changed = set(self.undelivered()) ^ set(missing)
        assert not changed, f"settled too soon: {changed}, with {missing} missing then"


@pytest.mark.parametrize("seed", sorted({*SEEDS, *ONCE_FAILED}))
def test_nothing_is_misdelivered_duplicated_or_lost_for_good(seed):
    trial = Trial(seed)
    trial.do("settle")
    assert trial.undelivered() == [], "at the start"
    for _ in range(STEPS):
        trial.disturb()
        trial.watch_for(round(trial.chance.choice(PAUSES) * trial.chance.random()))
    if trial.chance.random() < 0.5:
        trial.restore_all()
    trial.check_outcome()
