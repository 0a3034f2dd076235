"""Packets as the RFCs lay them out."""

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Raw

from harness.ports import neighbor_mac, own_mac

IMPLICIT_NULL = 3
CONTROL_WORD = bytes(4)  # RFC 4448 section 4.6, without sequencing
SENDER_MAC, RECEIVER_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"
TUNNEL_SOURCE, CONTEXT_ID = "10.255.0.3", "10.254.0.1"
BROADCAST_MAC = "ff:ff:ff:ff:ff:ff"
ALL_SPF_ROUTERS, ALL_SPF_ROUTERS_MAC = "224.0.0.5", "01:00:5e:00:00:05"


def datagram(dst="192.0.2.2", sport=5000, dport=5001, src="192.0.2.1", **ip_fields):
    return IP(src=src, dst=dst, **ip_fields) / UDP(sport=sport, dport=dport) / Raw(bytes(range(40)))


def ospf(src, dst=ALL_SPF_ROUTERS):
    """RFC 2328 appendix A.1. The pipeline reads nothing past the IP header."""
    return IP(src=src, dst=dst, proto=89, ttl=1, tos=0xC0) / Raw(bytes(44))


def frame(payload=None, vlan=None, dst=RECEIVER_MAC, src=SENDER_MAC):
    """A customer's Ethernet frame."""
    header = Ether(dst=dst, src=src)
    if vlan is not None:
        header /= Dot1Q(vlan=vlan)
    return header / (datagram() if payload is None else payload)


def labelled(labels, payload, ttl=64, traffic_class=0):
    """A label stack, top first (RFC 3032). An entry with a TTL of its own is (label, ttl)."""
    packet = Raw(bytes(payload))
    for depth, entry in enumerate(reversed(labels)):
        label, own_ttl = entry if isinstance(entry, tuple) else (entry, ttl)
        packet = MPLS(label=label, cos=traffic_class, s=depth == 0, ttl=own_ttl) / packet
    return packet


def pseudowire(labels, customer_frame=None, **stack_fields):
    carried = frame() if customer_frame is None else customer_frame
    return labelled(labels, CONTROL_WORD + bytes(carried), **stack_fields)


def in_ip_tunnel(stack, dst=CONTEXT_ID, ttl=64):
    """RFC 4023 section 3."""
    return IP(src=TUNNEL_SOURCE, dst=dst, proto=137, id=0, flags="DF", ttl=ttl) / bytes(stack)


def from_neighbor(port, packet):
    return _on_link(neighbor_mac(port), own_mac(port), packet)


def to_neighbor(port, packet):
    return _on_link(own_mac(port), neighbor_mac(port), packet)


def _on_link(src, dst, packet):
    header = Ether(src=src, dst=dst)
    if isinstance(packet, MPLS):
        header.type = 0x8847
    return header / packet
