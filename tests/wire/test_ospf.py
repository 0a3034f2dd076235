"""OSPF's codec against other makes' octets and tshark, and as `decode` shows it."""

import io
from ipaddress import IPv4Address, IPv6Address
from random import Random

import pytest

from bench import Bench
from tailguard.network.loader import locate
from tailguard.wire import ospf
from tailguard.wire.capture import describe_frame, format_message
from tailguard.wire.fragments import fragment
from tailguard.wire.packets import IpProtocol, Ipv4
from wire.frames import described, ethernet, ospf_frame, pcap
from wire.ospf_vectors import MESSAGES, PACKETS, THEIR_LSAS, by_hand, update
from wire.vector import A, B

ONE, TWO = IPv4Address("10.255.0.1"), IPv4Address("10.255.0.2")
MASK = IPv4Address("255.255.255.0")


def test_other_makes_packets_encode_to_the_same_octets():
    assert len({message.decoded.type for message in MESSAGES}) == 5
    for message in MESSAGES:
        assert message.decoded.result.encode() == message.decoded.encoded


def test_their_lsas_are_made_anew_with_the_same_checksum():
    assert {type(lsa.body) for lsa in THEIR_LSAS} == {ospf.RouterLsa, ospf.OpaqueLsa}
    for lsa in THEIR_LSAS:
        header = lsa.header
        anew = ospf.make_lsa(header.key, lsa.body.encode(), header.sequence, header.options)
        assert anew.aged(header.age) == lsa


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("network", ospf.NetworkLsa(MASK, (ONE, TWO))),
        ("summary", ospf.SummaryLsa(MASK, 20)),
        ("external", ospf.ExternalLsa(MASK, 20, True, IPv4Address("10.3.0.9"), 7)),
        (
            "grace",
            ospf.OpaqueLsa(
                ospf.OpaqueType.GRACE,
                (
                    ospf.GracePeriod(120),
                    ospf.RestartReason(1),
                    ospf.RestartingInterface(IPv4Address("10.1.0.0")),
                ),
            ),
        ),
        (
            "experimental",
            ospf.OpaqueLsa(
                ospf.OpaqueType.ROUTER_INFORMATION,
                (
                    ospf.Capabilities(ospf.Capability.PROTECTION | ospf.Capability.WIDE_METRICS),
                    ospf.ProtectedAddress(
                        IPv6Address("2001:db8::1"), ONE, TWO, ospf.ProtectionFlag.WITHHELD
                    ),
                    ospf.StaticNeighbor(
                        *map(IPv4Address, ("10.255.0.9", "10.1.0.1", "10.1.0.0")), 10, "X"
                    ),
                    ospf.FullName("Köln"),
                ),
            ),
        ),
    ],
)
def test_a_body_both_ways(name, body):
    assert by_hand(name).body == body
    assert by_hand(name).has_body(body.encode())


def test_link_local_signalling_after_a_packet_is_kept():
    """RFC 5613 section 2.2: the packet's length and checksum leave it out."""
    octets = PACKETS[0] + bytes.fromhex("fff6 0003 0001 0004 00000001")
    assert ospf.decode(octets).body == ospf.decode(PACKETS[0]).body
    assert ospf.decode(octets).encode() == octets


def shown(packet):
    (message,) = describe_frame(ospf_frame(packet))
    return format_message(message).splitlines()


def test_a_packet_is_shown_with_its_lsas_beneath():
    lsa = by_hand("summary")
    assert shown(update(lsa.octets)) == [
        f"Frame 1: OSPF Link State Update, {A} > {B}",
        "  router id 10.255.0.1, area 0.0.0.0",
        "  Lsa: age 0, options [EXTERNAL_ROUTING], type SUMMARY, id 192.0.2.0, advertising router "
        f"10.255.0.1, sequence 0x00000001, checksum 0x{lsa.octets[16:18].hex()}, length 28, "
        "mask 255.255.255.0, metric 20",
    ]


def test_faults_are_shown():
    assert "wrong checksum" in shown(update(by_hand("summary").octets[:-1] + b"\1"))[2]
    assert (
        shown(PACKETS[0][:-1] + b"\1")[1] == "  malformed: the OSPF checksum is wrong (discarded)"
    )


def test_fragments_are_shown_as_one_packet():
    packet = ospf.Packet(ONE, ospf.LinkStateUpdate((by_hand("summary"),) * 120)).encode()
    pieces = fragment(Ipv4(A, B, IpProtocol.OSPF, packet), 1500, Random(0))
    (message,) = described(pcap(map(ethernet, reversed(pieces))))
    assert (message["frame"], len(message["fields"]["lsas"])) == (3, 120)


@pytest.mark.parametrize(("password", "auth_type"), [("", "0"), ("password: secret\n", "2")])
def test_tshark_reads_a_simulations_ospf_as_we_do(tshark, password, auth_type):
    bench, capture = Bench.start(locate("rfc8104-fig11").read_text() + password), io.BytesIO()
    bench.restart_controller("P3")
    bench.settle()
    bench.fail("node:PE2")
    bench.settle()
    bench.write_pcap(capture)
    ours = [each for each in described(capture.getvalue()) if each["protocol"] == "ospf"]
    fields = "ospf.msg", "ospf.auth.type", "ospf.lsa.chksum", "_ws.malformed", "_ws.expert.severity"
    rows = enumerate(tshark(capture.getvalue(), *fields), 1)
    theirs = {number: row for number, row in rows if row["ospf.msg"]}
    assert list(theirs) == [each["frame"] for each in ours]
    assert {row["ospf.msg"][0] for row in theirs.values()} == set("12345")
    for each in ours:
        row = theirs[each["frame"]]
        listed = each["fields"].get("lsas") or each["fields"].get("headers", [])
        assert row["ospf.lsa.chksum"] == [lsa["checksum"] for lsa in listed]
        assert (row["ospf.auth.type"], row["_ws.malformed"]) == ([auth_type], [])
        assert all(int(level) < 0x600000 for level in row["_ws.expert.severity"]), each  # Warning
