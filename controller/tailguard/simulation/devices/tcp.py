"""A router's TCP (RFC 9293), for which the lab has the kernel's.

Segments cross the pipelines like any other packet, so a session suffers what the network does.
Lost data is sent again from the first missing octet, on Linux's timers. There is no congestion
control, since links have no queues.
"""

from enum import Enum, auto
from ipaddress import IPv4Address

from tailguard.protocols.runtime import MILLISECOND, SECOND
from tailguard.router.node import Node
from tailguard.wire.errors import DecodeError
from tailguard.wire.packets import DSCP_NETWORK_CONTROL, IpProtocol, Ipv4, Tcp, TcpFlag

_SEGMENT_SIZE = 1460
_WINDOW = 0xFFFF
_SEQUENCE_SPACE = 1 << 32
_EPHEMERAL_PORTS = range(32768, 61000)

_FIRST_TIMEOUT = 200 * MILLISECOND
_FIRST_SYN_TIMEOUT = SECOND
_LONGEST_TIMEOUT = 120 * SECOND
_RETRIES = 15
_SYN_RETRIES = 6
_ORPHAN_RETRIES = 8

_FIN, _SYN, _RST, _PSH, _ACK = (int(TcpFlag[name]) for name in ("FIN", "SYN", "RST", "PSH", "ACK"))

ConnectionKey = tuple[IPv4Address, int, int]
"""The peer's address and port, and our port."""


class State(Enum):
    SYN_SENT = auto()
    SYN_RECEIVED = auto()
    ESTABLISHED = auto()


class Connection:
    """Sequence numbers grow without bound here, and wrap only on the wire."""

    def __init__(self, host: "Host", key: ConnectionKey, state: State, stream: int | None) -> None:
        self.key = key
        self.state = state
        self.stream = stream
        """The node's name for it, while the node has it open."""
        self._host = host
        self._timer = host.node.runtime.timer(self._time_out)
        self._unacknowledged = self._next = host.node.runtime.random.randrange(_SEQUENCE_SPACE)
        self._unsent = bytearray()
        """From `_unacknowledged` on, so it includes what is in flight."""
        self._expected = 0
        self._retries = 0
        self._owes_ack = False
        self._closing = self._fin_acknowledged = self._peer_closed = False

    @property
    def awaits_peer(self) -> bool:
        """Once the node has closed it, nothing hangs on what it still tries to send."""
        return self._timer.running and (self.stream is not None or self._retries == 0)

    def write(self, data: bytes) -> None:
        self._unsent += data

    def close(self) -> None:
        self.stream = None
        self._closing = True
        if self.state is State.SYN_SENT:
            self._end()

    def heard_syn(self, segment: Tcp) -> None:
        self._expected = segment.sequence + 1

    def receive(self, segment: Tcp) -> None:
        acknowledged = (segment.acknowledgment - self._unacknowledged) % _SEQUENCE_SPACE
        if segment.flags & _RST:
            self._end()
        elif self.state is not State.ESTABLISHED:
            if segment.flags & _ACK and acknowledged == 1:
                self._establish(segment)
        else:
            if segment.flags & _ACK and 0 < acknowledged <= len(self._unsent) + self._closing:
                self._advance(acknowledged)
            self._take_data(segment)

    def flush(self) -> None:
        """Sends what the window allows, or else any acknowledgment that is owed."""
        if self.state is State.ESTABLISHED:
            self._send_data()
        elif self._next == self._unacknowledged:
            self._send(_SYN if self.state is State.SYN_SENT else _SYN | _ACK)
        if self._owes_ack:
            self._send(_ACK)
        if self._fin_acknowledged and self._peer_closed:
            self._end()
        elif self._next > self._unacknowledged and not self._timer.running:
            first = _FIRST_TIMEOUT if self.state is State.ESTABLISHED else _FIRST_SYN_TIMEOUT
            self._timer.start(min(first << self._retries, _LONGEST_TIMEOUT))

    def _establish(self, segment: Tcp) -> None:
        node, is_active = self._host.node, self.state is State.SYN_SENT
        self.state = State.ESTABLISHED
        self._advance(1, of_data=False)
        if is_active:
            self.heard_syn(segment)
            self._owes_ack = True
            if self.stream is not None:
                node.connected(self.stream)
            return
        peer, _, port = self.key
        self.stream = node.accept(port, peer)
        if self.stream is None:
            self.close()
        else:
            self._host.streams[self.stream] = self
        self._take_data(segment)

    def _advance(self, octets: int, of_data: bool = True) -> None:
        if of_data:
            self._fin_acknowledged |= octets > len(self._unsent)
            del self._unsent[:octets]
        self._unacknowledged += octets
        self._next = max(self._next, self._unacknowledged)
        self._retries = 0
        self._timer.stop()

    def _take_data(self, segment: Tcp) -> None:
        if not (segment.payload or segment.flags & (_SYN | _FIN)):
            return
        self._owes_ack = True
        known = (self._expected - segment.sequence) % _SEQUENCE_SPACE
        if known > len(segment.payload) or segment.flags & _SYN:
            return
        if data := segment.payload[known:]:
            self._expected += len(data)
            if self.stream is not None:
                self._host.node.received(self.stream, data)
        if segment.flags & _FIN and not self._peer_closed:
            self._expected += 1
            self._peer_closed = self._closing = True
            self._tell_node()

    def _send_data(self) -> None:
        sent, sendable = self._next - self._unacknowledged, min(len(self._unsent), _WINDOW)
        for start in range(sent, sendable, _SEGMENT_SIZE):
            end = min(start + _SEGMENT_SIZE, sendable)
            self._send(_ACK | _PSH, bytes(self._unsent[start:end]))
        all_sent = self._next - self._unacknowledged == len(self._unsent)
        if self._closing and all_sent and not self._fin_acknowledged:
            self._send(_FIN | _ACK)

    def _send(self, flags: int, data: bytes = b"") -> None:
        peer, peer_port, port = self.key
        numbers = self._next % _SEQUENCE_SPACE, self._expected % _SEQUENCE_SPACE
        self._host.send(peer, Tcp(port, peer_port, *numbers, flags, data))
        self._next += len(data) + bool(flags & (_SYN | _FIN))
        self._owes_ack = False

    def _time_out(self) -> None:
        self._retries += 1
        limit = _ORPHAN_RETRIES if self.stream is None else _RETRIES
        if self._retries > (limit if self.state is State.ESTABLISHED else _SYN_RETRIES):
            self._end()
        else:
            self._next = self._unacknowledged
            self.flush()

    def _tell_node(self) -> None:
        stream, self.stream = self.stream, None
        if stream is not None:
            self._host.streams.pop(stream, None)
            self._host.node.disconnected(stream)

    def _end(self) -> None:
        self._timer.stop()
        self._host.forget(self)
        self._tell_node()


