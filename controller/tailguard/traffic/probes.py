"""The probe: a UDP datagram that names its stream and can be found under any label stack."""

import struct
from typing import NamedTuple

from tailguard.network.model import Network
from tailguard.traffic.streams import Stream
from tailguard.wire.errors import PacketError
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4, Mpls, multicast_mac

PROBE_PORT = 9
"""Discard (RFC 863)."""

MAGIC = b"tailguard!"
_PAYLOAD = struct.Struct(f"!{len(MAGIC)}sII")
_UDP = struct.Struct("!HHHH")
_FIRST_SOURCE_PORT = 49152
_SOURCE_PORTS = 16384


class Probe(NamedTuple):
    stream: int
    sequence: int


class ProbeFrames:
    """The frames of one stream, as its sender puts them on the wire."""

    def __init__(self, network: Network, stream: Stream) -> None:
        flow = stream.flows[0]
        sender, receiver = network.customers[flow.sender], network.customers[flow.receiver]
        # Without a UDP checksum the headers are the same for every probe of the stream.
        source_port = _FIRST_SOURCE_PORT + stream.number % _SOURCE_PORTS
        udp = _UDP.pack(source_port, PROBE_PORT, _UDP.size + _PAYLOAD.size, 0)
        destination = flow.group or receiver.address
        packet = Ipv4(sender.address, destination, IpProtocol.UDP, udp + bytes(_PAYLOAD.size))
        mac = multicast_mac(flow.group) if flow.group else receiver.mac
        frame = Ethernet(mac, sender.mac, EtherType.IPV4, packet.encode(), flow.vlan)
        self._headers = frame.encode()[: -_PAYLOAD.size]
        self._stream = stream.number

    def frame(self, sequence: int) -> bytes:
        return self._headers + _PAYLOAD.pack(MAGIC, self._stream, sequence)


def find_probe(frame: bytes) -> Probe | None:
    """The probe that a frame carries, however it is encapsulated."""
    start = frame.find(MAGIC)
    if start < _UDP.size or len(frame) < start + _PAYLOAD.size:
        return None
    if _UDP.unpack_from(frame, start - _UDP.size)[1] != PROBE_PORT:
        return None
    _, stream, sequence = _PAYLOAD.unpack_from(frame, start)
    return Probe(stream, sequence)


def label_stack(frame: bytes) -> tuple[int, ...]:
    """A frame's labels, outermost first, also when an IP bypass carries them (RFC 4023)."""
    try:
        ethernet = Ethernet.decode(frame)
        if ethernet.ethertype in (EtherType.MPLS, EtherType.MPLS_UPSTREAM_ASSIGNED):
            return Mpls.decode(ethernet.payload).labels
        if ethernet.ethertype == EtherType.IPV4:
            packet = Ipv4.decode(ethernet.payload, verify=False)
            if packet.protocol == IpProtocol.MPLS_IN_IP:
                return Mpls.decode(packet.payload).labels
    except PacketError:
        pass
    return ()
