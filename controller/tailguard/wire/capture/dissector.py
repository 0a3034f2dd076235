"""From captured frames to the signalling messages in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from tailguard.wire import bfd, bgp, ldp, ospf, rsvp
from tailguard.wire.capture import links
from tailguard.wire.capture.datagrams import Datagram, DatagramReader
from tailguard.wire.capture.fields import Json, describe_fields
from tailguard.wire.capture.files import Frame, LinkType, read_frames
from tailguard.wire.capture.signalling import (
    BGP,
    OSPF,
    RSVP,
    TCP_PORTS,
    UDP_PORTS,
    UNKNOWN_TYPE,
    Decoded,
    Protocol,
    StreamProtocol,
    decode_bgp,
)
from tailguard.wire.capture.streams import Chunk, TcpStream
from tailguard.wire.errors import CaptureError, DecodeError, PacketError
from tailguard.wire.octets import IPAddress, take_front
from tailguard.wire.packets import IpProtocol, Tcp, TcpFlag, Udp

_MPLS_IN_UDP_PORT = 6635  # RFC 7510
_MAX_TUNNELS = 4
_LONGEST_UNIT_START = 17


@dataclass(frozen=True, slots=True)
class Place:
    """Where a message was seen. One that spans frames belongs to the frame that completes it."""

    frame: int
    time: float
    source: IPAddress
    destination: IPAddress


@dataclass(frozen=True, slots=True)
class CapturedMessage:
    place: Place
    protocol: str
    decoded: Decoded

    def describe(self) -> dict[str, Json]:
        """The object that `tailguard decode --json` prints."""
        described: dict[str, Json] = {
            "frame": self.place.frame,
            "time": self.place.time,
            "source": str(self.place.source),
            "destination": str(self.place.destination),
            "protocol": self.protocol,
            "type": self.decoded.type,
        }
        result = self.decoded.result
        if isinstance(result, DecodeError):
            return described | {"error": _explain(result)}
        fields = describe_fields(result)
        if self.decoded.type != UNKNOWN_TYPE:
            fields.pop("type", None)
        if self.decoded.sender:
            fields = {"sender": str(self.decoded.sender)} | fields
        described["fields"] = fields
        if self.decoded.alternative:
            described["alternative"] = describe_fields(self.decoded.alternative)
        return described


def _explain(error: DecodeError) -> str:
    """The fault, and what the RFC has a router do about it."""
    match error:
        case ldp.LdpError():
            return f"{error} ({error.status.name})"
        case bgp.BgpError():
            return f"{error} ({error.subcode.name}, {error.action.name})"
        case rsvp.RsvpError(code=rsvp.ErrorCode() as code):
            return f"{error} ({code.name})"
        case rsvp.RsvpError() | bfd.BfdError() | ospf.OspfError():
            return f"{error} (discarded)"
    return str(error)


def _fault(place: Place, protocol: Protocol, error: DecodeError) -> CapturedMessage:
    return CapturedMessage(place, protocol.name, Decoded(UNKNOWN_TYPE, error))


def _messages(place: Place, protocol: Protocol, data: bytes) -> Iterator[CapturedMessage]:
    return (CapturedMessage(place, protocol.name, each) for each in protocol.decode(data))


class _Direction:
    """Cuts one direction of a connection into units. After a fault it looks for the next one."""

    def __init__(self, protocol: StreamProtocol, first_sequence: int) -> None:
        self.stream: TcpStream[Place] = TcpStream(first_sequence)
        self.reverse: _Direction | None = None
        self._open: bgp.Open | None = None
        self._protocol = protocol
        self._buffer = bytearray()
        self._searching = False
        self._last_place: Place | None = None

    def read(self, chunks: Iterator[Chunk[Place]]) -> Iterator[CapturedMessage]:
        for chunk in chunks:
            place = self._last_place = chunk.tag
            if chunk.lost:
                self._buffer.clear()
                self._searching = True
                error = PacketError(f"the capture lacks the previous {chunk.lost} octets")
                yield _fault(place, self._protocol, error)
            self._buffer += chunk.data
            yield from self._units(place)

    def finish(self) -> Iterator[CapturedMessage]:
        yield from self.read(self.stream.flush())
        if self._last_place and self._buffer and not self._searching:
            error = PacketError(f"the stream ends {len(self._buffer)} octets into a message")
            yield _fault(self._last_place, self._protocol, error)

    def _units(self, place: Place) -> Iterator[CapturedMessage]:
        while not self._searching or self._find_start():
            try:
                unit = take_front(self._buffer, self._protocol.unit_size(self._buffer))
            except DecodeError as error:
                yield _fault(place, self._protocol, error)
                del self._buffer[:1]
                self._searching = True
                continue
            if unit is None:
                return
            for decoded in self._decode(unit):
                if isinstance(decoded.result, bgp.Open):
                    self._open = decoded.result
                yield CapturedMessage(place, self._protocol.name, decoded)

    def _decode(self, unit: bytes) -> Iterator[Decoded]:
        if self._protocol is BGP:
            return decode_bgp(unit, self._open, self.reverse._open if self.reverse else None)
        return self._protocol.decode(unit)

    def _find_start(self) -> bool:
        found = self._protocol.unit_start.search(self._buffer)
        self._searching = found is None
        del self._buffer[: found.start() if found else -_LONGEST_UNIT_START]
        return not self._searching


class Dissector:
    """Takes frames in the order of capture, and keeps what a later one may complete."""

    def __init__(self) -> None:
        self._datagrams = DatagramReader()
        self._directions: dict[tuple[IPAddress, int, IPAddress, int], _Direction] = {}

    def feed(self, frame: Frame) -> list[CapturedMessage]:
        packet = links.ip_packet_in_frame(frame.link_type, frame.data)
        for _ in range(_MAX_TUNNELS):
            datagram = self._datagrams.read(packet) if packet else None
            if datagram is None:
                break
            labelled = _tunnelled_labels(datagram)
            if labelled is None:
                place = Place(frame.number, frame.time, datagram.source, datagram.destination)
                return list(self._read(place, datagram))
            packet = links.ip_packet_under_labels(labelled)
        return []

    def finish(self) -> list[CapturedMessage]:
        """The messages that waited behind a gap, and an error for each one left incomplete."""
        directions, self._directions = self._directions.values(), {}
        return [message for direction in directions for message in direction.finish()]

    def _read(self, place: Place, datagram: Datagram) -> Iterator[CapturedMessage]:
        protocol = _protocol_of(datagram)
        if protocol is None:
            return
        try:
            if datagram.missing:
                raise PacketError(f"the capture cut {datagram.missing} octets off the packet")
            if datagram.protocol == IpProtocol.UDP:
                yield from _messages(place, protocol, Udp.decode(datagram.payload).payload)
            elif isinstance(protocol, StreamProtocol):
                yield from self._read_segment(place, protocol, Tcp.decode(datagram.payload))
            else:
                yield from _messages(place, protocol, datagram.payload)
        except PacketError as error:
            yield _fault(place, protocol, error)

    def _read_segment(
        self, place: Place, protocol: StreamProtocol, segment: Tcp
    ) -> Iterator[CapturedMessage]:
        is_syn = bool(segment.flags & TcpFlag.SYN)
        if segment.flags & TcpFlag.RST or not (is_syn or segment.payload):
            return
        sequence = segment.sequence + is_syn
        key = (place.source, segment.source_port, place.destination, segment.destination_port)
        direction = self._directions.get(key)
        if direction and is_syn and sequence != direction.stream.first_sequence:
            yield from direction.finish()  # A new connection between the same ports
            direction = None
        if direction is None:
            direction = self._directions[key] = _Direction(protocol, sequence)
            if reverse := self._directions.get((*key[2:], *key[:2])):
                direction.reverse, reverse.reverse = reverse, direction
        yield from direction.read(direction.stream.add(sequence, segment.payload, place))


def _ports(datagram: Datagram) -> tuple[int, int]:
    """The destination and source ports of TCP or UDP."""
    return int.from_bytes(datagram.payload[2:4]), int.from_bytes(datagram.payload[:2])


def _protocol_of(datagram: Datagram) -> Protocol | None:
    destination, source = _ports(datagram)
    match datagram.protocol:
        case IpProtocol.RSVP:
            return RSVP
        case IpProtocol.OSPF if datagram.source.version == 4:  # Over IPv6 it is OSPFv3.
            return OSPF
        case IpProtocol.UDP:
            return UDP_PORTS.get(destination) or UDP_PORTS.get(source)
        case IpProtocol.TCP:
            return TCP_PORTS.get(destination) or TCP_PORTS.get(source)
    return None


def _tunnelled_labels(datagram: Datagram) -> bytes | None:
    if datagram.protocol == IpProtocol.MPLS_IN_IP:
        return datagram.payload
    if datagram.protocol == IpProtocol.UDP and _ports(datagram)[0] == _MPLS_IN_UDP_PORT:
        return datagram.payload[8:]
    return None


def read_messages(stream: BinaryIO) -> Iterator[CapturedMessage]:
    """Every OSPF, LDP, RSVP, BGP and BFD message of a pcap or pcapng file, by frame.

    If the file is damaged, `CaptureError` follows the messages that precede the damage.
    """
    dissector = Dissector()
    messages: list[CapturedMessage] = []
    link_types = set()
    damage = None
    try:
        for frame in read_frames(stream):
            link_types.add(frame.link_type)
            messages += dissector.feed(frame)
    except CaptureError as error:
        damage = error
    yield from sorted(messages + dissector.finish(), key=lambda message: message.place.frame)
    if damage:
        raise damage
    if link_types and not any(map(links.is_supported, link_types)):
        supported = ", ".join(link_type.name for link_type in LinkType)
        raise CaptureError(f"its link type, {min(link_types)}, is none of these: {supported}")


def describe_frame(
    data: bytes, number: int = 1, time: float = 0.0, link_type: int = LinkType.ETHERNET
) -> list[dict[str, Json]]:
    """Describes the messages that lie wholly in one frame. For a series, use a `Dissector`."""
    messages = Dissector().feed(Frame(data, number, time, link_type))
    return [message.describe() for message in messages]
