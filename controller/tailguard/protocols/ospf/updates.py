"""Updates and acknowledgments to one neighbour, made reliable (RFC 2328 sections 13.5 to 13.7)."""

from tailguard.protocols.ospf.channel import ROOM, Channel, in_packets
from tailguard.protocols.ospf.lsdb import Instance
from tailguard.protocols.runtime import MILLISECOND, SECOND, Runtime
from tailguard.wire import ospf
from tailguard.wire.ospf import LsaHeader, LsaKey

RETRANSMIT_INTERVAL = SECOND
_LONGEST_INTERVAL = 5 * SECOND
_ACKNOWLEDGMENT_DELAY = 200 * MILLISECOND
_BEAT = 100 * MILLISECOND
_HOPEFUL_TRIES = 2


class Updates:
    def __init__(self, runtime: Runtime, channel: Channel) -> None:
        self.unacknowledged: dict[LsaKey, Instance] = {}
        """The link state retransmission list."""
        self._runtime = runtime
        self._channel = channel
        self._queued: dict[LsaKey, Instance] = {}
        self._acknowledgments: list[LsaHeader] = []
        self._tries = 0
        self._retransmission = runtime.timer(self._retransmit)
        self._delay = runtime.timer(self._send_acknowledgments)

    @property
    def awaits_answer(self) -> bool:
        """False too once the neighbour has been silent for so long that it may be stopped."""
        return bool(self.unacknowledged) and self._tries < _HOPEFUL_TRIES

    def send(self, instance: Instance) -> None:
        """Once, with whatever else the inputs at hand call for."""
        self._queued[instance.lsa.header.key] = instance
        self._runtime.soon(self._send_queued)

    def flood(self, instance: Instance) -> None:
        """Until it is acknowledged."""
        if not self.unacknowledged:
            self._tries = 0
            self._retransmission.start(RETRANSMIT_INTERVAL)
        self.unacknowledged[instance.lsa.header.key] = instance
        self.send(instance)

    def withdraw(self, key: LsaKey) -> bool:
        """The neighbour has it, or something newer. Says whether it was still to acknowledge it."""
        self._queued.pop(key, None)
        return self.unacknowledged.pop(key, None) is not None

    def acknowledge(self, header: LsaHeader) -> None:
        self._acknowledgments.append(header)
        if not self._delay.running:
            # On a common beat, so that the router wakes once for all its neighbours.
            self._delay.start(_ACKNOWLEDGMENT_DELAY - self._runtime.now % _BEAT)

    def acknowledgment_received(self, acknowledgment: ospf.LinkStateAcknowledgment) -> None:
        now = self._runtime.now
        for header in acknowledgment.headers:
            instance = self.unacknowledged.get(header.key)
            if instance is not None and instance.compare(header, now) == 0:
                del self.unacknowledged[header.key]
                self._tries = 0
        if not self.unacknowledged:
            self._retransmission.stop()

    def clear(self) -> None:
        self.unacknowledged.clear()
        self._queued.clear()
        self._acknowledgments.clear()

    def _send_queued(self) -> None:
        queued, self._queued = self._queued, {}
        packet: list[ospf.Lsa] = []
        size = 0
        for instance in queued.values():
            lsa = instance.to_send(self._runtime.now)
            # One that is larger than a packet goes alone, in fragments.
            if packet and size + len(lsa.octets) > ROOM:
                self._channel.send(ospf.LinkStateUpdate(tuple(packet)))
                packet, size = [], 0
            packet.append(lsa)
            size += len(lsa.octets)
        if packet:
            self._channel.send(ospf.LinkStateUpdate(tuple(packet)))

    def _retransmit(self) -> None:
        if self.unacknowledged:
            self._tries += 1
            self._queued |= self.unacknowledged
            self._send_queued()
            self._retransmission.start(min(self._tries * RETRANSMIT_INTERVAL, _LONGEST_INTERVAL))

    def _send_acknowledgments(self) -> None:
        headers, self._acknowledgments = self._acknowledgments, []
        for some in in_packets(headers):
            self._channel.send(ospf.LinkStateAcknowledgment(some))
