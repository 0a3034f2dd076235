"""The switches and the links between them. A frame crosses the whole network in no time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from softswitch import Program
from tailguard.forwarding.ports import CPU_PORT
from tailguard.network.failures import Failure
from tailguard.network.model import Link, Network
from tailguard.simulation.clock import Clock
from tailguard.simulation.devices.switches import RowSwitch

MOST_PASSES = 5_000
"""Of one frame and its copies. A loop that replicates would outgrow any TTL."""


@dataclass(slots=True, eq=False)
class Device:
    """A node's switch, and what is plugged into it."""

    name: str
    switch: RowSwitch
    wires: dict[int, "Wire"] = field(default_factory=dict)
    """By the port from which each leaves."""
    punt: Callable[[bytes], None] = lambda packet_in: None


@dataclass(slots=True, eq=False)
class Wire:
    """One direction of a link."""

    link: Link
    source: str
    target: Device
    target_port: int
    cuts: int = 0
    carrier_losses: int = 0
    loses: Callable[[bytes], bool] | None = None
    """Picks frames to lose while the wire is whole."""


class Crossing(NamedTuple):
    """A frame that was put on a wire."""

    time_us: int
    wire: Wire
    frame: bytes
    lost: bool


class Fabric:
    def __init__(self, network: Network, program: Program, clock: Clock, seed: int) -> None:
        self.network = network
        self.clock = clock
        self.writes = 0
        """How many table writes the switches have been given."""
        self.log: list[Crossing] | None = None
        """Every frame on every wire, once it is given a list."""
        self.devices = {
            name: Device(name, RowSwitch(program, (seed << 20 | number) % 2**64))
            for number, name in enumerate([*network.routers, *network.customers])
        }
        self.wires: dict[tuple[int, str], Wire] = {}
        """By the link's index and the node that sends, as a failure names them."""
        for link in network.links:
            for near, far in (link.ends, link.ends[::-1]):
                wire = Wire(link, near.node, self.devices[far.node], far.number)
                self.wires[link.index, near.node] = wire
                self.devices[near.node].wires[near.number] = wire

    def cut(self, failure: Failure) -> None:
        self._count(failure, 1)

    def mend(self, failure: Failure) -> None:
        """What another failure also cuts stays cut."""
        self._count(failure, -1)

    def is_whole(self, link: Link) -> bool:
        return not any(self.wires[link.index, end.node].cuts for end in link.ends)

    def carries(self, wire: Wire, frame: bytes) -> bool:
        """Puts a frame on a wire, and tells whether it gets to the other end."""
        lost = wire.cuts > 0 or (wire.loses is not None and wire.loses(frame))
        if self.log is not None:
            self.log.append(Crossing(self.clock.now, wire, frame, lost))
        return not lost

    def send(self, device: Device, port: int, frame: bytes) -> Device | None:
        """Takes a frame as far as it goes. Returns the switch that gave it to its controller."""
        now, punted_by = self.clock.now, None
        arrivals = [(device, port, frame)]
        for device, port, frame in arrivals:
            for out_port, sent in device.switch.process(port, frame, now):
                if wire := device.wires.get(out_port):
                    if self.carries(wire, sent) and len(arrivals) < MOST_PASSES:
                        arrivals.append((wire.target, wire.target_port, sent))
                elif out_port == CPU_PORT:
                    device.punt(sent)
                    punted_by = device
        return punted_by

    def _count(self, failure: Failure, change: int) -> None:
        for part in failure.parts:
            for direction in part.cuts:
                self.wires[direction].cuts += change
                self.wires[direction].carrier_losses += change * part.carrier
