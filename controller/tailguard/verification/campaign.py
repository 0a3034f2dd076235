"""What `tailguard verify` does: try every failure against every flow, with real packets."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from tailguard.network.failures import Failure, single_failures
from tailguard.network.flows import Flow
from tailguard.simulation.core import Simulation
from tailguard.verification.baseline import Baseline
from tailguard.verification.collisions import try_colliding_labels
from tailguard.verification.forks import each_in_a_fork, usable_cores
from tailguard.verification.trials import Trial
from tailguard.verification.verdicts import Findings, Result, Verification

_REST_US = 5_000_000
"""For start-up's leftovers to be cleared away once, and not in every copy."""

_MOST_ROUTERS_RETURNING_TWICE = 20
"""A second return of every router adds a quarter to the time, which a backbone cannot spare."""


def verify(
    simulation: Simulation,
    failures: Sequence[Failure] | None = None,
    *,
    jobs: int | None = None,
    require_protected: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Verification:
    """Each failure is tried on a copy of the simulation, which itself only settles."""
    given = single_failures(simulation.network) if failures is None else failures
    failures = list({failure.text: failure for failure in given}.values())
    jobs = jobs or usable_cores()
    # First, so that two whole networks are never in memory at once.
    collisions = try_colliding_labels(simulation, failures, jobs)
    simulation.settle()
    simulation.run_for(_REST_US)
    simulation.settle()
    baseline = Baseline(simulation)
    progress(0, len(failures))
    trials: dict[int, Findings] = {}
    twice = sum(bool(failure.nodes) for failure in failures) <= _MOST_ROUTERS_RETURNING_TWICE
    for index, found in each_in_a_fork(lambda f: Trial(baseline, f).run(twice), failures, jobs):
        trials[index] = found
        progress(len(trials), len(failures))

    findings = [Findings(list(baseline.broken.values()), [])]
    findings += [*(trials[index] for index in range(len(failures))), collisions]
    results = _worst([result for found in findings for result in found.results])
    faults = [fault for found in findings for fault in found.faults]
    tried = tuple(failure.text for failure in failures)
    return Verification(
        len(failures), len(simulation.flows), results, faults, require_protected, tried
    )


def _worst(results: Sequence[Result]) -> list[Result]:
    """One for each failure and flow, and only one in all for a flow that never works."""
    never_work = {result.flow for result in results if result.failure is None}
    worst: dict[tuple[str | None, Flow], Result] = {}
    for result in results:
        if result.failure is None or result.flow not in never_work:
            key = result.failure, result.flow
            if result.verdict.is_worse_than(worst.setdefault(key, result).verdict):
                worst[key] = replace(result, recovers=worst[key].recovers)
    return list(worst.values())
