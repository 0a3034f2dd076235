"""BFD's state machine and timer negotiation (RFC 5880 section 6.8).

The pipeline sends, receives and times the packets (`p4src/bfd.p4`). A session here sees only the
packets that bring news, and writes what follows from them into its table entry.
"""

from collections.abc import Iterator
from dataclasses import replace
from ipaddress import IPv4Address
from typing import NamedTuple

from tailguard.config.interfaces import BfdTimers, Reversion
from tailguard.forwarding.entries import Leg
from tailguard.forwarding.ports import MAX_LINK_PORT, TICK_PORT
from tailguard.forwarding.tables import Row, RowKey, Table
from tailguard.forwarding.ticks import TickFlag, decode_report, encode_tick
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.reversion import WaitToRestore
from tailguard.protocols.runtime import SECOND, Datagram, Json, PacketOut, Runtime, Signal
from tailguard.wire import bfd
from tailguard.wire.bfd import ControlPacket, Diagnostic, State

SLOW_INTERVAL = SECOND
"""Section 6.8.3: the least Desired Min TX Interval while a session is not Up."""

START_UP_GRACE = 60 * SECOND
"""How long a neighbour that has never been heard is taken to be starting."""

# Section 6.8.6: our state and the neighbour's, to our next state.
_TRANSITIONS = {
    (State.DOWN, State.DOWN): State.INIT,
    (State.DOWN, State.INIT): State.UP,
    (State.INIT, State.ADMIN_DOWN): State.DOWN,
    (State.INIT, State.INIT): State.UP,
    (State.INIT, State.UP): State.UP,
    (State.UP, State.ADMIN_DOWN): State.DOWN,
    (State.UP, State.DOWN): State.DOWN,
}

# Section 6.8.1: what is assumed of a neighbour that has not been heard.
_UNHEARD = ControlPacket(State.DOWN, 0, 0, 0, 0, required_min_rx_interval=1)


class Entry(NamedTuple):
    """The parameters of the pipeline's `run` action."""

    epoch: int
    trusted: int
    state: int
    diagnostic: int
    poll: int
    my_discriminator: int
    your_discriminator: int
    detect_mult: int
    desired_min_tx: int
    required_min_rx: int
    tx_interval: int
    detection_time: int
    remote_state: int
    remote_detect_mult: int
    remote_min_tx: int
    remote_min_rx: int


