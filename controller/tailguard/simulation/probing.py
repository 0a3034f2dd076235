"""Steady probe traffic from the customers' hosts, filed in the same ledger as the lab's."""

from collections.abc import Iterable
from typing import Self

from tailguard.network.flows import Flow
from tailguard.simulation.fabric import Fabric
from tailguard.simulation.journeys import follow
from tailguard.traffic.ledger import FailureWindow, Ledger
from tailguard.traffic.observations import Delivered, Observation, Sent
from tailguard.traffic.probes import Probe, ProbeFrames
from tailguard.traffic.report import FlowReport, ObservedPath


class Probing:
    """Sends on every flow for the length of a `with` block."""

    def __init__(self, fabric: Fabric, flows: Iterable[Flow], interval_us: int) -> None:
        self.ledger = Ledger(flows)
        self.interval_us = interval_us
        self.failure: FailureWindow | None = None
        """When the first failure came, of those made while it was sending."""
        self.loops = 0
        """How many probes went round in a circle."""
        self.is_sending = False
        self._fabric = fabric
        self._frames = [ProbeFrames(fabric.network, stream) for stream in self.ledger.streams]
        self._sequence = 0
        self._paths: dict[ObservedPath, ObservedPath] = {}

    def __enter__(self) -> Self:
        self.is_sending = True
        self._send_round()
        return self

    def __exit__(self, *_exception: object) -> None:
        self.is_sending = False

    def note_failure(self) -> None:
        if self.is_sending and self.failure is None:
            # The probes of this very instant have been sent already.
            just_after = self._fabric.clock.now + 1
            self.failure = FailureWindow(just_after, just_after)

    def report(self) -> list[FlowReport]:
        return self.ledger.report(self.failure)

    def _send_round(self) -> None:
        if not self.is_sending:
            return
        clock = self._fabric.clock
        observations: list[Observation] = []
        for stream, frames in zip(self.ledger.streams, self._frames, strict=True):
            probe = Probe(stream.number, self._sequence)
            journey = follow(self._fabric, stream.sender, frames.frame(probe.sequence))
            self.loops += journey.looped
            observations.append(Sent(clock.now, probe))
            for visit, _ in journey.deliveries:
                path = visit.path()
                path = self._paths.setdefault(path, path)
                observations.append(Delivered(clock.now, probe, visit.device.name, path))
        self.ledger.record(observations)
        self._sequence += 1
        clock.call_at(clock.now + self.interval_us, self._send_round)
