"""One LDP session: initialization, KeepAlives and errors (RFC 5036 sections 2.5.3 to 2.5.6)."""

import itertools
from collections.abc import Iterable
from enum import Enum
from typing import Protocol, TypeVar

from tailguard.config.identity import RouterId
from tailguard.protocols.runtime import MILLISECOND, SECOND, Runtime
from tailguard.wire import ldp
from tailguard.wire.ldp import LdpError, Message, MessageType, StatusCode

KEEPALIVE_S = 180
RECONNECT_TIMEOUT = 30 * SECOND
"""RFC 3478 section 3.3: the longest that a lost peer's labels are kept, and what we ask for."""

_SET_UP_TIME = 15 * SECOND
_LEAST_RECOVERY = SECOND
_LARGEST_DEFAULT_PDU_LENGTH = 255  # Section 3.5.3

Capability = TypeVar("Capability", bound=ldp.CapabilityParameter)


class State(Enum):
    NON_EXISTENT = "non-existent"
    INITIALIZED = "initialized"
    OPENSENT = "opensent"
    OPENREC = "openrec"
    OPERATIONAL = "operational"


class Speaker(Protocol):
    """What a session needs of the LSR that it belongs to."""

    identifier: ldp.LdpIdentifier

    def initialization_tlvs(self, session: "Session") -> Iterable[ldp.Tlv]: ...

    def admit(self, session: "Session") -> None:
        """The peer's Initialization has come. Raises `LdpError` to refuse it."""

    def opened(self, session: "Session") -> None: ...

    def deliver(self, session: "Session", message: Message) -> None: ...

    def closed(self, session: "Session", reason: str, rejected: bool) -> None: ...