class Session:
    def __init__(
        self,
        runtime: Runtime,
        number: int,
        peer: str,
        address: IPv4Address,
        timers: BfdTimers,
        reversion: Reversion,
        changed: Signal[["Session"]],
        is_core_link: bool,
    ) -> None:
        self.number = number
        self.peer = peer
        """For people."""
        self.address = address
        """The peer's."""
        self.state = State.DOWN
        self.trusted = False
        """Up at full speed and past its wait to restore: the pipeline sends traffic this way."""
        self.is_disabled = False
        """The neighbour has shut it (AdminDown), so it says nothing of the link until it is Up."""
        self._runtime = runtime
        self._is_core_link = is_core_link
        self._timers = timers
        self._changed = changed
        self._diagnostic: int = Diagnostic.NO_DIAGNOSTIC
        self._discriminator = runtime.random.randrange(1, 1 << 22) << 10 | number
        self._epoch = runtime.random.randrange(1, 1 << 16)
        self._remote = _UNHEARD
        self._polling = False
        self._path: Row | None = None
        self._silence = runtime.timer(self._forget_discriminator)
        self.restore = WaitToRestore(runtime, reversion, self._trust)
        if row := runtime.inherited.get(RowKey(Table.BFD_SESSION, (number,))):
            self._adopt(Entry(*row.params))

    def _adopt(self, entry: Entry) -> None:
        """Goes on from an earlier controller's entry, so that the neighbour notices nothing."""
        self._epoch, self._discriminator = entry.epoch, entry.my_discriminator
        self.state, self._diagnostic = State(entry.state), entry.diagnostic
        self.trusted, self._polling = bool(entry.trusted), bool(entry.poll)
        self._remote = ControlPacket(
            State(entry.remote_state),
            entry.remote_detect_mult,
            entry.your_discriminator,
            entry.my_discriminator,
            entry.remote_min_tx,
            entry.remote_min_rx,
            control_plane_independent=True,  # The entry does not say, and no packet may come to.
        )
        has_failed = not self.trusted and (self.is_up or bool(self._diagnostic))
        self.is_disabled = self._is_core_link and self._remote.state is State.ADMIN_DOWN
        self.restore.resume(self.is_up, self.trusted, has_failed and not self.is_disabled)
        self._time_silence()
        self._program(TickFlag.NONE)  # Or the entry would go, if the session has no path yet.

    @property
    def is_up(self) -> bool:
        return self.state is State.UP

    @property
    def peer_is_independent(self) -> bool:
        """Its BFD would go on if its control plane stopped (section 4.1, the C bit)."""
        return self._remote.control_plane_independent

    def retime(self, timers: BfdTimers, reversion: Reversion) -> None:
        self.restore.policy = reversion
        if timers != self._timers:
            self._timers, self._polling = timers, self.is_up  # Section 6.8.3
            self._program(TickFlag.SEND_NOW)

    def close(self) -> None:
        self._silence.stop()
        self.restore.reset()
        self.clear_path()
        self._runtime.fib.rows.put(RowKey(Table.BFD_SESSION, (self.number,)), None)

    def set_path(self, leg: Leg, source: IPv4Address, peer: IPv4Address, udp_port: int) -> None:
        row = Row("send", (leg.port, leg.label, int(source), int(peer), udp_port))
        if row != self._path:
            self._path = row
            self._runtime.fib.rows.put(RowKey(Table.BFD_PATH, (self.number,)), row)
            self._program(TickFlag.SEND_NOW)

    def clear_path(self) -> None:
        self._path = None
        self._runtime.fib.rows.put(RowKey(Table.BFD_PATH, (self.number,)), None)

    def receive(self, packet: ControlPacket) -> None:
        if packet.authentication or packet.your_discriminator not in (0, self._discriminator):
            return
        self._remote = packet
        self._polling &= not packet.final
        flags = TickFlag.SEND_NOW | TickFlag.FINAL if packet.poll else TickFlag.NONE

        state = _TRANSITIONS.get((self.state, packet.state))
        if packet.state is State.ADMIN_DOWN and self._is_core_link:
            self._disable()
        elif state is not None:
            self._enter(state, Diagnostic.NEIGHBOR_SIGNALED_SESSION_DOWN)
        self._time_silence()
        if self.is_up and packet.state is State.UP and not self._polling:
            self.restore.link_is_up()
        if flags:
            self._program(flags)
        if state is not None or not flags:
            # A new state is told at once (section 6.8.7), not at the slow interval's end.
            self._program(TickFlag.NONE if state is None else TickFlag.SEND_NOW)

    def pipeline_failed(self, epoch: int, diagnostic: int) -> None:
        """The pipeline has latched a failure, repaired what it could, and told the neighbour."""
        if epoch == self._epoch and self.state is not State.DOWN:
            self._remote = _UNHEARD
            self._enter(State.DOWN, diagnostic)
            self._program(TickFlag.NONE)

    def _enter(self, state: State, diagnostic: int) -> None:
        was_up = self.is_up
        self._set_state(state, diagnostic)
        if state is State.UP:
            self._runtime.log("bfd", f"BFD with {self.peer} is up")
            self._changed(self)
        elif was_up:
            self.trusted = self.is_disabled = False
            self.restore.link_failed()
            self._runtime.log("bfd", f"BFD with {self.peer} is down: {self._cause}")
            self._changed(self)

    def _set_state(self, state: State, diagnostic: int) -> None:
        self.state = state
        self._epoch = self._epoch % 0xFFFF + 1
        # Going Up changes Desired Min TX, which takes a Poll Sequence (section 6.8.3).
        self._polling = state is State.UP
        if state is State.DOWN:
            self._diagnostic = diagnostic
        if state is State.UP:
            self._diagnostic = Diagnostic.NO_DIAGNOSTIC

    def _disable(self) -> None:
        """RFC 5882 section 3.2: no failure, where Hellos also watch the path.

        A circuit and a multihop session have nothing else to go by, so there it is one.
        """
        if self.state is not State.DOWN:
            self._set_state(State.DOWN, Diagnostic.NEIGHBOR_SIGNALED_SESSION_DOWN)
        if not self.is_disabled:
            self.trusted, self.is_disabled = False, True
            self.restore.reset()
            self._runtime.log("bfd", f"{self.peer} has shut BFD: the link is used, but not watched")
            self._changed(self)

    def _time_silence(self) -> None:
        """The pipeline times Init and Up. It repeats news only at times, hence the least wait."""
        if self.state is State.DOWN and self._remote.my_discriminator:
            self._silence.start(max(self._agreed_detection_time, SLOW_INTERVAL))
        else:
            self._silence.stop()

    def _forget_discriminator(self) -> None:
        """Section 6.8.1. A neighbour that has a new one would discard our packets."""
        self._remote = replace(_UNHEARD, state=self._remote.state)
        self._program(TickFlag.NONE)

    def _trust(self) -> None:
        self.trusted, self.is_disabled = True, False
        self._program(TickFlag.NONE)
        self._changed(self)

    @property
    def _cause(self) -> str:
        return Diagnostic(self._diagnostic).name.lower().replace("_", " ")

    @property
    def _desired_min_tx(self) -> int:
        interval = self._timers.interval_us
        return interval if self.is_up else max(interval, SLOW_INTERVAL)

    @property
    def _tx_interval(self) -> int:
        """Section 6.8.7; 0 when the neighbour wants no periodic packets."""
        remote = self._remote
        on_demand = remote.demand and remote.state is self.state is State.UP and not self._polling
        if on_demand or remote.required_min_rx_interval == 0:
            return 0
        return max(self._desired_min_tx, remote.required_min_rx_interval)

    @property
    def _detection_time(self) -> int:
        """0 when nothing is expected."""
        return 0 if self.state is State.DOWN else self._agreed_detection_time

    @property
    def _agreed_detection_time(self) -> int:
        """Section 6.8.4."""
        interval = max(self._timers.interval_us, self._remote.desired_min_tx_interval)
        return self._remote.detect_mult * interval

    def _program(self, flags: TickFlag) -> None:
        """Writes the entry, and sends a tick so that the pipeline takes it up at once."""
        remote = self._remote
        params = Entry(
            self._epoch,
            int(self.trusted),
            int(self.state),
            int(self._diagnostic),
            int(self._polling),
            self._discriminator,
            remote.my_discriminator,
            self._timers.multiplier,
            self._desired_min_tx,
            self._timers.interval_us,
            self._tx_interval,
            self._detection_time,
            int(remote.state),
            remote.detect_mult,
            remote.desired_min_tx_interval,
            remote.required_min_rx_interval,
        )
        self._runtime.fib.rows.put(RowKey(Table.BFD_SESSION, (self.number,)), Row("run", params))
        self._runtime.outputs.append(PacketOut(TICK_PORT, encode_tick(self.number, flags=flags)))

    def describe(self) -> Json:
        return {
            "session": self.number,
            "peer": self.peer,
            "state": self.state.name.lower(),
            "in_use": self.trusted,
            "tx_interval_ms": self._tx_interval / 1000,
            "detection_time_ms": self._detection_time / 1000,
            "diagnostic": "shut by the neighbor" if self.is_disabled else self._cause,
        }


