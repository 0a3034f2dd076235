"""What `tailguard verify` does: try every single failure against every flow, with real packets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from tailguard.forwarding.tables import Table
from tailguard.network.failures import Failure, single_failures
from tailguard.network.flows import Flow
from tailguard.simulation.core import Simulation
from tailguard.simulation.errors import NotSettledError
from tailguard.simulation.journeys import Journey
from tailguard.verification.forks import each_in_a_fork, usable_cores
from tailguard.verification.judge import Judge
from tailguard.verification.samples import Sample, take_samples, whereabouts
from tailguard.verification.verdicts import Fault, Result, Verdict, Verification

_SECOND_US = 1_000_000
_REST_US = 5 * _SECOND_US
"""For start-up's leftovers to be cleared away once, and not in every copy."""

_SEVERITY = {verdict: rank for rank, verdict in enumerate(Verdict)}


def verify(
    simulation: Simulation,
    failures: Sequence[Failure] | None = None,
    *,
    jobs: int | None = None,
    require_protected: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Verification:
    """Each failure is tried on a copy of the simulation, which itself only settles."""
    simulation.settle()
    simulation.run_for(_REST_US)
    simulation.settle()
    failures = single_failures(simulation.network) if failures is None else failures
    baseline = Baseline(simulation)
    progress(0, len(failures))
    trials: dict[int, tuple[list[Result], list[Fault]]] = {}
    forks = each_in_a_fork(lambda f: Trial(baseline, f).run(), failures, jobs or usable_cores())
    for index, outcome in forks:
        trials[index] = outcome
        progress(len(trials), len(failures))

    results, faults = list(baseline.broken.values()), []
    for index in range(len(failures)):
        results += trials[index][0]
        faults += trials[index][1]
    return Verification(len(failures), len(simulation.flows), results, faults, require_protected)


class Baseline:
    """How the network behaves with nothing failed."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.samples = list(take_samples(simulation))
        self.broken: dict[Flow, Result] = {}
        for sample, flow, journey in list(self.send_all()):
            if trouble := self.trouble(sample, flow, journey):
                reason = f"with nothing failed, {trouble}"
                self.broken[flow] = Result(None, flow, Verdict.BROKEN, reason, recovers=False)
        self.labels = self.count_labels()

    def send_all(self) -> Iterator[tuple[Sample, Flow, Journey]]:
        broken = self.broken
        for sample in self.samples:
            journey = sample.send(self.simulation)
            for flow in sample.stream.flows:
                if not broken or flow not in broken:
                    yield sample, flow, journey

    def trouble(self, sample: Sample, flow: Flow, journey: Journey) -> str | None:
        if harm := sample.harm(journey, flow):
            return harm
        return None if journey.copies_at(flow.receiver) else whereabouts(self.simulation, journey)

    def count_labels(self) -> dict[str, int]:
        """For each router, the labels that it has given out and the label entries that it has."""
        counts = self.simulation.label_counts()
        for name in counts:
            sizes = self.simulation.fabric.devices[name].switch.sizes
            counts[name] += sizes[Table.OWN_SPACE] + sizes[Table.CONTEXT_SPACE]
        return counts


class Trial:
    """One failure, from its detection to its restoration."""

    def __init__(self, baseline: Baseline, failure: Failure) -> None:
        self._baseline = baseline
        self._simulation = baseline.simulation
        self._failure = failure
        self._results: dict[Flow, Result] = {}
        self._faults: list[Fault] = []

    def run(self) -> tuple[list[Result], list[Fault]]:
        simulation = self._simulation
        try:
            simulation.repair_locally(self._failure)
            self._judge_local_repair()
            simulation.settle()
            self._check_converged()
            self._restore()
            self._check_restored()
            self._check_labels()
        except NotSettledError as error:
            when = "with it in force" if simulation.failures else "after its restoration"
            what = f"{when}, the network never settles: it waits for {error.awaited[0]}"
            self._faults.append(Fault(self._failure.text, what))
        return list(self._results.values()), self._faults

    def _restore(self) -> None:
        self._simulation.restore(self._failure)
        self._simulation.settle()
        # Where reversion is off, do what the operator would.
        if self._simulation.revert():
            self._simulation.settle()

    def _judge_local_repair(self) -> None:
        judge = Judge(self._simulation, self._failure)
        for sample, flow, journey in self._baseline.send_all():
            if result := judge.result(sample, flow, journey):
                self._keep_worst(result)

    def _check_converged(self) -> None:
        for sample, flow, journey in self._baseline.send_all():
            if trouble := self._baseline.trouble(sample, flow, journey):
                known = self._results.get(flow)
                was_lost = known is not None and known.verdict is Verdict.UNPROTECTED
                if not was_lost or sample.harm(journey, flow):
                    self._break(flow, f"after convergence, {trouble}")
                self._results[flow] = replace(self._results[flow], recovers=False)

    def _check_restored(self) -> None:
        for sample, flow, journey in self._baseline.send_all():
            if trouble := self._baseline.trouble(sample, flow, journey):
                self._break(flow, f"after restoration, {trouble}")

    def _check_labels(self) -> None:
        """A service may rightly stay on a longer path, so only a count that grows twice leaks."""
        if (once := self._labels_above(self._baseline.labels)) is None:
            return
        self._simulation.fail(self._failure)
        self._simulation.settle()
        self._restore()
        if (twice := self._labels_above(once)) is not None:
            routers = ", ".join(name for name in twice if twice[name] > once[name])
            what = f"each time that it fails and is restored, labels are left behind at {routers}"
            self._faults.append(Fault(self._failure.text, what))

    def _labels_above(self, before: dict[str, int]) -> dict[str, int] | None:
        """The counts, if their sum is still higher when old labels have had time to go."""
        waited = 0
        while sum((counts := self._baseline.count_labels()).values()) > sum(before.values()):
            if waited >= self._simulation.patience_us:
                return counts
            step = max(_SECOND_US, waited // 2)
            self._simulation.run_for(step)
            waited += step
        return None

    def _break(self, flow: Flow, reason: str) -> None:
        known = self._results.get(flow)
        recovers = known.recovers if known else True
        self._keep_worst(
            Result(self._failure.text, flow, Verdict.BROKEN, reason, recovers=recovers)
        )

    def _keep_worst(self, result: Result) -> None:
        known = self._results.get(result.flow)
        if known is None or _SEVERITY[result.verdict] > _SEVERITY[known.verdict]:
            self._results[result.flow] = result
