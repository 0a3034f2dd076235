"""The verdicts on one failure: what packets do, against what the oracle says that they are owed."""

from dataclasses import replace

from tailguard.network.failures import Failure
from tailguard.network.flows import Flow
from tailguard.simulation.observation.journeys import Journey
from tailguard.verification.baseline import Baseline
from tailguard.verification.explanations import Explainer
from tailguard.verification.oracle import Graph, LocalRepair, Recovery, Way
from tailguard.verification.samples import Sample, way_to
from tailguard.verification.verdicts import Result, Verdict


class Judge:
    """Each method sends every flow's packets, and is for one moment of the failure's life."""

    def __init__(self, baseline: Baseline, failure: Failure) -> None:
        self.results: dict[Flow, Result] = {}
        """The worst so far of each flow, leaving out the unaffected."""
        self._baseline = baseline
        self._failure = failure
        graph = Graph(baseline.simulation.network, failure)
        self._repair = LocalRepair(graph, baseline.services)
        self._recovery = Recovery(graph, baseline.services)
        self._explainer = Explainer(baseline.simulation, failure)
        self._lost: set[tuple[Sample, Flow]] = set()
        self._repairs: dict[tuple[Sample, Flow], Way] = {}

    def after_detection(self) -> None:
        for sample, flow, journey in self._baseline.send_all():
            if result := self._locally(sample, flow, journey):
                self.keep(result)

    def is_recovering(self) -> bool:
        """Whether convergence still owes anything to a flow that the failure has hit."""
        hit = dict.fromkeys(sample for sample, _ in (*self._lost, *self._repairs))
        return any(self._owed(*sent) for sent in self._baseline.send_all(hit))

    def after_convergence(self) -> None:
        for sample, flow, journey in self._baseline.send_all():
            trouble = self._baseline.trouble(sample, flow, journey)
            if owed := self._owed(sample, flow, journey):
                self._break(sample, flow, owed)
            elif trouble and not self._is_still_lost(sample, flow, journey):
                self._break(sample, flow, f"after convergence, {trouble}")
            if trouble:
                self.results[flow] = replace(self.results[flow], recovers=False)

    def after_restoration(self, when: str) -> None:
        for sample, flow, journey in self._baseline.send_all():
            if trouble := self._baseline.trouble(sample, flow, journey):
                self._break(sample, flow, f"{when}, {trouble}")

    def keep(self, result: Result) -> None:
        known = self.results.get(result.flow)
        if known is None or result.verdict.is_worse_than(known.verdict):
            self.results[result.flow] = result

    def _locally(self, sample: Sample, flow: Flow, journey: Journey) -> Result | None:
        way, copies = sample.ways[flow], journey.copies_at(flow.receiver)
        cut = self._repair.first_cut(way)
        if harm := sample.harm(journey, flow):
            return self._result(sample, flow, Verdict.BROKEN, harm)
        if copies and cut is None:
            return None
        if copies and cut is not None:
            repair = self._repairs[sample, flow] = way_to(copies[0])
            plr, text = way.nodes[cut], self._failure.text
            return Result(text, flow, Verdict.REPAIRED, None, plr, repair.nodes, avoidable=True)
        self._lost.add((sample, flow))
        if self._repair.is_owed(flow, way):
            reason = self._explainer.broken(sample.claims[flow], flow, journey)
            return self._result(sample, flow, Verdict.BROKEN, reason)
        reason = self._explainer.unprotected(sample.claims[flow], flow, journey)
        return self._result(sample, flow, Verdict.UNPROTECTED, reason)

    def _is_still_lost(self, sample: Sample, flow: Flow, journey: Journey) -> bool:
        does_more = journey.copies_at(flow.receiver) or sample.harm(journey, flow)
        return (sample, flow) in self._lost and not does_more

    def _owed(self, sample: Sample, flow: Flow, journey: Journey) -> str | None:
        """What convergence should have done for a flow, and has not."""
        copies, repair = journey.copies_at(flow.receiver), self._repairs.get((sample, flow))
        if copies and repair:
            if way_to(copies[0]) == repair and self._recovery.should_leave(flow, repair):
                return f"it stays on its bypass after convergence: {' '.join(repair.nodes)}"
        elif not copies and (sample, flow) in self._lost:
            service = self._recovery.joining(flow)
            trouble = service and self._baseline.trouble(sample, flow, journey)
            return trouble and f"it never recovers, though {service} still has a way: {trouble}"
        return None

    def _break(self, sample: Sample, flow: Flow, reason: str) -> None:
        known = self.results.get(flow)
        result = self._result(sample, flow, Verdict.BROKEN, reason)
        self.keep(replace(result, recovers=known is None or known.recovers))

    def _result(self, sample: Sample, flow: Flow, verdict: Verdict, reason: str) -> Result:
        avoidable = self._repair.is_possible(flow, sample.ways[flow])
        return Result(self._failure.text, flow, verdict, reason, avoidable=avoidable)
