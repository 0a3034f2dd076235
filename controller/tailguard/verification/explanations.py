"""Why a packet was lost, in words. Here alone the routers are heard, when the verdict is given."""

from tailguard.network.failures import Failure
from tailguard.network.flows import Flow
from tailguard.simulation.core import Simulation
from tailguard.simulation.observation.journeys import Journey
from tailguard.verification.claims import Claim, claims_at
from tailguard.verification.samples import whereabouts


class Explainer:
    """`claims` are those on the flow's way, with nothing failed."""

    def __init__(self, simulation: Simulation, failure: Failure) -> None:
        self._simulation = simulation
        self._failure = failure

    def broken(self, claims: list[Claim], flow: Flow, journey: Journey) -> str:
        end, cut = whereabouts(self._simulation, journey), self._cut(claims, flow, journey)
        if not cut:
            return f"its path does not touch the failure, yet {end}"
        gap = self._gap(claims, cut)
        if gap is None and (claimant := next((c.wire.source for c in cut if c.cover), None)):
            return f"{claimant} reports it as protected, yet {end}"
        excuse = f' (the router says: "{gap}")' if gap else ""
        return f"{cut[0].wire.source} should repair it and has a way to, yet {end}{excuse}"

    def unprotected(self, claims: list[Claim], flow: Flow, journey: Journey) -> str:
        end, cut = whereabouts(self._simulation, journey), self._cut(claims, flow, journey)
        reason = self._stranded(flow.sender) or self._stranded(flow.receiver)
        return reason or self._gap(claims, cut) or self._unclaimed(flow, cut[0], end)

    def _cut(self, claims: list[Claim], flow: Flow, journey: Journey) -> list[Claim]:
        """Those of the working routers that found a link down."""
        met = [claim for claim in claims if self._is_down(claim)]
        # A tree's other branches may have gaps too, which do not explain this one.
        if met and not flow.group:
            met[1:] = (c for visit in journey.visits for c in claims_at(self._simulation, visit))
        return [c for c in met if self._is_down(c) and c.wire.source not in self._failure.nodes]

    def _is_down(self, claim: Claim) -> bool:
        return not self._simulation.fabric.is_whole(claim.wire.link)

    def _gap(self, claims: list[Claim], cut: list[Claim]) -> str | None:
        beyond = {claim.wire.source: claim.wire.target.name for claim in claims}
        gaps = (claim.gap(self._failure, beyond.get(claim.wire.target.name)) for claim in cut)
        return next(filter(None, gaps), None)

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
        if claim.cover:
            return f"{near} repairs the loss of {far}, but the failure takes that way too: {end}"
        return f"{near} has no backup for {flow.service} towards {far}: see the service's `protect`"
