"""What a protocol has in place of a clock and sockets.

The router feeds it time and packets. Whatever a protocol sends only piles up in `outputs`, which
the router hands on once the switch holds the forwarding changes made alongside. So a label is
always installed before it is advertised.
"""

import heapq
import itertools
import random
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any, Generic, NamedTuple, ParamSpec, Protocol

from tailguard.forwarding.fib import Fib
from tailguard.forwarding.tables import Rows
from tailguard.wire.packets import (
    Ipv4,
)

MILLISECOND = 1_000
SECOND = 1_000_000

_EVENTS_KEPT = 5_000

Json = dict[str, Any]
Arguments = ParamSpec("Arguments")


class Signal(Generic[Arguments]):
    """How one protocol tells others of a change, without knowing who they are."""

    def __init__(self) -> None:
        self._listeners: list[Callable[Arguments, None]] = []

    def connect(self, listener: Callable[Arguments, None]) -> None:
        self._listeners.append(listener)

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        for listener in self._listeners:
            listener(*args, **kwargs)


class Timer:
    __slots__ = ("_expire", "_queued_for", "_runtime", "deadline")

    def __init__(self, runtime: "Runtime", expire: Callable[[], object]) -> None:
        self._runtime = runtime
        self._expire = expire
        self._queued_for: int | None = None
        self.deadline: int | None = None

    @property
    def running(self) -> bool:
        return self.deadline is not None

    def start(self, delay_us: int) -> None:
        """Starts it, or starts it again."""
        self.deadline = self._runtime.now + delay_us
        # Hold timers are put off all the time. They keep their place, and move when it comes up.
        if self._queued_for is None or self.deadline < self._queued_for:
            self._queued_for = self.deadline
            self._runtime.enqueue(self.deadline, self)

    def stop(self) -> None:
        self.deadline = None

    def come_up(self, queued_for: int) -> None:
        if queued_for != self._queued_for:
            return
        self._queued_for = None
        if self.deadline is not None and self.deadline > self._runtime.now:
            self.start(self.deadline - self._runtime.now)
        elif self.deadline is not None:
            self.deadline = None
            self._expire()


@dataclass(frozen=True, slots=True)
class PacketOut:
    port: int
    frame: bytes


@dataclass(frozen=True, slots=True)
class ToHost:
    """An IP packet for the router's own TCP and ICMP."""

    packet: bytes


@dataclass(frozen=True, slots=True)
class Connect:
    stream: int
    address: IPv4Address
    port: int


@dataclass(frozen=True, slots=True)
class Write:
    stream: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Close:
    stream: int


Output = PacketOut | ToHost | Connect | Write | Close


class StreamHandler(Protocol):
    def connected(self) -> None: ...

    def received(self, data: bytes) -> None: ...

    def disconnected(self) -> None:
        """The peer closed the connection, or it failed, or it could not be made."""


class Datagram(NamedTuple):
    port: int
    """The switch port on which it came."""
    source: IPv4Address
    destination: IPv4Address
    payload: bytes


class Runtime:
    def __init__(self, name: str, now: int, seed: int, inherited: Rows) -> None:
        self.now = now
        """Microseconds."""
        self.transit_us = 0
        """The longest that a packet takes to cross the network. In simulation it takes no time."""
        self.fib = Fib()
        self.random = random.Random(f"{name} {seed}")
        self.inherited = inherited
        """The rows that an earlier controller left in the switch, until recovery ends."""
        self.recovered: Signal[[]] = Signal()
        self.outputs: list[Output] = []
        self.events: deque[Json] = deque(maxlen=_EVENTS_KEPT)
        self.writes_refused: Signal[[]] = Signal()
        """The set of entries that the switch refuses has changed: ask `fib.fault`."""

        self.udp_handlers: dict[int, Callable[[Datagram], None]] = {}
        self.ip_handlers: dict[int, Callable[[int, Ipv4], None]] = {}
        """By IP protocol; each is given the switch port and the packet."""
        self.listeners: dict[int, Callable[[int, IPv4Address], StreamHandler | None]] = {}
        """By TCP port; each is given a new stream and the peer's address, and may refuse it."""
        self.streams: dict[int, StreamHandler] = {}
        self.topics: dict[str, list[Callable[[], Iterable[Json]]]] = defaultdict(list)

        self._timers: list[tuple[int, int, Timer]] = []
        self._serial = itertools.count(1)
        self._soon: dict[Callable[[], None], None] = {}

    @property
    def is_recovering(self) -> bool:
        """The switch still forwards as it was, so what is not yet known again is not a fault."""
        return bool(self.inherited)

    # Time.

    def timer(self, expire: Callable[[], object]) -> Timer:
        return Timer(self, expire)

    def soon(self, work: Callable[[], None]) -> None:
        """Does `work` once, when the inputs at hand have all been taken."""
        self._soon[work] = None

    def enqueue(self, deadline: int, timer: Timer) -> None:
        heapq.heappush(self._timers, (deadline, next(self._serial), timer))

    @property
    def next_deadline(self) -> int | None:
        timers = self._timers
        while timers and not timers[0][2].running:  # A stopped timer is not worth waking for.
            deadline, _, timer = heapq.heappop(timers)
            timer.come_up(deadline)
        return timers[0][0] if timers else None

    def run_due(self) -> None:
        while self._soon or (self._timers and self._timers[0][0] <= self.now):
            if self._soon:
                batch, self._soon = self._soon, {}
                for work in batch:
                    work()
            else:
                deadline, _, timer = heapq.heappop(self._timers)
                timer.come_up(deadline)

    # TCP.

    def new_stream(self) -> int:
        return next(self._serial)

    def connect(self, address: IPv4Address, port: int, handler: StreamHandler) -> int:
        stream = self.new_stream()
        self.streams[stream] = handler
        self.outputs.append(Connect(stream, address, port))
        return stream

    def write(self, stream: int, data: bytes) -> None:
        self.outputs.append(Write(stream, data))

    def close(self, stream: int) -> None:
        if self.streams.pop(stream, None) is not None:
            self.outputs.append(Close(stream))

    # The operator.

    def log(self, kind: str, text: str) -> None:
        self.events.append({"time": self.now / SECOND, "kind": kind, "text": text})

    def offer(self, topic: str, rows: Callable[[], Iterable[Json]]) -> None:
        """Adds rows to `show TOPIC`."""
        self.topics[topic].append(rows)

    def wait_for(self, pending: Callable[[], Iterable[str]]) -> None:
        """The node is not ready while `pending` names anything."""
        self.offer("waiting", lambda: [{"what": what} for what in pending()])
