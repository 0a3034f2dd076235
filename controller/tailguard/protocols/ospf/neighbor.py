"""A neighbour's state machine, and the exchange of databases (RFC 2328 section 10).

On a point-to-point link a neighbour always becomes adjacent, so it never rests in state 2-Way.
"""

from collections import deque
from collections.abc import Callable
from enum import IntEnum
from ipaddress import IPv4Address
from itertools import islice

from tailguard.protocols.interfaces import MTU
from tailguard.protocols.ospf.channel import HEADERS_IN_A_PACKET, ROOM, Channel
from tailguard.protocols.ospf.lsdb import Instance, Lsdb
from tailguard.protocols.ospf.updates import RETRANSMIT_INTERVAL, Updates
from tailguard.protocols.runtime import Runtime
from tailguard.wire import ospf
from tailguard.wire.ospf import (
    DatabaseDescription,
    DescriptionFlag,
    LsaHeader,
    LsaKey,
    LsType,
    Options,
)

_OPTIONS = Options.EXTERNAL_ROUTING | Options.OPAQUE
_FIRST = DescriptionFlag.INIT | DescriptionFlag.MORE | DescriptionFlag.MASTER
_SEQUENCES = 1 << 32
KNOWN_TYPES = frozenset(LsType)


class State(IntEnum):
    DOWN = 0
    INIT = 1
    EX_START = 2
    EXCHANGE = 3
    LOADING = 4
    FULL = 5

    def __str__(self) -> str:
        return self.name.title().replace("_", "")


