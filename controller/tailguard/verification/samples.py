"""The packets by which `verify` knows a flow: one for each path that ECMP gives it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from tailguard.forwarding.tables import Table
from tailguard.network.flows import Flow
from tailguard.simulation.core import Simulation
from tailguard.simulation.fabric import Wire
from tailguard.simulation.journeys import Journey, Visit, follow
from tailguard.simulation.lookups import drop_reasons, hits
from tailguard.traffic.probes import ProbeFrames
from tailguard.traffic.streams import Stream, streams
from tailguard.verification.claims import Claim, claim_on

_SOURCE_PORTS_TRIED = 64
_TYPE_OR_TAG = slice(12, 16)


@dataclass(frozen=True, eq=False)
class Sample:
    stream: Stream
    frame: bytes
    claims: dict[Flow, list[Claim]]
    """For each flow that works: what each switch on its way says, with nothing failed."""

    def send(self, simulation: Simulation) -> Journey:
        return follow(simulation.fabric, self.stream.sender, self.frame)

    def harm(self, journey: Journey, flow: Flow) -> str | None:
        """What a packet did that none may do, protected or not."""
        copies = 0
        for visit, frame in journey.deliveries:
            if visit.device.name == flow.receiver:
                copies += 1
                if frame[_TYPE_OR_TAG] != self.frame[_TYPE_OR_TAG]:
                    return f"it reaches {flow.receiver} on another service's VLAN"
            elif visit.device.name not in self.stream.receivers:
                return f"it is delivered to {visit.device.name}"
        if journey.looped:
            way = journey.visits[-1].way_here()
            circle = dict.fromkeys(visit.device.name for visit in way[len(way) // 2 :])
            return f"it loops through {', '.join(sorted(circle))}"
        return f"{flow.receiver} gets {copies} copies of it" if copies > 1 else None


def take_samples(simulation: Simulation) -> Iterator[Sample]:
    all_streams = streams(simulation.flows)
    for stream in all_streams:
        ways_seen: set[tuple[Wire | None, ...]] = set()
        for attempt in range(_SOURCE_PORTS_TRIED):
            # A stream's number sets its source port.
            renumbered = replace(stream, number=stream.number + attempt)
            frame = ProbeFrames(simulation.network, renumbered).frame(0)
            journey = follow(simulation.fabric, stream.sender, frame)
            way = tuple(visit.came_by for visit in journey.visits)
            if way not in ways_seen:
                ways_seen.add(way)
                yield Sample(stream, frame, _claims(simulation, stream, journey))
            if attempt == 0 and not any(_spreads(simulation, v) for v in journey.visits):
                break


def whereabouts(simulation: Simulation, journey: Journey) -> str:
    """Where a packet that was not delivered ended."""
    for _, wire in journey.losses:
        return f"it is lost between {wire.source} and {wire.target.name}"
    for visit in journey.visits:
        if not visit.sent and (reasons := drop_reasons(visit, simulation.now)):
            return f"{visit.device.name} drops it ({reasons[0].name.lower().replace('_', ' ')})"
    return "no copy of it is sent that way"


def _spreads(simulation: Simulation, visit: Visit) -> bool:
    return any(hit.at.table is Table.ECMP for hit in hits(visit, simulation.now))


def _claims(simulation: Simulation, stream: Stream, journey: Journey) -> dict[Flow, list[Claim]]:
    return {
        flow: [
            claim_on(simulation, visit.came_from, visit.came_by)
            for visit in copies[0].way_here()
            if visit.came_from and visit.came_by
        ]
        for flow in stream.flows
        if (copies := journey.copies_at(flow.receiver))
    }
