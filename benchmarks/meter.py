"""The one instrument for outages, whatever forwards: numbered frames, timed by the kernel."""

import multiprocessing
import os
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import pairwise
from typing import NamedTuple

from tailguard.lab.system.namespaces import NamespaceId
from tailguard.lab.traffic.sender import Job, send_until_closed
from tailguard.lab.traffic.taps import Tap
from tailguard.traffic.ledger import FailureWindow
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4

_PORT = 9
_MAGIC = b"benchmark!"
_PAYLOAD = struct.Struct(f"!{len(_MAGIC)}sHI")
_LONGEST_FRAME = 100
_FLIGHT_S = 0.05


class Host(NamedTuple):
    namespace: NamespaceId
    interface: str
    address: IPv4Address
    mac: int


@dataclass(frozen=True)
class Beam:
    """Probes from one host. With several VLANs, they take turns."""

    sender: Host
    receivers: tuple[Host, ...]
    destination: IPv4Address
    destination_mac: int
    vlans: tuple[int | None, ...] = (None,)


class Outage(NamedTuple):
    longest_ms: float
    """The longest gap in delivery that lacks a probe or holds the moment of the failure."""
    span_ms: float
    """From the start of the first such gap to the end of the last."""
    duplicates: int


class _Frames:
    def __init__(self, number: int, beam: Beam) -> None:
        udp = struct.pack("!4H", _PORT, _PORT, 8 + _PAYLOAD.size, 0) + bytes(_PAYLOAD.size)
        packet = Ipv4(beam.sender.address, beam.destination, IpProtocol.UDP, udp).encode()
        macs = beam.destination_mac, beam.sender.mac
        frames = (Ethernet(*macs, EtherType.IPV4, packet, vlan).encode() for vlan in beam.vlans)
        self._headers = [frame[: -_PAYLOAD.size] for frame in frames]
        self._number = number

    def frame(self, sequence: int) -> bytes:
        headers = self._headers[sequence % len(self._headers)]
        return headers + _PAYLOAD.pack(_MAGIC, self._number, sequence)


class Meter:
    def __init__(self, beams: Sequence[Beam], interval_us: int) -> None:
        self._interval_us = interval_us
        self._wanted = [(n, host) for n, beam in enumerate(beams) for host in beam.receivers]
        self._arrivals: dict[tuple[int, Host], list[tuple[int, int]]] = {}
        self._opened = opened = ExitStack()
        self._streams = []
        for number, beam in enumerate(beams):
            with beam.sender.namespace.entered():
                outlet = opened.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
                outlet.bind((beam.sender.interface, 0))
            self._streams.append((outlet.fileno(), _Frames(number, beam)))
        self._taps = {}
        for host in dict.fromkeys(host for _, host in self._wanted):
            self._taps[host] = opened.enter_context(closing(Tap(host.namespace, _LONGEST_FRAME)))
            with host.namespace.entered():  # Or the host would answer with ICMP errors.
                sink = opened.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                sink.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                sink.bind(("", _PORT))

    def close(self) -> None:
        self._opened.close()

    @contextmanager
    def sending(self) -> Iterator[None]:
        """One trial. It forgets the one before."""
        self._collect()
        self._arrivals = {key: [] for key in self._wanted}
        lifeline, cut = os.pipe()
        job = Job(self._streams, self._interval_us, 0)
        sender = multiprocessing.get_context("fork").Process(
            target=send_until_closed, args=(job, lifeline), daemon=True
        )
        sender.start()
        try:
            yield
        finally:
            os.write(cut, b"x")
            sender.join()
            os.close(cut)
            os.close(lifeline)
        time.sleep(_FLIGHT_S)
        self._collect()

    def all_delivered_since(self, time_us: int) -> bool:
        self._collect()
        return all(each and each[-1][1] > time_us for each in self._arrivals.values())

    def outage(self, failure: FailureWindow) -> Outage:
        """The worst that any receiver saw."""
        outages = [outage_of(arrivals, failure) for arrivals in self._arrivals.values()]
        return Outage(*(max(values) for values in zip(*outages, strict=True)))

    def _collect(self) -> None:
        for host, tap in self._taps.items():
            for tapped in tap.read(most=1_000_000):
                start = tapped.frame.find(_MAGIC)
                if start >= 0 and not tapped.outgoing:
                    _, number, sequence = _PAYLOAD.unpack_from(tapped.frame, start)
                    if (number, host) in self._arrivals:
                        self._arrivals[number, host].append((sequence, tapped.time_us))


def outage_of(arrivals: list[tuple[int, int]], failure: FailureWindow) -> Outage:
    """`arrivals` are sequence numbers with their times, in the order of arrival."""
    first_copies = dict(reversed(arrivals))
    gaps = [
        (began_us, ended_us)
        for (earlier, began_us), (later, ended_us) in pairwise(sorted(first_copies.items()))
        if later > earlier + 1 or (began_us <= failure.complete_us and ended_us >= failure.began_us)
    ]
    longest_us = max(ended_us - began_us for began_us, ended_us in gaps)
    span_us = gaps[-1][1] - gaps[0][0]
    return Outage(longest_us / 1000, span_us / 1000, len(arrivals) - len(first_copies))
