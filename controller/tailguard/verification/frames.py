"""The frames that `verify` sends, and what a network may change in them."""

from dataclasses import replace

from tailguard.network.flows import Flow, alternatives
from tailguard.network.model import Network
from tailguard.traffic.probes import ProbeFrames
from tailguard.traffic.streams import Stream
from tailguard.wire.errors import PacketError
from tailguard.wire.packets import Ethernet, Ipv4

_MTU = 1500
_FILLING = bytes(range(1, 252)) * 6
_UDP_LENGTH = slice(4, 6)
_TTL = 8  # Its offset in an IPv4 header


def probe(network: Network, stream: Stream) -> bytes:
    return ProbeFrames(network, stream).frame(0)


def full_frame(network: Network, stream: Stream) -> bytes:
    """A probe, filled to the smallest MTU of the services that may carry it."""
    services = alternatives(network, stream.flows[0])
    mtu = min([_MTU, *(network.pseudowires[s].mtu for s in services if s in network.pseudowires)])
    frame = Ethernet.decode(probe(network, stream))
    packet = Ipv4.decode(frame.payload)
    datagram = bytearray(packet.payload + _FILLING[: mtu - len(frame.payload)])
    datagram[_UDP_LENGTH] = len(datagram).to_bytes(2)
    return replace(frame, payload=replace(packet, payload=bytes(datagram)).encode()).encode()


def change(network: Network, flow: Flow, sent: bytes, received: bytes) -> str | None:
    """What is wrong with a frame that has arrived. Only a routed one may differ at all."""
    if received == sent:
        return None
    try:
        before, after = Ethernet.decode(sent), Ethernet.decode(received)
    except PacketError:
        return f"with {len(received)} octets of {len(sent)}"
    if after.vlan != before.vlan:
        return "on another service's VLAN"
    if len(received) != len(sent):
        return f"with {len(received)} octets of {len(sent)}"
    if not all(service in network.pseudowires for service in alternatives(network, flow)):
        sent = _as_routed(network, flow, before, after)
    pairs = enumerate(zip(sent, received, strict=True))
    octet = next((offset for offset, (one, other) in pairs if one != other), None)
    return None if octet is None else f"changed, from octet {octet} on"


def _as_routed(network: Network, flow: Flow, before: Ethernet, after: Ethernet) -> bytes:
    """RFC 1812 section 5.3.1: the TTL falls, and the last router puts its own address."""
    packet = Ipv4.decode(before.payload)
    ttl = after.payload[_TTL]
    if 0 < ttl <= packet.ttl:
        before = replace(before, payload=replace(packet, ttl=ttl).encode())
    circuits = (k for k in network.links if k.end_at(flow.receiver).node == flow.receiver)
    if any(link.end_facing(flow.receiver).mac == after.source for link in circuits):
        before = replace(before, source=after.source)
    return before.encode()
