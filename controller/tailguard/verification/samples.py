"""The packets by which `verify` knows a flow: one for each path that ECMP gives it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from tailguard.forwarding.tables import Table
from tailguard.network.flows import Flow
from tailguard.network.model import Network
from tailguard.simulation.core import Simulation
from tailguard.simulation.devices.fabric import Wire
from tailguard.simulation.observation.journeys import Journey, Visit, follow, follow_from
from tailguard.simulation.observation.lookups import drop_reasons, hits
from tailguard.traffic.probes import label_stack
from tailguard.traffic.streams import Stream, streams
from tailguard.verification import frames
from tailguard.verification.claims import Claim, claims_along
from tailguard.verification.oracle import Way

_SOURCE_PORTS_TRIED = 64


@dataclass(frozen=True, eq=False)
class Sample:
    network: Network
    stream: Stream
    frame: bytes
    ways: dict[Flow, Way]
    """Of each flow that works, with nothing failed."""
    claims: dict[Flow, list[Claim]]
    """What each switch on that way says."""

    def send(self, simulation: Simulation) -> Journey:
        return follow(simulation.fabric, self.stream.sender, self.frame)

    def harm(self, journey: Journey, flow: Flow) -> str | None:
        """What a packet did that none may do, protected or not."""
        copies = 0
        for visit, frame in journey.deliveries:
            if visit.device.name == flow.receiver:
                copies += 1
                if change := frames.change(self.network, flow, self.frame, frame):
                    return f"it reaches {flow.receiver} {change}"
            elif visit.device.name not in self.stream.receivers:
                return f"it is delivered to {visit.device.name}"
        if journey.looped:
            way = journey.visits[-1].way_here()
            circle = dict.fromkeys(visit.device.name for visit in way[len(way) // 2 :])
            return f"it loops through {', '.join(sorted(circle))}"
        return f"{flow.receiver} gets {copies} copies of it" if copies > 1 else None


def take_samples(simulation: Simulation) -> Iterator[Sample]:
    network = simulation.network
    for stream in streams(simulation.flows):
        wires_seen: set[tuple[Wire | None, ...]] = set()
        for attempt in range(_SOURCE_PORTS_TRIED):
            # A stream's number sets its source port.
            frame = frames.full_frame(network, replace(stream, number=stream.number + attempt))
            journey = follow(simulation.fabric, stream.sender, frame)
            wires = tuple(visit.came_by for visit in journey.visits)
            if wires not in wires_seen:
                wires_seen.add(wires)
                ends = {f: c[0] for f in stream.flows if (c := journey.copies_at(f.receiver))}
                ways = {flow: way_to(end) for flow, end in ends.items()}
                claims = {flow: claims_along(simulation, end) for flow, end in ends.items()}
                yield Sample(network, stream, frame, ways, claims)
            if attempt == 0 and not any(_spreads(simulation, v) for v in journey.visits):
                break


def find_placements(simulation: Simulation) -> dict[str, tuple[str, ...]]:
    """The S-PEs that a frame passes on each dynamic pseudowire, be that in use or a standby."""
    network, placements = simulation.network, {}
    entrances_taken = set()
    for name, pseudowire in network.pseudowires.items():
        for (near, far), order in ((pseudowire.ends, 1), (pseudowire.ends[::-1], -1)):
            # Of those that share a circuit, a PE sends on the first.
            entrance = near.link.index, pseudowire.vlan
            if pseudowire.dynamic and entrance not in entrances_taken:
                flow = Flow(name, near.customer, far.customer, vlan=pseudowire.vlan)
                circuit = simulation.fabric.wires[near.link.index, near.customer]
                frame = frames.probe(network, Stream(0, (flow,)))
                for end in follow_from(simulation.fabric, circuit, frame).copies_at(far.customer):
                    if (way := way_to(end)).links[-1] is far.link:
                        placements[name] = way.switching_points(pseudowire)[::order]
            entrances_taken.add(entrance)
    return placements


def way_to(end: Visit) -> Way:
    visits = end.way_here()
    return Way(
        tuple(visit.device.name for visit in visits),
        tuple(visit.came_by.link for visit in visits if visit.came_by),
        tuple(label_stack(visit.frame) for visit in visits[1:]),
    )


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
