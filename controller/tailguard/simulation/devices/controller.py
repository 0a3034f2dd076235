"""Drives one node's controller, as the lab's daemon does with sockets and a real clock."""

from softswitch import EntryError
from tailguard.config import NodeConfig, RouterConfig
from tailguard.forwarding.ports import CPU_PORT, TICK_PORT
from tailguard.forwarding.tables import Table, Update
from tailguard.protocols.runtime import Close, Connect, Output, PacketOut, ToHost, Write
from tailguard.router.node import Node
from tailguard.simulation.clock import Alarm
from tailguard.simulation.devices.fabric import Fabric
from tailguard.simulation.devices.tcp import Host
from tailguard.simulation.devices.ticker import Ticker
from tailguard.simulation.observation.messages import Transmission

REACTION_US = 500
"""From a packet-in to the controller's answer. What comes meanwhile is taken with it."""

_BFD_TABLES = frozenset((Table.BFD_SESSION, Table.BFD_PATH))
_HEADER_SIZE = 2  # packet_in_h and packet_out_h, each a port number


class Controller:
    node: Node
    tcp: Host | None
    """A customer has none."""

    def __init__(self, config: NodeConfig, fabric: Fabric, ticker: Ticker, seed: int) -> None:
        self.config = config
        self.device = fabric.devices[config.name]
        self.device.punt = self._take_packet_in
        self.log: list[Transmission] | None = None
        self.inbox: list[bytes] = []
        self.is_frozen = self.has_crashed = False
        self.writes = 0
        """How many table writes it has made."""
        self.turns = 0
        """How often it has worked."""
        self._fabric = fabric
        self._ticker = ticker
        self._clock = fabric.clock
        self._alarm = Alarm(self._clock, self.work)
        self._seed = seed
        self._start(may_have_run=False)

    @property
    def is_running(self) -> bool:
        return not (self.is_frozen or self.has_crashed)

    def wake(self) -> None:
        self._alarm.ring_by(self._clock.now)

    def crash(self) -> None:
        self.has_crashed = True
        self.inbox.clear()

    def restart(self) -> None:
        """A new controller, which knows only its configuration and what its switch holds."""
        self.crash()
        self._seed += 1
        self._start(may_have_run=True)
        for number in self.config.bfd_sessions():
            self._ticker.session_changed(self.config.name, number)

    def reconcile(self) -> None:
        self.node.reconcile(self.device.switch.read_rows())
        self.wake()

    def _start(self, may_have_run: bool) -> None:
        config, found = self.config, self.device.switch.read_rows()
        self.node = Node(config, self._clock.now, self._seed, found, may_have_run)
        self.tcp = None
        if isinstance(config, RouterConfig):
            self.tcp = Host(self.node, config.router_id.address)
        self.is_frozen = self.has_crashed = False
        self.wake()

    def _take_packet_in(self, packet_in: bytes) -> None:
        if not self.has_crashed:
            self.inbox.append(packet_in)
            self._alarm.ring_by(self._clock.now + REACTION_US)

    def work(self) -> None:
        """Takes what has come in, runs what is due, and carries out what follows."""
        if not self.is_running:
            return
        self.turns += 1
        node = self.node
        node.advance(self._clock.now)
        inbox, self.inbox = self.inbox, []
        for packet_in in inbox:
            node.packet_in(int.from_bytes(packet_in[:_HEADER_SIZE]), packet_in[_HEADER_SIZE:])
        # TCP sends last, so that one segment has all the answers and acknowledges the questions.
        self._carry_out_work()
        while self.tcp is not None and self.tcp.flush():
            self._carry_out_work()
        if self.inbox:
            self._alarm.ring_by(self._clock.now + REACTION_US)
        if (deadline := node.next_deadline) is not None:
            self._alarm.ring_by(deadline)

    def _carry_out_work(self) -> None:
        while any(work := self.node.take_work()):
            for batch in work.batches:
                self._write(batch)
            for output in work.outputs:
                self._send(output)

    def _write(self, batch: list[Update]) -> None:
        for update in batch:
            try:
                self.device.switch.write(update)
            except EntryError as error:
                self.node.write_refused(update, str(error))
            table, (number, *_) = update.at
            if table in _BFD_TABLES and isinstance(number, int):
                self._ticker.session_changed(self.config.name, number)
        self.writes += len(batch)
        self._fabric.writes += len(batch)
        self._ticker.forwarding_changed()

    def _send(self, output: Output) -> None:
        if isinstance(output, PacketOut):
            self._send_packet_out(output.port, output.frame)
        elif self.tcp is not None:
            match output:
                case ToHost(packet):
                    self.tcp.receive(packet)
                case Write(stream, data):
                    self.tcp.write(stream, data)
                case Connect(stream, address, port):
                    self.tcp.connect(stream, address, port)
                case Close(stream):
                    self.tcp.close(stream)

    def _send_packet_out(self, port: int, frame: bytes) -> None:
        taker = self._fabric.send(self.device, CPU_PORT, port.to_bytes(_HEADER_SIZE) + frame)
        if self.log is not None and port != TICK_PORT:
            receiver = taker.name if taker else None
            self.log.append(Transmission(self._clock.now, self.config.name, receiver, frame))
