"""How a network behaves with nothing failed."""

from collections.abc import Iterable, Iterator

from tailguard.forwarding.tables import Table
from tailguard.network.flows import Flow
from tailguard.simulation.core import Simulation
from tailguard.simulation.observation.journeys import Journey
from tailguard.verification.oracle import Services
from tailguard.verification.samples import (
    Sample,
    find_placements,
    take_samples,
    way_to,
    whereabouts,
)
from tailguard.verification.verdicts import Result, Verdict


class Baseline:
    def __init__(self, simulation: Simulation) -> None:
        """The simulation must have settled."""
        self.simulation = simulation
        self.services = Services(simulation.network, find_placements(simulation))
        self.samples = list(take_samples(simulation))
        self.broken: dict[Flow, Result] = {}
        for sample, flow, journey in self.send_all():
            if trouble := self.trouble(sample, flow, journey):
                reason = f"with nothing failed, {trouble}"
                self.broken[flow] = Result(None, flow, Verdict.BROKEN, reason, recovers=False)
        self.labels = self.count_labels()

    def send_all(
        self, samples: Iterable[Sample] | None = None
    ) -> Iterator[tuple[Sample, Flow, Journey]]:
        broken = self.broken
        for sample in self.samples if samples is None else samples:
            journey = sample.send(self.simulation)
            for flow in sample.stream.flows:
                if not broken or flow not in broken:
                    yield sample, flow, journey

    def trouble(self, sample: Sample, flow: Flow, journey: Journey) -> str | None:
        if harm := sample.harm(journey, flow):
            return harm
        if not (copies := journey.copies_at(flow.receiver)):
            return whereabouts(self.simulation, journey)
        if self.services.has_route(flow):
            return self.services.strays(flow, way_to(copies[0]), bool(self.simulation.failures))
        return None

    def count_labels(self) -> dict[str, int]:
        """For each router, the labels that it has given out and the label entries that it has."""
        counts = self.simulation.label_counts()
        for name in counts:
            sizes = self.simulation.fabric.devices[name].switch.sizes
            counts[name] += sizes[Table.OWN_SPACE] + sizes[Table.CONTEXT_SPACE]
        return counts