class Session:
    def __init__(self, runtime: Runtime, speaker: Speaker, peer: RouterId, active: bool) -> None:
        self.peer = peer
        self.active = active
        self.stream = 0
        self.state = State.NON_EXISTENT
        self.initialization = Message(MessageType.INITIALIZATION)
        """The peer's."""
        self.offered: frozenset[type] = frozenset()
        """The kinds of TLV in our own, once that has been sent."""
        self.addresses: set[object] = set()
        self._capabilities: dict[type, ldp.CapabilityParameter] = {}
        self._runtime = runtime
        self._speaker = speaker
        self._reader = ldp.StreamReader()
        self._queue: list[Message] = []
        self._ids = itertools.count(1)
        self._keepalive_us = _SET_UP_TIME
        self._is_closed = False
        self._speak = runtime.timer(self.keep_alive)
        self._silence = runtime.timer(self._time_out)
        self._silence.start(_SET_UP_TIME)

    @property
    def peer_identifier(self) -> ldp.LdpIdentifier | None:
        return self._reader.peer

    def expect(self, peer: ldp.LdpIdentifier) -> None:
        self._reader.peer = peer

    def capability(self, kind: type[Capability]) -> Capability | None:
        """As the peer last announced it, unless it has since withdrawn it (RFC 5561)."""
        found = self._capabilities.get(kind)
        return found if isinstance(found, kind) else None

    @property
    def _graceful_restart(self) -> ldp.FtSession | None:
        """Without the L flag the TLV offers RFC 3479, which is something else."""
        offer = self.initialization.find(ldp.FtSession)
        return offer if offer and offer.learn_from_network else None

    @property
    def reconnect_us(self) -> int:
        """How long the peer's labels outlast this session (RFC 3478 section 3.3)."""
        restart = self._graceful_restart
        return min(restart.reconnect_timeout * MILLISECOND, RECONNECT_TIMEOUT) if restart else 0

    @property
    def recovery_us(self) -> int:
        """How long the peer has to confirm labels from its last session (RFC 3478 section 3.3)."""
        restart = self._graceful_restart
        wanted = restart.recovery_time * MILLISECOND if restart else 0
        return max(_LEAST_RECOVERY, min(wanted, RECONNECT_TIMEOUT))

    # Sending.

    def send(self, kind: MessageType, *tlvs: ldp.Tlv) -> None:
        self.send_message(Message(kind, tlvs))

    def send_message(self, message: Message) -> None:
        if not self._queue:
            self._runtime.soon(self._flush)
        self._queue.append(message)

    def keep_alive(self) -> None:
        self.send(MessageType.KEEPALIVE)

    def release(self, message: Message) -> None:
        """Gives back the label that the peer's Withdraw or Mapping names."""
        echoed = (tlv for tlv in message.tlvs if isinstance(tlv, ldp.FecTlv | ldp.LabelTlv))
        self.send(MessageType.LABEL_RELEASE, *echoed)

    def refuse_request(self, request: Message) -> None:
        """Section 3.5.8.1: every Label Request gets an answer."""
        no_route = ldp.Status.of(StatusCode.NO_ROUTE, request.id, request.type)
        self.send(MessageType.NOTIFICATION, no_route)

    def announce(self, capability: ldp.CapabilityParameter) -> bool:
        """Changes a capability, if the peer can take that (RFC 5561 section 7)."""
        if self.capability(ldp.DynamicCapabilityAnnouncement) is None:
            return False
        self.send(MessageType.CAPABILITY, capability)
        return True

    def shut_down(self, status: StatusCode, reason: str) -> None:
        self._fail(LdpError(status, reason))

    def _flush(self) -> None:
        messages, self._queue = self._queue, []
        if messages and not self._is_closed:
            limit = self._reader.max_pdu_length
            pdus = ldp.pack_pdus(self._speaker.identifier, messages, limit, self._ids)
            self._runtime.write(self.stream, b"".join(pdus))
            if self.state is State.OPERATIONAL:
                self._speak.start(self._keepalive_us // 3)

    def _send_initialization(self) -> None:
        assert self._reader.peer is not None
        common = ldp.CommonSessionParameters(KEEPALIVE_S, self._reader.peer)
        tlvs = common, *self._speaker.initialization_tlvs(self)
        self.offered = frozenset(map(type, tlvs))
        self.send(MessageType.INITIALIZATION, *tlvs)

    # The connection.

    def connected(self) -> None:
        self.state = State.INITIALIZED
        if self.active:
            self._send_initialization()
            self.state = State.OPENSENT

    def received(self, data: bytes) -> None:
        for item in self._reader.feed(data):
            if self._is_closed:
                return
            try:
                if isinstance(item, LdpError):
                    raise item
                self._take(item)
            except LdpError as error:
                if error.fatal or self.state is not State.OPERATIONAL:
                    self._fail(error)
                else:
                    self.send_message(ldp.notification_for(error))
                    self._runtime.log("ldp", f"ignored a message from {self.peer}: {error}")
        if not self._is_closed:
            self._silence.start(self._keepalive_us)

    def disconnected(self) -> None:
        self.close("the connection ended")

    def close(self, reason: str, rejected: bool = False) -> None:
        if not self._is_closed:
            self._flush()
            self._is_closed = True
            self._speak.stop()
            self._silence.stop()
            self._runtime.close(self.stream)
            self._speaker.closed(self, reason, rejected)
            self.state = State.NON_EXISTENT

    def _fail(self, error: LdpError) -> None:
        negotiating = self.state not in (State.NON_EXISTENT, State.OPERATIONAL)
        if self.state is not State.NON_EXISTENT:
            self.send_message(ldp.notification_for(error))
        self.close(str(error), negotiating and _is_rejection(error.status))

    def _time_out(self) -> None:
        self.shut_down(StatusCode.KEEPALIVE_TIMER_EXPIRED, "the peer has been silent too long")

    # Section 2.5.4's state machine.

    def _take(self, message: Message) -> None:
        status = message.find(ldp.Status) if message.type == MessageType.NOTIFICATION else None
        if status is not None and status.fatal:
            rejected = self.state is not State.OPERATIONAL and _is_rejection(status.code)
            self.close(f"the peer sent {status_name(status.code)}", rejected)
            return
        match self.state, message.type:
            case State.INITIALIZED | State.OPENSENT, MessageType.INITIALIZATION:
                self._accept_initialization(message)
            case State.OPENREC, MessageType.KEEPALIVE:
                self.state = State.OPERATIONAL
                self._speak.start(self._keepalive_us // 3)
                self._speaker.opened(self)
            case State.OPERATIONAL, MessageType.KEEPALIVE:
                pass
            case State.OPERATIONAL, kind if kind != MessageType.INITIALIZATION:
                if kind == MessageType.CAPABILITY:
                    self._note_capabilities(message)
                self._speaker.deliver(self, message)
            case _:
                name = MessageType(message.type).name.lower().replace("_", " ")
                raise LdpError(StatusCode.SHUTDOWN, f"a {name} came in state {self.state.value}")

    def _accept_initialization(self, message: Message) -> None:
        """Section 3.5.3. Where the peers differ, Downstream Unsolicited wins on Ethernet."""
        proposed = message.require(ldp.CommonSessionParameters)
        if proposed.protocol_version != ldp.VERSION:
            raise LdpError(StatusCode.BAD_PROTOCOL_VERSION, f"version {proposed.protocol_version}")
        if proposed.receiver != self._speaker.identifier:
            reason = f"the Initialization is meant for {proposed.receiver}"
            raise LdpError(StatusCode.SESSION_REJECTED_NO_HELLO, reason)
        if proposed.keepalive_time == 0:
            raise LdpError(StatusCode.SESSION_REJECTED_BAD_KEEPALIVE_TIME, "a KeepAlive Time of 0")
        self._speaker.admit(self)

        self.initialization = message
        self._capabilities = {type(c): c for c in message.find_all(ldp.CapabilityParameter)}
        self._keepalive_us = min(proposed.keepalive_time, KEEPALIVE_S) * SECOND
        if proposed.max_pdu_length > _LARGEST_DEFAULT_PDU_LENGTH:
            self._reader.max_pdu_length = min(proposed.max_pdu_length, ldp.DEFAULT_MAX_PDU_LENGTH)
        if not self.active:
            self._send_initialization()
        self.keep_alive()
        self.state = State.OPENREC

    def _note_capabilities(self, message: Message) -> None:
        for capability in message.find_all(ldp.CapabilityParameter):
            if isinstance(capability, ldp.DynamicCapabilityAnnouncement):
                continue  # RFC 5561 section 9: it counts only in an Initialization.
            if capability.announce:
                self._capabilities[type(capability)] = capability
            else:
                self._capabilities.pop(type(capability), None)


def status_name(code: int) -> str:
    try:
        return StatusCode(code).name.replace("_", " ").title()
    except ValueError:
        return f"status {code:#x}"


def _is_rejection(code: int) -> bool:
    """Whether the session's parameters were refused, so that trying again soon is no use."""
    transient = (
        StatusCode.SHUTDOWN,
        StatusCode.HOLD_TIMER_EXPIRED,
        StatusCode.KEEPALIVE_TIMER_EXPIRED,
    )
    return code not in transient
