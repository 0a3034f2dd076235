"""Probes from a lab's hosts, and the taps that see where they go."""

import pickle
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import lru_cache

from tailguard.experiments.driver import Observer
from tailguard.lab.errors import LabError
from tailguard.lab.supervision.records import State
from tailguard.lab.system.naming import HOST_INTERFACE
from tailguard.lab.traffic.pace import probe_interval_us
from tailguard.lab.traffic.taps import Tap, crossings, tap_wires
from tailguard.network.model import Network
from tailguard.protocols.runtime import SECOND
from tailguard.traffic.observations import Delivered, Observation, Seen, Sent
from tailguard.traffic.probes import MAGIC, PROBE_PORT, Probe, ProbeFrames, find_probe, label_stack
from tailguard.traffic.streams import Stream

_LONGEST_PROBE = 200
_STREAMS_IN_A_SESSION = 1 << 16


class LabHosts:
    start_up_us = 5 * SECOND
    flight_us = SECOND // 2
    loops = 0  # A loop cannot be told from a bypass that turns back, so it shows only as loss.

    def __init__(
        self,
        network: Network,
        state: State,
        streams: Sequence[Stream],
        observer: Observer,
        open_hosts: list["LabHosts"],
    ) -> None:
        """It is in `open_hosts`, to be polled, while it is open."""
        flows = [flow for stream in streams for flow in stream.flows]
        self.usual_interval_us = probe_interval_us(state.target, flows)
        self._network = network
        self._state = state
        self._streams = streams
        self._observer = observer
        self._open_hosts = open_hosts
        self._first_stream = secrets.randbelow(1 << 16) * _STREAMS_IN_A_SESSION
        self._frames = [
            ProbeFrames(network, replace(stream, number=self._first_stream + stream.number))
            for stream in streams
        ]
        self._crossings = crossings(network.links)
        self._next_sequence = 0
        self._missed = 0
        self._host_taps: dict[str, Tap] = {}
        self._outlets: dict[str, socket.socket] = {}

    @contextmanager
    def opened(self) -> Iterator[None]:
        assert self._state.wires is not None
        with ExitStack() as opened:
            self._wires = tap_wires(self._state.wires, _LONGEST_PROBE)
            opened.callback(self._wires.close)
            for host in self._network.customers:
                namespace = self._state.nodes[host].namespace
                self._host_taps[host] = Tap(namespace, _LONGEST_PROBE)
                opened.callback(self._host_taps[host].close)
                with namespace.entered():
                    self._outlets[host] = opened.enter_context(_outlet())
                    opened.enter_context(_sink())
            self._open_hosts.append(self)
            opened.callback(self._open_hosts.remove, self)
            yield
            while self._read():  # A report may be asked for afterwards.
                pass

    def send_one(self, stream: Stream) -> Probe:
        probe = Probe(stream.number, self._next_sequence)
        self._next_sequence += 1
        self._outlets[stream.sender].send(self._frames[stream.number].frame(probe.sequence))
        return probe

    @contextmanager
    def sending(self, interval_us: int) -> Iterator[None]:
        outlets = [self._outlets[stream.sender].fileno() for stream in self._streams]
        job = (list(zip(outlets, self._frames, strict=True)), interval_us, self._next_sequence)
        command = [sys.executable, "-P", "-m", "tailguard.lab.traffic.sender"]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, pass_fds=tuple(set(outlets)), start_new_session=True
        ) as sender:
            assert sender.stdin is not None
            pickle.dump(job, sender.stdin)
            sender.stdin.flush()
            yield

    def at_best_pace(self) -> AbstractContextManager[object]:
        """The usual pace is the best that the switches and the observer can bear."""
        return nullcontext()

    def poll(self) -> None:
        if self in self._open_hosts:
            self._read()

    def require_all_seen(self) -> None:
        if self._missed:
            raise LabError(f"The machine was too busy to observe {self._missed} frames. Try again.")

    def _read(self) -> bool:
        # Hosts first: the hops of whatever they have received are then in the wires' buffer.
        observations = [*self._at_hosts(), *self._on_links()]
        self._missed += sum(tap.missed() for tap in (self._wires, *self._host_taps.values()))
        self._observer(observations)
        return bool(observations)

    def _at_hosts(self) -> Iterator[Observation]:
        for host, tap in self._host_taps.items():
            for tapped in tap.read():
                if (probe := self._own_probe(tapped.frame)) is None:
                    continue
                if tapped.outgoing:
                    self._next_sequence = max(self._next_sequence, probe.sequence + 1)
                    yield Sent(tapped.time_us, probe)
                else:
                    yield Delivered(tapped.time_us, probe, host)

    def _on_links(self) -> Iterator[Seen]:
        for time_us, interface, _, frame in self._wires.read():
            if probe := self._own_probe(frame):
                _, source, target = self._crossings[interface]
                yield Seen(time_us, probe, source, target, _labels(frame))

    def _own_probe(self, frame: bytes) -> Probe | None:
        probe = find_probe(frame)
        if probe is None or not 0 <= probe.stream - self._first_stream < len(self._frames):
            return None
        return Probe(probe.stream - self._first_stream, probe.sequence)


def _labels(frame: bytes) -> tuple[int, ...]:
    # A stream's frames on one link differ only after the magic.
    return _cached_label_stack(frame[: frame.find(MAGIC)].ljust(len(frame), b"\0"))


_cached_label_stack = lru_cache(maxsize=4096)(label_stack)


def _outlet() -> socket.socket:
    outlet = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    outlet.bind((HOST_INTERFACE, 0))
    return outlet


def _sink() -> socket.socket:
    """Without it the host would answer probes with ICMP errors, which quote them."""
    sink = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sink.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
    sink.bind(("", PROBE_PORT))
    return sink
