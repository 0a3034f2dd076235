"""One TCP connection's state machine (RFC 4271 section 8), with its errors (section 6)."""

from enum import IntEnum
from ipaddress import IPv4Address
from typing import Protocol

from tailguard.protocols.runtime import SECOND, Runtime
from tailguard.wire.bgp import (
    PORT,
    BgpError,
    ErrorCode,
    Keepalive,
    Message,
    Notification,
    Open,
    OpenSubcode,
    StreamReader,
    Update,
    notification_for,
)

CEASE = Notification(ErrorCode.CEASE)

_CONNECT_TIME = 4 * SECOND
_OPEN_TIME = 30 * SECOND
_KEEPALIVES_PER_HOLD_TIME = 3


class State(IntEnum):
    IDLE = 0
    CONNECT = 1
    OPEN_SENT = 2
    OPEN_CONFIRM = 3
    ESTABLISHED = 4

    def __str__(self) -> str:
        return self.name.title().replace("_", "")


class Owner(Protocol):
    """What a connection tells the peer that it belongs to."""

    def opened(self, connection: "Connection") -> None:
        """An acceptable OPEN has come. The owner may close the connection."""

    def established(self, connection: "Connection") -> None: ...

    def updated(self, update: Update) -> None: ...

    def salvaged(self, error: BgpError) -> None:
        """An UPDATE was bad, but not so bad as to end the session (RFC 7606)."""

    def closed(self, connection: "Connection", reason: str, notified: bool) -> None:
        """`notified` says that a NOTIFICATION ended it, and not a failure of TCP."""


class Connection:
    def __init__(self, runtime: Runtime, owner: Owner, own_open: Open) -> None:
        self.state = State.CONNECT
        self.own_open = own_open
        self.peer_open: Open | None = None
        self.is_outgoing = False
        self.hold_time = 0
        """As negotiated, in seconds. Zero means that there are no KEEPALIVEs."""
        self._runtime = runtime
        self._owner = owner
        self._stream = 0
        self._reader = StreamReader()
        self._hold = runtime.timer(self._hold_expired)
        self._keepalive = runtime.timer(lambda: self.send(Keepalive()))

    def dial(self, address: IPv4Address) -> None:
        self.is_outgoing = True
        self._stream = self._runtime.connect(address, PORT, self)
        self._hold.start(_CONNECT_TIME)

    def answer(self, stream: int) -> None:
        self._stream = stream

    def send(self, message: Message) -> None:
        self._runtime.write(self._stream, message.encode())
        if self.hold_time:
            # Section 10 has timers jittered by a factor from 0.75 to 1.
            interval = self.hold_time * SECOND // _KEEPALIVES_PER_HOLD_TIME
            self._keepalive.start(int(interval * self._runtime.random.uniform(0.75, 1)))

    def close(self, reason: str, notification: Notification | None = None) -> None:
        if notification and self.state >= State.OPEN_SENT:
            self.send(notification)
        self._end(reason, notified=notification is not None)

    # What TCP reports.

    def connected(self) -> None:
        self.state = State.OPEN_SENT
        self.send(self.own_open)
        self._hold.start(_OPEN_TIME)

    def received(self, data: bytes) -> None:
        for message in self._reader.feed(data):
            if self.state is not State.IDLE:
                self._receive(message)

    def disconnected(self) -> None:
        self.close("no connection" if self.state is State.CONNECT else "the connection was lost")

    # Section 8.2.2.

    def _receive(self, message: Message | BgpError) -> None:
        match self.state, message:
            case _, Notification() as notification:
                self._end(f"the peer sent {describe(notification)}", notified=True)
            case _, BgpError(fatal=True) as error:
                self._refuse(str(error), notification_for(error))
            case State.OPEN_SENT, Open() as peer_open:
                self._receive_open(peer_open)
            case State.OPEN_CONFIRM, Keepalive():
                self.state = State.ESTABLISHED
                self._owner.established(self)
            case State.ESTABLISHED, Keepalive():
                pass
            case State.ESTABLISHED, Update() as update:
                self._owner.updated(update)
            case State.ESTABLISHED, BgpError() as error:
                self._owner.salvaged(error)
            case _:
                name = "UPDATE" if isinstance(message, BgpError) else type(message).__name__.upper()
                unexpected = Notification(ErrorCode.FINITE_STATE_MACHINE_ERROR)
                self._refuse(f"{name} came in state {self.state}", unexpected)
        if self.state >= State.OPEN_CONFIRM and self.hold_time:
            self._hold.start(self.hold_time * SECOND)

    def _receive_open(self, peer_open: Open) -> None:
        """Section 6.2. Every peer is an internal one."""
        own, code = self.own_open, ErrorCode.OPEN_MESSAGE_ERROR
        if peer_open.my_autonomous_system != own.my_autonomous_system:
            reason = f"its AS is {peer_open.my_autonomous_system}, not {own.my_autonomous_system}"
            self._refuse(reason, Notification(code, OpenSubcode.BAD_PEER_AS))
        elif peer_open.bgp_identifier == own.bgp_identifier:
            reason = "its BGP Identifier is this router's"
            self._refuse(reason, Notification(code, OpenSubcode.BAD_BGP_IDENTIFIER))
        else:
            self.peer_open = peer_open
            self._owner.opened(self)
        if self.state is State.OPEN_SENT:
            self.state = State.OPEN_CONFIRM
            self.hold_time = min(own.hold_time, peer_open.hold_time)
            self._hold.stop()
            self.send(Keepalive())

    def _hold_expired(self) -> None:
        if self.state is State.CONNECT:
            self.close("no answer")
        else:
            self._refuse("the peer is silent", Notification(ErrorCode.HOLD_TIMER_EXPIRED))

    def _refuse(self, reason: str, notification: Notification) -> None:
        self.close(f"sent {describe(notification)}: {reason}", notification)

    def _end(self, reason: str, notified: bool) -> None:
        self.state = State.IDLE
        self._hold.stop()
        self._keepalive.stop()
        self._runtime.close(self._stream)
        self._owner.closed(self, reason, notified)


def describe(notification: Notification) -> str:
    """Such as `NOTIFICATION 4/0 (hold timer expired)`."""
    codes = notification.code, notification.subcode
    names = [code.name for code in codes if code and isinstance(code, IntEnum)]
    meaning = f" ({names[-1].lower().replace('_', ' ')})" if names else ""
    return f"NOTIFICATION {notification.code:d}/{notification.subcode:d}{meaning}"
