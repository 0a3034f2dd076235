"""Scapy builds the expected octets."""

from dataclasses import replace
from ipaddress import IPv4Address

import pytest
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, TCP, UDP, IPOption_Router_Alert
from scapy.layers.l2 import ARP, Dot1Q, Ether

from tailguard.wire import packets
from tailguard.wire.errors import PacketError
from tailguard.wire.octets import internet_checksum
from tailguard.wire.packets import Arp, Ethernet, Ipv4, LabelStackEntry, Mpls, Tcp, TcpFlag, Udp
from wire.vector import A, B

MAC_1, MAC_2 = "02:00:00:00:00:01", "02:00:00:00:00:02"
ETHER = Ether(dst=MAC_2, src=MAC_1)
HEADER = IP(src=str(A), dst=str(B), id=0)
FRAME = Ethernet(0x020000000002, 0x020000000001, 0x8847, b"")
PACKET = Ipv4(A, B, 46, b"abc")

HEADERS = {
    "ethernet": (FRAME, Ether(dst=MAC_2, src=MAC_1, type=0x8847)),
    "vlan": (replace(FRAME, vlan=7, priority=5), ETHER / Dot1Q(vlan=7, prio=5, type=0x8847)),
    "arp": (
        Arp(2, FRAME.source, A, FRAME.destination, B),
        ARP(op=2, hwsrc=MAC_1, psrc=str(A), hwdst=MAC_2, pdst=str(B)),
    ),
    "mpls": (
        Mpls((LabelStackEntry(1000, 64, 6), LabelStackEntry(0xFFFFF)), b"x"),
        MPLS(label=1000, ttl=64, cos=6, s=0) / MPLS(label=0xFFFFF, ttl=255, s=1) / b"x",
    ),
    "router alert": (
        replace(PACKET, ttl=1, dscp=48, options=packets.ROUTER_ALERT, dont_fragment=True),
        IP(
            src=str(A),
            dst=str(B),
            id=0,
            proto=46,
            ttl=1,
            tos=0xC0,
            flags="DF",
            options=IPOption_Router_Alert(),
        )
        / b"abc",
    ),
    "fragment": (
        replace(PACKET, identification=9, more_fragments=True, fragment_offset=16),
        IP(src=str(A), dst=str(B), id=9, proto=46, flags="MF", frag=2) / b"abc",
    ),
}
SEGMENTS = {
    "udp": (Udp(646, 3784, b"odd"), UDP(sport=646, dport=3784) / b"odd"),
    "udp summing to zero": (Udp(0, 0, b"\x7b\xd6"), UDP(sport=0, dport=0) / b"\x7b\xd6"),
    "tcp": (
        Tcp(5000, 646, 1, 0xFFFFFFFF, TcpFlag.PSH | TcpFlag.ACK, b"odd", 512, b"\2\4\5\xb4"),
        TCP(
            sport=5000,
            dport=646,
            seq=1,
            ack=0xFFFFFFFF,
            flags="PA",
            window=512,
            options=[("MSS", 1460)],
        )
        / b"odd",
    ),
}


@pytest.mark.parametrize(("ours", "theirs"), HEADERS.values(), ids=HEADERS)
def test_header_agrees_with_scapy_both_ways(ours, theirs):
    assert ours.encode() == bytes(theirs)
    assert type(ours).decode(bytes(theirs)) == ours


@pytest.mark.parametrize(("ours", "theirs"), SEGMENTS.values(), ids=SEGMENTS)
def test_segment_and_its_checksum_agree_with_scapy(ours, theirs):
    packet = Ipv4.decode(bytes(HEADER / theirs) + b"link padding")
    assert ours.encode(A, B) == packet.payload
    assert type(ours).decode(packet.payload, packet) == ours
    with pytest.raises(PacketError, match="checksum"):
        type(ours).decode(packet.payload, replace(packet, source=B))


@pytest.mark.parametrize("ours", [ours for ours, _ in HEADERS.values()], ids=HEADERS)
def test_header_that_is_cut_short_is_refused(ours):
    with pytest.raises(PacketError):
        type(ours).decode(ours.encode()[:-2])


def test_corrupt_ipv4_header_is_refused():
    octets = bytearray(PACKET.encode())
    octets[8] -= 1
    with pytest.raises(PacketError, match="checksum"):
        Ipv4.decode(bytes(octets))


def test_checksum_of_the_example_in_rfc_1071():
    assert internet_checksum(bytes.fromhex("0001 f203 f4f5 f6f7")) == 0xFFFF - 0xDDF2


@pytest.mark.parametrize(
    ("options", "found"),
    [("", False), ("01 94040000", True), ("07 06 94040000", False), ("07 00", False)],
)
def test_router_alert_is_found_only_as_an_option(options, found):
    assert replace(PACKET, options=bytes.fromhex(options)).router_alert == found


def test_multicast_mac_takes_23_bits_of_the_group():
    assert packets.multicast_mac(IPv4Address("239.255.0.2")) == 0x01005E7F0002