class Host:
    """All the connections from and to one router's loopback address."""

    def __init__(self, node: Node, address: IPv4Address) -> None:
        self.node = node
        self.connections: dict[ConnectionKey, Connection] = {}
        self.streams: dict[int, Connection] = {}
        self._address = address
        self._to_flush: dict[Connection, None] = {}

    def connect(self, stream: int, peer: IPv4Address, port: int) -> None:
        choose = self.node.runtime.random.choice
        while (key := (peer, port, choose(_EPHEMERAL_PORTS))) in self.connections:
            pass
        connection = Connection(self, key, State.SYN_SENT, stream)
        self.connections[key] = self.streams[stream] = connection
        self._to_flush[connection] = None

    def write(self, stream: int, data: bytes) -> None:
        if connection := self.streams.get(stream):
            connection.write(data)
            self._to_flush[connection] = None

    def close(self, stream: int) -> None:
        if connection := self.streams.pop(stream, None):
            self._to_flush[connection] = None
            connection.close()

    def receive(self, encoded: bytes) -> None:
        packet = Ipv4.decode(encoded, verify=False)
        if packet.protocol != IpProtocol.TCP or packet.destination != self._address:
            return
        try:
            segment = Tcp.decode(packet.payload, packet)
        except DecodeError:
            return
        key = packet.source, segment.source_port, segment.destination_port
        if connection := self.connections.get(key):
            self._to_flush[connection] = None
            connection.receive(segment)
        elif segment.flags == _SYN and segment.destination_port in self.node.runtime.listeners:
            connection = self.connections[key] = Connection(self, key, State.SYN_RECEIVED, None)
            connection.heard_syn(segment)
            self._to_flush[connection] = None
        elif not segment.flags & _RST:
            self._reset(packet.source, segment)

    def flush(self) -> bool:
        """Returns whether any connection had news."""
        pending, self._to_flush = self._to_flush, {}
        for connection in pending:
            connection.flush()
        return bool(pending)

    def send(self, peer: IPv4Address, segment: Tcp) -> None:
        payload = segment.encode(self._address, peer)
        packet = Ipv4(self._address, peer, IpProtocol.TCP, payload, 255, DSCP_NETWORK_CONTROL)
        self.node.from_host(packet.encode())

    def forget(self, connection: Connection) -> None:
        self.connections.pop(connection.key, None)
        self._to_flush.pop(connection, None)

    def _reset(self, peer: IPv4Address, segment: Tcp) -> None:
        """Section 3.10.7.1."""
        ports = segment.destination_port, segment.source_port
        if segment.flags & _ACK:
            self.send(peer, Tcp(*ports, segment.acknowledgment, 0, _RST))
        else:
            self.send(peer, Tcp(*ports, 0, (segment.sequence + 1) % _SEQUENCE_SPACE, _RST | _ACK))