class Bfd:
    """A session on every link (RFC 5881), and multihop ones where configured (RFC 5883)."""

    def __init__(self, runtime: Runtime, interfaces: Interfaces) -> None:
        self.changed: Signal[[Session]] = Signal()
        """A session has come up, become trusted, or gone down."""
        self.sessions: dict[int, Session] = {}
        """By number. A link's session has the number of its port."""
        self.starting = runtime.timer(self._give_up_on_absent_neighbors)
        self.starting.start(START_UP_GRACE)
        self._runtime = runtime
        self._interfaces = interfaces
        self._reversion = Reversion()
        self._multihop: dict[IPv4Address, Session] = {}
        runtime.udp_handlers[bfd.SINGLE_HOP_PORT] = self._receive_single_hop
        runtime.udp_handlers[bfd.MULTIHOP_PORT] = self._receive_multihop
        runtime.offer("bfd", lambda: [session.describe() for session in self.sessions.values()])
        runtime.wait_for(self._pending)

    def configure(self, reversion: Reversion) -> None:
        """Each interface has its own timers."""
        self._reversion, interfaces = reversion, self._interfaces.all
        for port in [n for n in self.sessions if n <= MAX_LINK_PORT and n not in interfaces]:
            self.sessions.pop(port).close()
        for port, interface in interfaces.items():
            session = self.sessions.get(port) or self._add(
                port, interface.description, interface.far_address, interface.bfd
            )
            session.retime(interface.bfd, reversion)
            addresses = interface.address, interface.far_address
            session.set_path(Leg(port), *addresses, bfd.SINGLE_HOP_PORT)

    def _is_lenient(self, port: int) -> bool:
        return self._interfaces.all[port].lenient

    def watches(self, port: int) -> bool:
        """Whether the link's session means anything, and so may choose a backup."""
        session = self.sessions[port]
        if session.is_disabled:
            return False
        return session.trusted or session.restore.has_failed or not self._is_lenient(port)

    def presumed_up(self, port: int) -> bool:
        """Trusted, not watched, or never yet tried and still given the benefit of the doubt."""
        session = self.sessions[port]
        if session.is_disabled:
            return True
        if session.restore.has_failed:
            return session.trusted
        return session.trusted or self.starting.running or self._is_lenient(port)

    def may_be_up(self, port: int) -> bool:
        """Likewise, or up again and still waiting to be trusted."""
        return self.sessions[port].is_up or self.presumed_up(port)

    def add_multihop(
        self, number: int, peer: str, addresses: tuple[IPv4Address, IPv4Address], timers: BfdTimers
    ) -> Session:
        """A session between our address and the peer's. It is silent until it has a path."""
        local, remote = addresses
        at = RowKey(Table.BFD_MULTIHOP, (int(remote), int(local)))
        self._runtime.fib.rows.put(at, Row("multihop_session", (number,)))
        self._multihop[remote] = self._add(number, peer, remote, timers)
        return self._multihop[remote]

    def multihop_with(self, peer: IPv4Address) -> Session | None:
        return self._multihop.get(peer)

    def remove_multihop(self, addresses: tuple[IPv4Address, IPv4Address]) -> None:
        local, remote = addresses
        self._runtime.fib.rows.put(RowKey(Table.BFD_MULTIHOP, (int(remote), int(local))), None)
        self.sessions.pop(self._multihop.pop(remote).number).close()

    def receive_report(self, packet_in: bytes) -> None:
        number, epoch, diagnostic = decode_report(packet_in)
        if session := self.sessions.get(number):
            session.pipeline_failed(epoch, diagnostic)

    def _add(self, number: int, peer: str, address: IPv4Address, timers: BfdTimers) -> Session:
        is_core_link = number in self._interfaces.core
        session = Session(
            self._runtime,
            number,
            peer,
            address,
            timers,
            self._reversion,
            self.changed,
            is_core_link,
        )
        self.sessions[number] = session
        return session

    def _receive_single_hop(self, datagram: Datagram) -> None:
        interface = self._interfaces.all.get(datagram.port)
        # Only what is sent to the link's address has passed the pipeline's check of its TTL.
        if interface is not None and datagram.destination == interface.address:
            self.sessions[datagram.port].receive(bfd.decode(datagram.payload))

    def _receive_multihop(self, datagram: Datagram) -> None:
        if session := self._multihop.get(datagram.source):
            session.receive(bfd.decode(datagram.payload))

    def _unheard(self) -> list[Session]:
        links = (self.sessions[port] for port in self._interfaces.all)
        return [s for s in links if not (s.trusted or s.restore.has_failed or s.is_disabled)]

    def _give_up_on_absent_neighbors(self) -> None:
        for session in self._unheard():
            self.changed(session)

    def _pending(self) -> Iterator[str]:
        for session in self._unheard():
            if self.starting.running and not self._is_lenient(session.number):
                yield f"BFD with {session.peer}"
        for session in self.sessions.values():
            if session.restore.is_waiting:
                yield f"the wait to restore traffic to {session.peer}"