class Neighbor:
    def __init__(
        self, runtime: Runtime, channel: Channel, area: Lsdb, changed: Callable[[State, str], None]
    ) -> None:
        """`changed` is given the state that was left, and why."""
        self.state = State.DOWN
        self.router_id: IPv4Address | None = None
        """Of the last that was heard."""
        self.link_lsdb = Lsdb(runtime)
        self.updates = Updates(runtime, channel)
        self.requests: dict[LsaKey, LsaHeader] = {}
        self.takes_opaque_lsas = False
        self._runtime = runtime
        self._channel = channel
        self._area = area
        self._changed = changed
        self._is_master = True
        self._sequence = runtime.random.randrange(_SEQUENCES)
        self._summary: deque[Instance] = deque()
        self._last_heard: DatabaseDescription | None = None
        self._last_sent = DatabaseDescription(MTU, _OPTIONS, _FIRST, 0)
        self._outstanding: list[LsaKey] = []
        self._description_timer = runtime.timer(self._send_last_description)
        self._request_timer = runtime.timer(self._send_requests)

    def lsdb_for(self, kind: int) -> Lsdb:
        return self.link_lsdb if kind == LsType.OPAQUE_LINK else self._area

    @property
    def is_synchronising(self) -> bool:
        return self.state in (State.EXCHANGE, State.LOADING)

    # Section 10.3's events.

    def hello_received(self, router_id: IPv4Address, lists_us: bool) -> None:
        if router_id != self.router_id:
            self.kill("another router has taken its place")
            self.router_id = router_id
        if self.state is State.DOWN or (not lists_us and self.state > State.INIT):
            self._reset(State.INIT, "it no longer hears this router")
        if lists_us and self.state is State.INIT:
            self.start_over("it hears this router")

    def kill(self, reason: str) -> None:
        """KillNbr, LLDown and InactivityTimer."""
        if self.state is not State.DOWN:
            self._reset(State.DOWN, reason)

    def start_over(self, reason: str) -> None:
        """2-WayReceived, SeqNumberMismatch and BadLSReq."""
        self._reset(State.EX_START, reason)
        self._is_master = True
        self._sequence = (self._sequence + 1) % _SEQUENCES
        self._last_sent = DatabaseDescription(MTU, _OPTIONS, _FIRST, self._sequence)
        self._send_last_description()

    def _reset(self, state: State, reason: str) -> None:
        self.updates.clear()
        self.requests.clear()
        self._summary.clear()
        self._outstanding, self._last_heard = [], None
        self._description_timer.stop()
        self._request_timer.stop()
        self._enter(state, reason)

    def _enter(self, state: State, reason: str = "") -> None:
        old, self.state = self.state, state
        self._changed(old, reason)

    # Sections 10.6 and 10.8: Database Descriptions.

    def description_received(self, heard: DatabaseDescription) -> None:
        if self.state is State.INIT:
            self.start_over("it hears this router")
        if self.state is State.EX_START:
            self._negotiate(heard)
        elif self._last_heard is None:
            return
        elif _identity(heard) == _identity(self._last_heard):
            if not self._is_master:
                self._channel.send(self._last_sent)
        elif self.state is State.EXCHANGE and self._follows(heard, self._last_heard):
            self._accept(heard)
        else:
            self.start_over("a Database Description came out of sequence")

    def _negotiate(self, heard: DatabaseDescription) -> None:
        assert self.router_id is not None
        if self.router_id > self._channel.router_id:
            if heard.flags & _FIRST != _FIRST or heard.headers:
                return
            self._is_master = False
            self._description_timer.stop()
        elif DescriptionFlag.INIT in heard.flags:
            self._send_last_description()  # It may not have been listening for the first.
            return
        elif DescriptionFlag.MASTER in heard.flags or heard.sequence != self._sequence:
            return
        self.takes_opaque_lsas = Options.OPAQUE in heard.options
        for lsdb in (self._area, self.link_lsdb):
            for instance in lsdb.instances.values():
                if self.takes_opaque_lsas or not instance.lsa.header.is_opaque:
                    (self.updates.flood if instance.is_flushed else self._summary.append)(instance)
        self._enter(State.EXCHANGE)
        self._accept(heard)

    def _follows(self, heard: DatabaseDescription, last: DatabaseDescription) -> bool:
        expected = (self._sequence + (not self._is_master)) % _SEQUENCES
        return (
            (DescriptionFlag.MASTER in heard.flags) != self._is_master
            and DescriptionFlag.INIT not in heard.flags
            and (heard.options, heard.sequence) == (last.options, expected)
        )

    def _accept(self, heard: DatabaseDescription) -> None:
        self._last_heard, now = heard, self._runtime.now
        for header in heard.headers:
            if header.type not in KNOWN_TYPES:
                self.start_over(f"it has an LSA of the unknown type {header.type}")
                return
            own = self.lsdb_for(header.type).instances.get(header.key)
            if own is None or own.compare(header, now) > 0:
                self.requests[header.key] = header

        self._sequence = (heard.sequence + self._is_master) % _SEQUENCES
        if not self._is_master:
            self._describe_more()
        if DescriptionFlag.MORE not in heard.flags | self._last_sent.flags:
            self._description_timer.stop()
            self._enter(State.LOADING if self.requests else State.FULL)
        elif self._is_master:
            self._describe_more()
        self.go_on_loading()

    def _describe_more(self) -> None:
        summary, now = self._summary, self._runtime.now
        count = min(len(summary), HEADERS_IN_A_PACKET)
        headers = tuple([summary.popleft().header(now) for _ in range(count)])
        flags = DescriptionFlag(bool(summary) * DescriptionFlag.MORE | self._is_master)
        self._last_sent = DatabaseDescription(MTU, _OPTIONS, flags, self._sequence, headers)
        self._send_last_description()

    def _send_last_description(self) -> None:
        self._channel.send(self._last_sent)
        if self._is_master:
            self._description_timer.start(RETRANSMIT_INTERVAL)

    # Sections 10.7 and 10.9: Link State Requests.

    def request_received(self, request: ospf.LinkStateRequest) -> None:
        for wanted in request.requests if self.state >= State.EXCHANGE else ():
            instance = None
            if wanted.type in KNOWN_TYPES:
                key = ospf.key_of(wanted.type, wanted.id, wanted.advertising_router)
                instance = self.lsdb_for(wanted.type).instances.get(key)
            if instance is None:
                self.start_over("it asked for an LSA that this router does not have")
                return
            self.updates.send(instance)

    def go_on_loading(self) -> None:
        """Asks for more, once all that was asked for has come."""
        if not self.is_synchronising or any(key in self.requests for key in self._outstanding):
            return
        self._send_requests()
        if self.state is State.LOADING and not self.requests:
            self._enter(State.FULL)

    def _send_requests(self) -> None:
        headers = list(islice(self.requests.values(), ROOM // ospf.RequestedLsa.SIZE))
        self._outstanding = [header.key for header in headers]
        self._request_timer.stop()
        if headers:
            wanted = (ospf.RequestedLsa(h.type, h.id, h.advertising_router) for h in headers)
            self._channel.send(ospf.LinkStateRequest(tuple(wanted)))
            self._request_timer.start(RETRANSMIT_INTERVAL)


def _identity(description: DatabaseDescription) -> tuple[int, int, int]:
    return description.flags, description.options, description.sequence
