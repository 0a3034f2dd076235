"""Probes from the customers' hosts. Each is followed to its end in the instant that it is sent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

from tailguard.experiments.driver import Observer
from tailguard.protocols.runtime import MILLISECOND
from tailguard.simulation.devices.fabric import Fabric
from tailguard.simulation.observation.journeys import follow
from tailguard.traffic.observations import Delivered, Observation, Sent
from tailguard.traffic.probes import Probe, ProbeFrames
from tailguard.traffic.report import ObservedPath
from tailguard.traffic.streams import Stream

# A flow sends a probe every millisecond, unless there are so many that this would take minutes.
# The budget is then spent around the failure, where it decides how exact the outage is.
_US_A_PROBE_AT_BEST = 5
_US_A_PROBE_USUALLY = 100


class SimulatedHosts:
    start_up_us = flight_us = 0

    def __init__(
        self,
        fabric: Fabric,
        streams: Sequence[Stream],
        observer: Observer,
        run_for: Callable[[int], None],
    ) -> None:
        flows = sum(len(stream.flows) for stream in streams)
        self.usual_interval_us = max(MILLISECOND, flows * _US_A_PROBE_USUALLY)
        self.loops = 0
        self._best_interval_us = max(MILLISECOND, flows * _US_A_PROBE_AT_BEST)
        self._interval_us = self.usual_interval_us
        self._fabric = fabric
        self._streams = streams
        self._observer = observer
        self._run_for = run_for
        self._frames = [ProbeFrames(fabric.network, stream) for stream in streams]
        self._sequence = 0
        self._spells = 0
        """How often sending has ended. By this a round left on the clock knows itself stale."""
        self._paths: dict[ObservedPath, ObservedPath] = {}

    def opened(self) -> AbstractContextManager[object]:
        return nullcontext()

    def send_one(self, stream: Stream) -> Probe:
        probe = Probe(stream.number, self._sequence)
        self._send([stream])
        return probe

    @contextmanager
    def sending(self, interval_us: int) -> Iterator[None]:
        self._interval_us = interval_us
        self._keep_sending(self._spells)
        try:
            yield
        finally:
            self._spells += 1

    @contextmanager
    def at_best_pace(self) -> Iterator[None]:
        usual_us, self._interval_us = self._interval_us, self._best_interval_us
        try:
            self._run_for(usual_us)  # The next round is on the clock already.
            yield
        finally:
            self._interval_us = usual_us

    def poll(self) -> None:
        """The observer has been told at once."""

    def require_all_seen(self) -> None:
        """Nothing here can be missed."""

    def _keep_sending(self, spell: int) -> None:
        if spell == self._spells:
            self._send(self._streams)
            clock = self._fabric.clock
            clock.call_at(clock.now + self._interval_us, lambda: self._keep_sending(spell))

    def _send(self, streams: Sequence[Stream]) -> None:
        now = self._fabric.clock.now
        observations: list[Observation] = []
        for stream in streams:
            probe = Probe(stream.number, self._sequence)
            frame = self._frames[stream.number].frame(probe.sequence)
            journey = follow(self._fabric, stream.sender, frame)
            self.loops += journey.looped
            observations.append(Sent(now, probe))
            for visit, _ in journey.deliveries:
                path = visit.path()
                path = self._paths.setdefault(path, path)
                observations.append(Delivered(now, probe, visit.device.name, path))
        self._observer(observations)
        self._sequence += 1
