"""One node's controller, with no I/O. The lab's daemon and the simulation both drive this.

A driver calls `advance`, gives it what has come in, and then carries out `take_work`.
"""

from ipaddress import IPv4Address
from typing import NamedTuple

from tailguard.config import CustomerConfig, NodeConfig, RouterConfig
from tailguard.forwarding.ports import LOOPBACK_PORT, TICK_PORT
from tailguard.forwarding.tables import Rows, Update
from tailguard.forwarding.ticks import encode_tick
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.customer import CustomerEdge
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.runtime import SECOND, Datagram, Json, Output, PacketOut, Runtime, ToHost
from tailguard.router.faults import Faults
from tailguard.router.recovery import Recovery
from tailguard.router.stack import Stack
from tailguard.router.wording import shown
from tailguard.wire.errors import DecodeError
from tailguard.wire.fragments import Reassembly
from tailguard.wire.packets import Arp, Ethernet, EtherType, IpProtocol, Ipv4, Udp

TOPICS = (
    *("bfd", "ospf", "lsdb", "ldp", "rsvp", "bgp", "services", "aii", "mldp", "routes"),
    *("events", "waiting", "faults"),
)

_GARBAGE_INTERVAL = SECOND
_HOST_PROTOCOLS = (IpProtocol.TCP, IpProtocol.ICMP)


class Work(NamedTuple):
    batches: list[list[Update]]
    """To be written in order, each after the one before is done."""
    outputs: list[Output]
    """To be sent once all the batches are written."""


