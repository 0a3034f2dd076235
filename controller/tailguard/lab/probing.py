"""Sending probes from a lab's hosts, and seeing where they go."""

import pickle
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Self

from tailguard.lab.client import Lab
from tailguard.lab.errors import LabError
from tailguard.lab.naming import HOST_INTERFACE
from tailguard.lab.pace import probe_interval_us
from tailguard.lab.taps import Tap, crossings, tap_wires
from tailguard.network.flows import Flow, flows
from tailguard.traffic.ledger import FailureWindow, Ledger
from tailguard.traffic.observations import Delivered, Observation, Seen, Sent
from tailguard.traffic.probes import MAGIC, PROBE_PORT, Probe, ProbeFrames, find_probe, label_stack
from tailguard.traffic.report import FlowReport

_LONGEST_PROBE = 200
_POLL_S = 0.02
_FLIGHT_S = 0.5
_STREAMS_IN_A_SESSION = 1 << 16


class Probing:
    """A context manager. Several can be open on one lab, and each sees only its own probes."""

    def __init__(self, lab: Lab, chosen: Iterable[Flow] | None = None) -> None:
        self._lab = lab
        self.ledger = Ledger(flows(lab.network) if chosen is None else chosen)
        self._first_stream = secrets.randbelow(1 << 16) * _STREAMS_IN_A_SESSION
        self._frames = [
            ProbeFrames(lab.network, replace(stream, number=self._first_stream + stream.number))
            for stream in self.ledger.streams
        ]
        self._crossings = crossings(lab.network.links)
        self._next_sequence = 0
        self._last_sent: dict[int, Sent] = {}
        self._host_taps: dict[str, Tap] = {}
        self._outlets: dict[str, socket.socket] = {}

    def __enter__(self) -> Self:
        nodes = self._lab.state().nodes
        with ExitStack() as opened:
            self._wires = tap_wires(self._lab.wires, _LONGEST_PROBE)
            opened.callback(self._wires.close)
            for host in self._lab.network.customers:
                namespace = nodes[host].namespace
                self._host_taps[host] = Tap(namespace, _LONGEST_PROBE)
                opened.callback(self._host_taps[host].close)
                with namespace.entered():
                    self._outlets[host] = opened.enter_context(_outlet())
                    opened.enter_context(_sink())
            self._opened = opened.pop_all()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._opened.close()

    def send_one(self, flow: Flow) -> Probe:
        """Send one probe, outside `sending`. `collect` then tells what became of it."""
        stream = next(stream for stream in self.ledger.streams if flow in stream.flows)
        probe = Probe(stream.number, self._next_sequence)
        self._next_sequence += 1
        self._outlets[flow.sender].send(self._frames[stream.number].frame(probe.sequence))
        return probe

    @contextmanager
    def sending(self, interval_us: int | None = None) -> Iterator[None]:
        """Send on every flow for the length of the block, and then let the last probes land."""
        lab, streams = self._lab, self.ledger.streams
        interval_us = interval_us or probe_interval_us(lab.target, self.ledger.flows)
        outlets = [self._outlets[stream.sender].fileno() for stream in streams]
        job = (list(zip(outlets, self._frames, strict=True)), interval_us, self._next_sequence)
        command = [sys.executable, "-P", "-m", "tailguard.lab.sender"]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, pass_fds=tuple(set(outlets)), start_new_session=True
        ) as sender:
            assert sender.stdin is not None
            pickle.dump(job, sender.stdin)
            sender.stdin.flush()
            yield
        self.wait_until(self._last_probes_landed, _FLIGHT_S)

    def collect(self) -> list[Observation]:
        """What has been observed since the last call. It is also filed in `ledger`."""
        # Hosts first: the hops of whatever they have received are then in the wires' buffer.
        observations = [*self._at_hosts(), *self._on_links()]
        self.ledger.record(observations)
        return observations

    def wait_until(self, condition: Callable[[], bool], timeout: float) -> bool:
        """Collect until the condition holds, and tell whether it did in time."""
        deadline = time.monotonic() + timeout
        while True:
            is_late = time.monotonic() > deadline
            self.collect()
            if (holds := condition()) or is_late:
                return holds
            time.sleep(_POLL_S)

    def all_deliver(self, since_us: int = 0) -> bool:
        return all(self.ledger.delivers(flow, since_us) for flow in self.ledger.flows)

    def report(self, failure: FailureWindow | None = None) -> list[FlowReport]:
        while self.collect():
            pass
        if missed := sum(tap.missed() for tap in (self._wires, *self._host_taps.values())):
            raise LabError(f"The machine was too busy to observe {missed} frames. Try again.")
        return self.ledger.report(failure)

    def _last_probes_landed(self) -> bool:
        return all(
            self.ledger.delivers(flow, self._last_sent[stream.number].time_us)
            for stream in self.ledger.streams
            if stream.number in self._last_sent
            for flow in stream.flows
        )

    def _at_hosts(self) -> Iterator[Observation]:
        for host, tap in self._host_taps.items():
            for tapped in tap.read():
                if (probe := self._own_probe(tapped.frame)) is None:
                    continue
                if tapped.outgoing:
                    self._next_sequence = max(self._next_sequence, probe.sequence + 1)
                    self._last_sent[probe.stream] = Sent(tapped.time_us, probe)
                    yield self._last_sent[probe.stream]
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
