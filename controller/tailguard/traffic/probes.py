"""The probe: a UDP datagram that names its stream and can be found under any label stack."""

import struct
from ipaddress import IPv4Address
from typing import NamedTuple

import dpkt

from tailguard.network.model import Network
from tailguard.traffic.streams import Stream

PROBE_PORT = 9
"""Discard (RFC 863)."""

MAGIC = b"tailguard!"
_PAYLOAD = struct.Struct(f"!{len(MAGIC)}sII")
_FIRST_SOURCE_PORT = 49152
_SOURCE_PORTS = 16384
_TTL = 64

_MULTICAST_MAC_PREFIX = 0x0100_5E00_0000
_ETHERTYPE_OFFSET = 12
_VLAN = b"\x81\x00"
_IPV4 = b"\x08\x00"
_MPLS = (b"\x88\x47", b"\x88\x48")
_MPLS_IN_IP = 137
_GRE = 47
_BOTTOM_OF_STACK = 0x100


class Probe(NamedTuple):
    stream: int
    sequence: int


class ProbeFrames:
    """The frames of one stream, as its sender puts them on the wire."""

    def __init__(self, network: Network, stream: Stream) -> None:
        flow = stream.flows[0]
        sender, receiver = network.customers[flow.sender], network.customers[flow.receiver]
        destination_mac = _multicast_mac(flow.group) if flow.group else receiver.mac
        tag = b"" if flow.vlan is None else _VLAN + flow.vlan.to_bytes(2)
        ethernet = destination_mac.to_bytes(6) + sender.mac.to_bytes(6) + tag + _IPV4

        # Without a UDP checksum the headers are the same for every probe of the stream.
        source_port = _FIRST_SOURCE_PORT + stream.number % _SOURCE_PORTS
        udp = struct.pack("!HHHH", source_port, PROBE_PORT, 8 + _PAYLOAD.size, 0)
        packet = dpkt.ip.IP(
            src=sender.address.packed,
            dst=(flow.group or receiver.address).packed,
            ttl=_TTL,
            p=dpkt.ip.IP_PROTO_UDP,
            data=udp + bytes(_PAYLOAD.size),
        )
        self._headers = ethernet + bytes(packet)[: -_PAYLOAD.size]
        self._stream = stream.number

    def frame(self, sequence: int) -> bytes:
        return self._headers + _PAYLOAD.pack(MAGIC, self._stream, sequence)


def _multicast_mac(group: IPv4Address) -> int:
    return _MULTICAST_MAC_PREFIX | int(group) & 0x7F_FFFF


def find_probe(frame: bytes) -> Probe | None:
    """The probe that a frame carries, however it is encapsulated."""
    start = frame.find(MAGIC)
    if start < 8 or len(frame) < start + _PAYLOAD.size:
        return None
    if int.from_bytes(frame[start - 6 : start - 4]) != PROBE_PORT:
        return None
    _, stream, sequence = _PAYLOAD.unpack_from(frame, start)
    return Probe(stream, sequence)


def label_stack(frame: bytes) -> tuple[int, ...]:
    """A frame's labels, outermost first, also when an IP bypass carries them (RFC 4023)."""
    start = _first_label(frame)
    if start is None:
        return ()
    labels = []
    for offset in range(start, len(frame) - 3, 4):
        entry = int.from_bytes(frame[offset : offset + 4])
        labels.append(entry >> 12)
        if entry & _BOTTOM_OF_STACK:
            break
    return tuple(labels)


def _first_label(frame: bytes) -> int | None:
    payload = _ETHERTYPE_OFFSET + 2
    ethertype = frame[_ETHERTYPE_OFFSET:payload]
    if ethertype in _MPLS:
        return payload
    if ethertype != _IPV4 or len(frame) < payload + 20:
        return None
    protocol = frame[payload + 9]
    inner = payload + 4 * (frame[payload] & 0x0F)
    if protocol == _MPLS_IN_IP:
        return inner
    if protocol == _GRE and frame[inner + 2 : inner + 4] in _MPLS:
        return inner + 4
    return None
