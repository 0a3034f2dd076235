"""The verdict on one packet, sent after a failure is detected and before any controller acts."""

from tailguard.network.failures import Failure
from tailguard.network.flows import Flow
from tailguard.simulation.core import Simulation
from tailguard.simulation.journeys import Journey
from tailguard.verification.claims import Claim, claims_at
from tailguard.verification.samples import Sample, whereabouts
from tailguard.verification.verdicts import Result, Verdict


class Judge:
    def __init__(self, simulation: Simulation, failure: Failure) -> None:
        self._simulation = simulation
        self._failure = failure

    def result(self, sample: Sample, flow: Flow, journey: Journey) -> Result | None:
        """None if the flow is unaffected."""
        failure, claims = self._failure.text, sample.claims[flow]
        if harm := sample.harm(journey, flow):
            return Result(failure, flow, Verdict.BROKEN, harm)
        first_cut = next((claim for claim in claims if claim.wire.cuts), None)
        copies = journey.copies_at(flow.receiver)
        if copies and first_cut is None:
            return None
        if copies and first_cut:
            path = tuple(visit.device.name for visit in copies[0].way_here())
            return Result(failure, flow, Verdict.REPAIRED, None, first_cut.wire.source, path)
        if first_cut is None:
            end = whereabouts(self._simulation, journey)
            reason = f"its path does not touch the failure, yet {end}"
            return Result(failure, flow, Verdict.BROKEN, reason)
        return Result(failure, flow, *self._blame(flow, claims, first_cut, journey))

    def _blame(
        self, flow: Flow, claims: list[Claim], first_cut: Claim, journey: Journey
    ) -> tuple[Verdict, str]:
        """A lost packet is excused by any router on its way that owns up to a gap."""
        if reason := self._stranded(flow.sender) or self._stranded(flow.receiver):
            return Verdict.UNPROTECTED, reason
        # A tree's other branches may have gaps too, which are no excuse for this one.
        met = claims if flow.group else [first_cut, *self._claims_met(journey)]
        cut = [c for c in met if c.wire.cuts and c.wire.source != self._failure.node]
        beyond = {claim.wire.source: claim.wire.target.name for claim in claims}
        for claim in cut:
            if gap := claim.gap(self._failure, beyond.get(claim.wire.target.name)):
                return Verdict.UNPROTECTED, gap
        end = whereabouts(self._simulation, journey)
        if claimant := next((claim.wire.source for claim in cut if claim.cover), None):
            return Verdict.BROKEN, f"{claimant} reports it as protected, yet {end}"
        return Verdict.UNPROTECTED, self._unclaimed(flow, first_cut, end)

    def _claims_met(self, journey: Journey) -> list[Claim]:
        return [claim for v in journey.visits for claim in claims_at(self._simulation, v)]

    def _stranded(self, customer: str) -> str | None:
        wires = self._simulation.fabric.devices[customer].wires.values()
        if not all(wire.cuts for wire in wires):
            return None
        routers = " and ".join(dict.fromkeys(wire.target.name for wire in wires))
        return f"{customer} is attached only to {routers}: give it a circuit to another router"

    def _unclaimed(self, flow: Flow, claim: Claim, end: str) -> str:
        near, far = claim.wire.source, claim.wire.target.name
        if near == flow.sender and claim.has_backup:
            advice = "give its other service a path that does not share this failure"
            return f"{near} switches over from {far}, but {end}: {advice}"
        if near == flow.sender:
            advice = f"add one from another router to {flow.receiver}"
            return f"{near} has no service to switch to when it loses {far}: {advice}"
        return f"{near} has no backup for {flow.service} towards {far}: see the service's `protect`"
