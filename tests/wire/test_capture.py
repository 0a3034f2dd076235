import io
import struct
from dataclasses import replace

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop

from tailguard.wire import bfd, bgp, ldp
from tailguard.wire.capture import Frame, LinkType, describe_frame, format_message, read_frames
from tailguard.wire.errors import CaptureError
from tailguard.wire.packets import Ipv4, TcpFlag
from wire import ldp_vectors, rsvp_vectors
from wire.frames import described, ethernet, pcap, rsvp_frame, tcp_frame, tcp_frames, udp_packet
from wire.vector import A6, B6, A, B

CONTROL = bfd.ControlPacket(bfd.State.UP, 3, 1, 2, 10_000, 10_000).encode()
PACKET = udp_packet(3784, CONTROL)
MACS = "020000000002 020000000001"
KEEPALIVES = [ldp_vectors.pdu(ldp_vectors.message(b"", message_id=number)) for number in range(4)]
STREAM = b"".join(KEEPALIVES)  # 18 octets each

LINK_HEADERS = {
    "ethernet": (LinkType.ETHERNET, f"{MACS} 0800"),
    "two tags": (LinkType.ETHERNET, f"{MACS} 88a8 0001 8100 0002 0800"),
    "mpls": (LinkType.ETHERNET, f"{MACS} 8847 003e80ff 003e91ff"),
    "pseudowire": (LinkType.ETHERNET, f"{MACS} 8847 003e81ff {MACS} 0800"),
    "pseudowire to mac 4": (LinkType.ETHERNET, f"{MACS} 8847 003e81ff 44{MACS[2:]} 0800"),
    "control word": (LinkType.ETHERNET, f"{MACS} 8847 003e81ff 00000000 {MACS} 0800"),
    "pppoe": (LinkType.ETHERNET, f"{MACS} 8864 1100 0001 0036 0021"),
    "ppp": (LinkType.PPP, "ff03 0021"),
    "compressed ppp": (LinkType.PPP, "21"),
    "mpls over ppp": (LinkType.PPP_HDLC, "ff03 0281 003e81ff"),
    "hdlc": (LinkType.C_HDLC, "0f00 0800"),
    "frame relay": (LinkType.FRAME_RELAY, "1841 03 cc"),
    "frame relay snap": (LinkType.FRAME_RELAY, "1841 03 00 80 000000 8847 003e81ff"),
    "cisco frame relay": (LinkType.FRAME_RELAY, "1841 0800"),
    "cooked": (LinkType.LINUX_SLL, "0000 0001 0006 0200000000010000 0800"),
    "cooked v2": (LinkType.LINUX_SLL2, "0800 0000 00000002 0001 00 06 0200000000010000"),
    "loopback": (LinkType.NULL, "02000000"),
    "raw": (LinkType.RAW, ""),
}


def block(order, block_type, body):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", block_type) + length + body + length


def pcapng_section(order):
    """An Ethernet interface that counts microseconds, and a PPP one that counts nanoseconds."""
    return b"".join(
        [
            block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1)),
            block(order, 1, struct.pack(order + "HHI", 1, 0, 0)),
            block(order, 1, struct.pack(order + "HHIHHB3x", 9, 0, 0, 9, 1, 9)),
            block(order, 6, struct.pack(order + "5I", 1, 0, 1_500_000_000, 3, 3) + b"ppp"),
            block(order, 5, bytes(12)),
            block(order, 6, struct.pack(order + "5I", 0, 0, 2_500_000, 5, 5) + b"ether"),
            block(order, 3, struct.pack(order + "I", 6) + b"simple"),
        ]
    )


def segments(*spans, first=1):
    return [tcp_frame(646, STREAM[start:end], first + start) for start, end in spans]


def frames_and_ids(frames):
    messages = described(pcap(frames))
    return [(each["frame"], each.get("error") or each["fields"]["id"]) for each in messages]


@pytest.mark.parametrize(("link_type", "header"), LINK_HEADERS.values(), ids=LINK_HEADERS)
def test_signalling_is_found_on_every_link(link_type, header):
    (message,) = described(pcap([bytes.fromhex(header) + PACKET], link_type))
    assert (message["protocol"], message["fields"]["state"]) == ("bfd", "UP")


def test_signalling_is_found_in_ipv6_and_in_ip_tunnels():
    ipv6 = (
        IPv6(src=str(A6), dst=str(B6)) / IPv6ExtHdrHopByHop() / UDP(sport=1, dport=4784) / CONTROL
    )
    labelled = bytes.fromhex("003e81ff") + PACKET
    packets = [bytes(ipv6), Ipv4(B, A, 137, labelled).encode(), udp_packet(6635, labelled)]
    sources = [each["source"] for each in described(pcap(packets, LinkType.RAW))]
    assert sources == [str(A6), str(A), str(A)]


def test_fragments_are_joined_in_any_order():
    path = rsvp_vectors.PATH.encode()
    head = Ipv4(A, B, 46, path[:64], more_fragments=True)
    tail = replace(head, payload=path[64:], more_fragments=False, fragment_offset=64)
    (message,) = described(pcap([tail.encode(), head.encode()], LinkType.RAW))
    assert (message["frame"], len(message["fields"]["objects"])) == (2, 9)