class Node:
    def __init__(
        self,
        config: NodeConfig,
        now: int,
        seed: int = 0,
        found: Rows | None = None,
        may_have_run: bool = False,
    ) -> None:
        """`found` is what the switch holds already, from an earlier controller.

        `may_have_run` is for any start but that of the whole network, even on an empty switch.
        """
        self.config = config
        self.runtime = runtime = Runtime(config.name, now, seed, found or {})
        if found:
            runtime.fib.inherit(found)
        self.interfaces = Interfaces(runtime)
        self.bfd = Bfd(runtime, self.interfaces)
        self._configure_ports(config)
        self.stack: Stack | None = None
        self._edge: CustomerEdge | None = None
        if isinstance(config, RouterConfig):
            self.stack = Stack(runtime, self.interfaces, self.bfd)
        else:
            self._edge = CustomerEdge(runtime, self.interfaces, self.bfd)
        self._configure_protocols(config)
        if self.stack and (found or may_have_run):
            self.stack.labels.avoid_earlier_labels()
        if found:
            igp = self.stack.igp if self.stack else None
            Recovery(runtime, lambda: self.query("waiting"), igp)
        self.malformed_packets = 0
        self._collect_garbage = runtime.timer(runtime.fib.collect_garbage)
        self._refusals = 0
        self.faults = Faults(runtime)
        self._reassembly = Reassembly()
        runtime.offer("events", lambda: runtime.events)

    def configure(self, config: NodeConfig) -> None:
        """Changes what differs from the last."""
        self.config = config
        self._configure_ports(config)
        self._configure_protocols(config)

    def _configure_protocols(self, config: NodeConfig) -> None:
        if self.stack is not None and isinstance(config, RouterConfig):
            self.stack.configure(config)
        elif self._edge is not None and isinstance(config, CustomerConfig):
            self._edge.configure(config)
        else:
            raise ValueError("a running node cannot change between router and customer")

    def _configure_ports(self, config: NodeConfig) -> None:
        self.interfaces.configure(config.interfaces)
        self.bfd.configure(config.reversion)

    # Time.

    @property
    def next_deadline(self) -> int | None:
        """When `advance` and `take_work` are next needed, if nothing comes in before."""
        return self.runtime.next_deadline

    def advance(self, now: int) -> None:
        self.runtime.now = now

    # Inputs.

    def packet_in(self, port: int, frame: bytes) -> None:
        if port == TICK_PORT:
            self.bfd.receive_report(frame)
            return
        try:
            self._receive_frame(port, Ethernet.decode(frame))
        except DecodeError as error:
            self.malformed_packets += 1
            # The 1st, 2nd, 4th and so on, so that a flood cannot push other events out.
            if self.malformed_packets.bit_count() == 1:
                text = f"dropped malformed packet {self.malformed_packets}, from port {port}"
                self.runtime.log("error", f"{text}: {error}")

    def from_host(self, packet: bytes) -> None:
        """An IPv4 packet from the router's own TCP or ICMP."""
        frame = Ethernet(0, 0, EtherType.IPV4, packet)
        self.runtime.outputs.append(PacketOut(LOOPBACK_PORT, frame.encode()))

    def accept(self, tcp_port: int, peer: IPv4Address) -> int | None:
        """A new connection's stream, or None if it is refused."""
        listener = self.runtime.listeners.get(tcp_port)
        stream = self.runtime.new_stream()
        handler = listener(stream, peer) if listener else None
        if handler is None:
            return None
        self.runtime.streams[stream] = handler
        handler.connected()
        return stream

    def connected(self, stream: int) -> None:
        if handler := self.runtime.streams.get(stream):
            handler.connected()

    def received(self, stream: int, data: bytes) -> None:
        if handler := self.runtime.streams.get(stream):
            handler.received(data)

    def disconnected(self, stream: int) -> None:
        if handler := self.runtime.streams.pop(stream, None):
            handler.disconnected()

    def reconcile(self, installed: Rows) -> None:
        """The switch has been read again, and may have restarted."""
        self.runtime.fib.rows.reconcile(installed)
        # Until its first tick a session counts as down, which would open every backup at once.
        self.runtime.outputs += [PacketOut(TICK_PORT, encode_tick(n)) for n in self.bfd.sessions]

    def write_refused(self, update: Update, reason: str) -> None:
        self.runtime.fib.rows.was_refused(update, reason)
        self.runtime.log("error", f"the switch refused an entry of {update.at.table}: {reason}")

    # Results.

    def take_work(self) -> Work:
        """Runs what is due, and hands over all that follows from it and from the inputs."""
        runtime = self.runtime
        if self._refusals != runtime.fib.rows.refusal_changes:
            self._refusals = runtime.fib.rows.refusal_changes
            runtime.writes_refused()
        runtime.run_due()
        if runtime.fib.has_garbage and not self._collect_garbage.running:
            self._collect_garbage.start(_GARBAGE_INTERVAL)
        outputs, runtime.outputs = runtime.outputs, []
        return Work(runtime.fib.rows.take_batches(), outputs)

    def query(self, topic: str) -> list[Json]:
        """The rows of `show TOPIC`. The node is ready when `waiting` has none."""
        if topic not in TOPICS:
            raise LookupError(f"there is no topic {topic!r}: try {', '.join(TOPICS)}")
        sources = self.runtime.topics.get(topic, ())
        return [{"router": self.config.name, **shown(row)} for rows in sources for row in rows()]

    def revert(self) -> list[str]:
        """Gives traffic back to every link that is up and waiting. Returns their neighbours."""
        return [session.peer for session in self.bfd.sessions.values() if session.restore.revert()]

    def _receive_frame(self, port: int, frame: Ethernet) -> None:
        if frame.ethertype == EtherType.IPV4:
            self._receive_ip(port, Ipv4.decode(frame.payload), frame.payload)
        elif frame.ethertype == EtherType.ARP:
            self.interfaces.arp.receive(port, Arp.decode(frame.payload))

    def _receive_ip(self, port: int, packet: Ipv4, encoded: bytes) -> None:
        if packet.protocol in _HOST_PROTOCOLS:
            self.runtime.outputs.append(ToHost(encoded))
        elif packet.is_fragment:
            if whole := self._reassembly.add(packet, self.runtime.now):
                self._receive_ip(port, whole, whole.encode())
        elif packet.protocol == IpProtocol.UDP:
            udp = Udp.decode(packet.payload, packet)
            if receive := self.runtime.udp_handlers.get(udp.destination_port):
                receive(Datagram(port, packet.source, packet.destination, udp.payload))
        elif handler := self.runtime.ip_handlers.get(packet.protocol):
            handler(port, packet)
