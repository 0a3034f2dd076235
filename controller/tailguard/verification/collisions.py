"""Label spaces, tried with labels that collide (RFC 5331).

Routers take their labels from blocks that do not overlap. That shows up a label sent to the wrong
router, but hides one that is read in the wrong space. So the repairs that use a context label
space are tried once more, on a network whose routers all allocate from the same block.
"""

import gc
from collections.abc import Sequence
from dataclasses import replace

from tailguard.forwarding.numbers import FIRST_LABEL
from tailguard.network.failures import Failure
from tailguard.network.model import LabelPins, Network
from tailguard.simulation.core import Simulation
from tailguard.simulation.errors import NotSettledError
from tailguard.verification.baseline import Baseline
from tailguard.verification.forks import each_in_a_fork, in_a_fork
from tailguard.verification.trials import Trial
from tailguard.verification.verdicts import Fault, Findings, Verdict

_SETTING = "where all routers use the same labels"


def try_colliding_labels(
    simulation: Simulation, failures: Sequence[Failure], jobs: int
) -> Findings:
    """Only what is broken."""
    if chosen := _using_contexts(simulation.network, failures):
        return in_a_fork(lambda: _try(simulation, chosen, jobs), "labels that collide")
    return Findings([], [])


def with_colliding_labels(network: Network) -> Network:
    labels = LabelPins(first=FIRST_LABEL)
    routers = {name: replace(router, labels=labels) for name, router in network.routers.items()}
    return replace(network, routers=routers)


def _try(original: Simulation, failures: Sequence[Failure], jobs: int) -> Findings:
    gc.enable()  # A fork has it off, but this one builds a whole network.
    network = with_colliding_labels(original.network)
    simulation = Simulation(network, original.seed, original.pipeline, record=False)
    try:
        simulation.settle()
    except NotSettledError as error:
        what = f"{_SETTING}, the network never settles: it waits for {error.awaited[0]}"
        return Findings([], [Fault("no failure", what)])
    baseline = Baseline(simulation)
    results = list(baseline.broken.values())
    for _, found in each_in_a_fork(lambda f: Trial(baseline, f).run_local_repair(), failures, jobs):
        results += [result for result in found.results if result.verdict is Verdict.BROKEN]
    return Findings([replace(each, reason=f"{_SETTING}, {each.reason}") for each in results], [])


def _using_contexts(network: Network, failures: Sequence[Failure]) -> list[Failure]:
    """A protected router's death uses the same entries as the loss of any core link to it."""
    services = network.pseudowires, network.lsps, network.vpns
    protected = {router for kind in services for each in kind.values() for router in each.protect}
    never_dead = protected.difference(*(failure.nodes for failure in failures))
    return [
        failure
        for failure in failures
        if failure.nodes & protected
        or any(
            router in (protected if network.links[index].is_circuit else never_dead)
            for index, router in failure.cuts
        )
    ]
