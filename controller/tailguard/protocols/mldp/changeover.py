"""The change from one upstream LSR to the next, timed by the pipeline (RFC 6388 section 2.4.3).

For a moment the same packet can be on both paths, and an MP2MP member's own can be on its way
back. So the old label must close before the new one opens, by the time that a packet takes to
cross the network. Table writes cannot keep to that on a busy machine, but gates can. They watch two
BFD sessions that have no neighbour: the first stops at a tick, and the second that much later.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

from tailguard.forwarding.entries import Gate, Replica, When
from tailguard.forwarding.ports import SESSION_COUNT, TICK_PORT
from tailguard.forwarding.tables import Row, RowKey, Table
from tailguard.forwarding.ticks import encode_tick
from tailguard.protocols.bfd import Bfd, Entry
from tailguard.protocols.mldp.lsp import Lsp, Side
from tailguard.protocols.runtime import MILLISECOND, SECOND, PacketOut, Runtime

_OLD_PATH = SESSION_COUNT - 1
_OLD_PACKETS = SESSION_COUNT - 2

_BEFORE = Gate(When.WHILE_UP, _OLD_PATH)
_AFTER = Gate(When.WHILE_DOWN, _OLD_PATH)
_DRAINED = Gate(When.WHILE_DOWN, _OLD_PACKETS)

_STEP = 50 * MILLISECOND
"""Ample for a tick to arrive, and for the old packets to drain."""
_BLANK = Entry._make(0 for _ in Entry._fields)


class _Phase(IntEnum):
    """Each is also the sessions' epoch."""

    IDLE = 0
    ARMED = 1
    RUNNING = 2


class Changeover:
    """One for each router. The LSPs that are ready to move go together."""

    def __init__(self, runtime: Runtime, bfd: Bfd) -> None:
        self._runtime = runtime
        self._bfd = bfd
        self._phase = _Phase.IDLE
        self._waiting: dict[Lsp, None] = {}
        self._moving: dict[Lsp, None] = {}
        self._started_at = 0

    def admits(self, lsp: Lsp) -> bool:
        """Whether the LSP may move now. If not, it is touched when its turn has come."""
        if lsp in self._moving and self._started_at == self._runtime.now:
            return True
        self._waiting[lsp] = None
        if self._phase is _Phase.IDLE:
            self._arm()
        return False

    def includes(self, lsp: Lsp) -> bool:
        return lsp in self._moving

    def blend(self, old: Side, new: Side) -> None:
        """Makes `new` act as `old` until the tick. An entry has only one gate, so for this short
        while it is the controller that reads the gates of protection."""
        old_inlets = {m: _BEFORE for m, gate in old.inlets.items() if self._is_open(gate)}
        new_inlets = {m: _DRAINED for m, gate in new.inlets.items() if self._is_open(gate)}
        new.inlets = old_inlets | new_inlets
        new.replicas = [
            *(replica for replica in new.replicas if replica in old.replicas),
            *self._regated(new, old, _AFTER),
            *self._regated(old, new, _BEFORE),
        ]

    def _regated(self, side: Side, other: Side, gate: Gate) -> list[Replica]:
        own = (replica for replica in side.replicas if replica not in other.replicas)
        return [replace(replica, gate=gate) for replica in own if self._is_open(replica.gate)]

    def _is_open(self, gate: Gate) -> bool:
        sessions = map(self._bfd.sessions.get, (gate.link_session, gate.node_session))
        link_is_up, node_is_up = (each is not None and each.trusted for each in sessions)
        if gate.when is When.WHILE_ONLY_LINK_DOWN:
            return node_is_up and not link_is_up
        is_up = link_is_up or node_is_up
        return gate.when in (When.ALWAYS, When.WHILE_UP if is_up else When.WHILE_DOWN)

    # The three steps.

    def _arm(self) -> None:
        """In this order, a tick that comes too late leaves both labels closed, never both open."""
        self._phase = _Phase.ARMED
        for session in (_OLD_PACKETS, _OLD_PATH):
            self._keep_up(session, None)
        self._after_step(self._run)

    def _run(self) -> None:
        """The ticks leave once the switch holds the gates that the LSPs now ask for."""
        self._phase, self._started_at = _Phase.RUNNING, self._runtime.now
        self._moving, self._waiting = self._waiting, {}
        self._keep_up(_OLD_PATH, 0)
        self._keep_up(_OLD_PACKETS, self._runtime.transit_us)
        for lsp in self._moving:
            lsp.touch()
        self._after_step(self._finish)

    def _finish(self) -> None:
        self._phase = _Phase.IDLE
        for session in (_OLD_PATH, _OLD_PACKETS):
            self._runtime.fib.rows.put(RowKey(Table.BFD_SESSION, (session,)), None)
        for lsp in [*self._moving, *self._waiting]:
            lsp.touch()
        self._moving, self._waiting = {}, {}

    def _keep_up(self, session: int, time_us: int | None) -> None:
        """From its next tick, for this long or else for ever."""
        entry = _BLANK._replace(
            epoch=int(self._phase), trusted=int(time_us != 0), detection_time=time_us or 0
        )
        self._runtime.fib.rows.put(RowKey(Table.BFD_SESSION, (session,)), Row("run", entry))
        self._runtime.outputs.append(PacketOut(TICK_PORT, encode_tick(session, next_us=SECOND)))

    def _after_step(self, work: Callable[[], None]) -> None:
        """Counts from the controller's next turn, by when this one's writes and ticks have gone."""
        step = self._runtime.timer(work)
        self._runtime.timer(lambda: step.start(_STEP)).start(1)
