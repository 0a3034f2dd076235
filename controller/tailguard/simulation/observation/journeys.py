"""Following one frame, and its copies, from a customer's host through the switches."""

from dataclasses import dataclass, field
from functools import lru_cache

from tailguard.forwarding.ports import CPU_PORT, HOST_PORT
from tailguard.simulation.devices.fabric import MOST_PASSES, Device, Fabric, Wire
from tailguard.traffic.probes import MAGIC, label_stack
from tailguard.traffic.report import ObservedPath


@dataclass(slots=True, eq=False)
class Visit:
    """One copy's pass through one switch."""

    device: Device
    port: int
    frame: bytes
    came_from: "Visit | None" = None
    came_by: Wire | None = None
    sent: list[tuple[int, bytes]] = field(default_factory=list)
    """What left the switch, and on which ports."""

    @property
    def labels(self) -> tuple[int, ...]:
        return labels_of(self.frame)

    def way_here(self) -> list["Visit"]:
        visits = [self]
        while before := visits[-1].came_from:
            visits.append(before)
        return visits[::-1]

    def path(self) -> ObservedPath:
        visits = self.way_here()
        nodes = tuple(visit.device.name for visit in visits)
        return ObservedPath(nodes, tuple(visit.labels for visit in visits[1:]))


@dataclass(slots=True)
class Journey:
    visits: list[Visit]
    deliveries: list[tuple[Visit, bytes]] = field(default_factory=list)
    """Each copy that reached a host: the visit to its customer's switch, and the frame."""
    losses: list[tuple[Visit, Wire]] = field(default_factory=list)
    """Each copy that left a switch on a wire that had failed."""

    @property
    def receivers(self) -> list[str]:
        """One name for each copy delivered."""
        return sorted(visit.device.name for visit, _ in self.deliveries)

    def copies_at(self, customer: str) -> list[Visit]:
        return [visit for visit, _ in self.deliveries if visit.device.name == customer]

    def path_to(self, customer: str) -> ObservedPath | None:
        copies = self.copies_at(customer)
        return copies[0].path() if copies else None

    @property
    def looped(self) -> bool:
        """A copy came back by the same wire with the same labels. A bypass may revisit a node."""
        if len({visit.came_by for visit in self.visits}) == len(self.visits):
            return False
        parents = {visit.came_from for visit in self.visits}
        ways = (visit.way_here() for visit in self.visits if visit not in parents)
        return any(len({(v.came_by, v.labels) for v in way}) < len(way) for way in ways)


def follow(fabric: Fabric, customer: str, frame: bytes) -> Journey:
    """Has a customer's host send a frame."""
    return _follow(fabric, Visit(fabric.devices[customer], HOST_PORT, frame))


def follow_from(fabric: Fabric, circuit: Wire, frame: bytes) -> Journey:
    """Puts a frame on one of a customer's circuits, whichever its switch would choose."""
    customer = Visit(fabric.devices[circuit.source], HOST_PORT, frame)
    return _follow(fabric, Visit(circuit.target, circuit.target_port, frame, customer, circuit))


def _follow(fabric: Fabric, first: Visit) -> Journey:
    now = fabric.clock.now
    journey = Journey([first])
    for visit in journey.visits:
        visit.sent = visit.device.switch.process(visit.port, visit.frame, now)
        for port, sent in visit.sent:
            if wire := visit.device.wires.get(port):
                if not fabric.carries(wire, sent):
                    journey.losses.append((visit, wire))
                elif len(journey.visits) < MOST_PASSES:
                    journey.visits.append(Visit(wire.target, wire.target_port, sent, visit, wire))
            elif port == HOST_PORT:
                journey.deliveries.append((visit, sent))
            elif port == CPU_PORT:
                visit.device.punt(sent)
    return journey


def labels_of(frame: bytes) -> tuple[int, ...]:
    # A stream's probes on one link differ only after the magic.
    return _cached_label_stack(frame.partition(MAGIC)[0].ljust(len(frame), b"\0"))


_cached_label_stack = lru_cache(maxsize=1 << 14)(label_stack)
