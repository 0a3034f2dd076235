from ipaddress import IPv4Address

import pytest
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Dot1Q, Ether

from tailguard.network.flows import Flow, flows
from tailguard.network.loader import load
from tailguard.traffic.probes import MAGIC, Probe, ProbeFrames, find_probe, label_stack
from tailguard.traffic.streams import Stream, streams

NETWORK = load("rfc8104-fig11")
CONTROL_WORD = bytes(4)
OUTER = Ether(src="02:54:47:00:00:01", dst="02:54:47:00:00:02")


def probe_frame(flow=None):
    return ProbeFrames(NETWORK, Stream(7, (flow or Flow("PW1", "CE1", "CE2"),))).frame(42)


def labelled(payload):
    return MPLS(label=2000, s=0) / MPLS(label=100, s=1) / (CONTROL_WORD + payload)


def test_a_probe_is_a_valid_datagram_from_host_to_host():
    packet = Ether(probe_frame())
    sender, receiver = NETWORK.customers["CE1"], NETWORK.customers["CE2"]
    assert packet.dst == receiver.mac.to_bytes(6).hex(":")
    assert (packet[IP].src, packet[IP].dst) == (str(sender.address), str(receiver.address))
    assert packet[UDP].len == len(packet[UDP])

    del packet[IP].chksum, packet[IP].len
    assert bytes(packet) == probe_frame()


def test_a_multicast_probe_goes_to_the_group():
    packet = Ether(probe_frame(Flow("T", "CE1", "CE2", group=IPv4Address("232.129.2.3"))))
    assert (packet.dst, packet[IP].dst) == ("01:00:5e:01:02:03", "232.129.2.3")


def test_the_host_tags_the_probe_of_a_vlan_flow():
    frame = probe_frame(Flow("PW1", "CE1", "CE2", vlan=30))
    assert Ether(frame)[Dot1Q].vlan == 30
    assert find_probe(frame) == Probe(7, 42)


@pytest.mark.parametrize(
    ("frame", "labels"),
    [
        (probe_frame(), ()),
        (probe_frame() + bytes(12), ()),
        (bytes(OUTER / labelled(probe_frame())), (2000, 100)),
        (
            bytes(OUTER / IP(src="10.1.0.1", dst="10.1.0.2", proto=137) / labelled(probe_frame())),
            (2000, 100),
        ),
    ],
    ids=["bare", "padded", "pseudowire", "ip-bypass"],
)
def test_a_probe_is_found_under_any_encapsulation(frame, labels):
    assert find_probe(frame) == Probe(7, 42)
    assert label_stack(frame) == labels


def test_other_traffic_is_not_a_probe_even_with_the_magic():
    datagram = IP(src="10.0.0.1", dst="10.0.0.2") / UDP(dport=5000) / (MAGIC + bytes(8))
    assert find_probe(bytes(OUTER / datagram)) is None


def test_a_truncated_frame_is_no_probe_and_no_error():
    frame = bytes(OUTER / labelled(probe_frame()))
    for length in range(len(frame)):
        assert find_probe(frame[:length]) is None
        assert label_stack(frame[:length]) in [(), (2000, 100)]


def test_each_unicast_flow_has_its_own_stream():
    assert [(each.number, each.sender) for each in streams(flows(NETWORK))] == [
        (0, "CE1"),
        (1, "CE2"),
    ]


def test_the_receivers_of_one_multicast_sender_share_a_stream():
    group = IPv4Address("232.0.0.1")
    pairs = [("A", "B"), ("B", "A"), ("A", "C")]
    found = streams(Flow("T", sender, receiver, group) for sender, receiver in pairs)
    assert [(each.sender, each.receivers) for each in found] == [("A", {"B", "C"}), ("B", {"A"})]
