"""Waiting for the neighbours that must take up a change first (after RFC 6976 section 5).

Timers alone keep the order only while every controller runs. So a router whose turn has come also
asks those before it. That holds the rest back while one restarts, and tells that one its turn.
"""

from collections.abc import Callable, Iterable

from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.runtime import MILLISECOND, SECOND, Datagram, Runtime
from tailguard.wire.completion import UDP_PORT, Kind, Message

PATIENCE = 5 * SECOND
"""How long a silent neighbour is waited for: time enough for a new controller to start."""
_ASK_EVERY = 20 * MILLISECOND


class Completion:
    def __init__(
        self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd, may_go: Callable[[Message], bool]
    ) -> None:
        """`may_go` answers a neighbour's question."""
        self._interfaces = interfaces
        self._runtime = runtime
        self._bfd = bfd
        self._may_go = may_go
        self._question = Message(Kind.AFTER_ALL, runtime.random.getrandbits(31))
        self._due = 0
        self._last_heard: dict[int, int] = {}
        """By the port of each neighbour that is still awaited."""
        self._then: Callable[[], None] = lambda: None
        self._repeat = runtime.timer(self._ask)
        runtime.udp_handlers[UDP_PORT] = self._receive

    def wait(self, kind: Kind, ports: Iterable[int], due: int, then: Callable[[], None]) -> None:
        """Takes the place of any wait before it."""
        self._question = Message(kind, self._question.serial + 1)
        self._due, self._then = due, then
        self._last_heard = dict.fromkeys(ports, self._runtime.now)
        self._repeat.start(0)

    def cancel(self) -> None:
        self._last_heard = {}
        self._repeat.stop()

    def _ask(self) -> None:
        now = self._runtime.now
        for port, heard in list(self._last_heard.items()):
            session = self._bfd.sessions.get(port)
            if session is None or not session.is_up or now >= heard + PATIENCE:
                del self._last_heard[port]
        if not self._last_heard:
            self._then()
            return
        overdue_us = now - self._due
        for port in self._last_heard:
            self._send(port, self._question._replace(overdue_us=overdue_us))
        self._repeat.start(max(_ASK_EVERY, min(overdue_us // 16, PATIENCE // 4)))

    def _receive(self, datagram: Datagram) -> None:
        port, message = datagram.port, Message.decode(datagram.payload)
        if message.kind in (Kind.AFTER_YOU, Kind.AFTER_ALL):
            if port in self._interfaces.core:
                kind = Kind.COMPLETE if self._may_go(message) else Kind.NOT_YET
                self._send(port, Message(kind, message.serial))
        elif message.serial == self._question.serial and port in self._last_heard:
            self._last_heard[port] = self._runtime.now
            if message.kind is Kind.COMPLETE:
                del self._last_heard[port]
                if not self._last_heard:
                    self._repeat.start(0)

    def _send(self, port: int, message: Message) -> None:
        self._interfaces.send_to_neighbor(port, UDP_PORT, message.encode())