def test_packet_cut_by_the_snap_length_says_so():
    (message,) = describe_frame(ethernet(PACKET[:-10]))
    assert message["error"] == "the capture cut 10 octets off the packet"


@pytest.mark.parametrize("first", [1, 2**32 - 20])
def test_tcp_is_reordered_and_retransmissions_are_dropped(first):
    frames = segments((0, 10), (40, 72), (0, 20), (15, 45), (0, 72), first=first)
    assert frames_and_ids(frames) == [(3, 0), (4, 1), (4, 2), (4, 3)]


def test_reading_resumes_after_a_segment_that_was_not_captured():
    lost = "the capture lacks the previous 5 octets"
    assert frames_and_ids(segments((0, 20), (25, 72))) == [(1, 0), (2, lost), (2, 2), (2, 3)]


def test_stream_joined_and_left_in_the_middle_of_a_message():
    start, *whole, end = frames_and_ids(segments((5, 60)))
    assert "BAD_PROTOCOL_VERSION" in start[1]
    assert whole == [(1, 1), (1, 2)]
    assert end == (1, "the stream ends 6 octets into a message")


def test_new_connection_between_the_same_ports_starts_afresh():
    again = [tcp_frame(646, b"", 0, TcpFlag.SYN), tcp_frame(646, KEEPALIVES[1], 1)]
    assert frames_and_ids([tcp_frame(646, KEEPALIVES[0], 5000), *again]) == [(1, 0), (3, 1)]


def test_size_of_as_numbers_is_found_without_the_open():
    path = bgp.AsPath((bgp.AsPathSegment((70000,)),), four_octet_as=True)
    (message,) = described(pcap(tcp_frames(179, [bgp.Update((path,)).encode()])))
    assert message["fields"]["attributes"][0]["segments"][0]["numbers"] == [70000]


def test_frame_is_described_with_the_elements_that_wireshark_leaves_raw():
    tlvs = (
        ldp.FecTlv((ldp.ProtectionFec(A, B, ldp_vectors.PW_128),)),
        ldp.UpstreamAssignedLabel(100),
    )
    mapping = ldp.Message(ldp.MessageType.LABEL_MAPPING, tlvs, 4).encode()
    bad = ldp_vectors.message(bytes.fromhex("0200 0001 00"), 0x0402)
    good, malformed = describe_frame(tcp_frame(646, ldp_vectors.pdu(mapping, bad)), number=7)
    assert (good["frame"], good["protocol"], good["type"]) == (7, "ldp", "Label Mapping")
    assert format_message(good).splitlines() == [
        "Frame 7: LDP Label Mapping, 192.0.2.1 > 192.0.2.2",
        "  sender 192.0.2.1:0, id 4",
        "  FecTlv",
        "    ProtectionFec: ingress pe 192.0.2.1, egress pe 192.0.2.2, encoding type 1",
        "      pw: PwIdFec: pw id 100, pw type ETHERNET, control word, group id 9",
        "  UpstreamAssignedLabel: label 100",
    ]
    assert malformed["type"] == "Label Withdraw"
    assert "fields" not in malformed
    assert (
        malformed["error"]
        == "Generic Label TLV: the value has 1 octets, not 4 (MALFORMED_TLV_VALUE)"
    )


def test_text_from_a_peer_cannot_drive_the_terminal():
    attribute = bytes.fromhex("0010 cf 07 07 07 00 05") + b"\x1b[2J\xff\0\0\0"
    (message,) = describe_frame(rsvp_frame(rsvp_vectors.message(attribute)))
    assert r"name '\x1b[2J\ufffd'" in format_message(message)


def test_each_pcapng_interface_has_its_own_link_type_and_clock():
    frames = list(read_frames(io.BytesIO(pcapng_section("<") + pcapng_section(">"))))
    expected = [(b"ppp", 1.5, 9), (b"ether", 2.5, 1), (b"simple", 0.0, 1)]
    assert [(frame.data, frame.time, frame.link_type) for frame in frames] == expected * 2


def test_big_endian_nanosecond_pcap():
    header = struct.pack(">IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 104)
    file = header + struct.pack(">4I", 7, 250_000_000, 2, 60) + b"hi"
    assert list(read_frames(io.BytesIO(file))) == [Frame(b"hi", 1, 7.25, LinkType.C_HDLC)]


@pytest.mark.parametrize(
    ("file", "complaint"),
    [
        (b"", "empty"),
        (b"version: 1\n", "not a pcap"),
        (b"\x1f\x8b\x08\0", "gunzip"),
        (pcap([PACKET, PACKET])[:-1], "after frame 1: the file ends"),
        (pcap([]) + b"\xff" * 16, "impossible length"),
        (pcapng_section("<")[:-1] + b"\xff", "after frame 2: the two lengths"),
        (pcap([PACKET], 105), "link type, 105"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_file_is_explained(file, complaint):
    with pytest.raises(CaptureError, match=complaint):
        described(file)
