"""Whatever arrives, a decoder raises only DecodeError, and what it accepts it can send again."""

import json
import os
import random
from contextlib import suppress

import pytest

from tailguard.wire import bfd, bgp, ldp, ospf, packets, rsvp
from tailguard.wire.capture import describe_frame, format_message
from tailguard.wire.errors import CaptureError, DecodeError
from wire import bgp_vectors, ldp_vectors, ospf_vectors, rsvp_vectors
from wire.frames import (
    described,
    ethernet,
    ospf_frame,
    pcap,
    rsvp_frame,
    tcp_frame,
    tcp_frames,
    udp_packet,
)
from wire.test_capture import LINK_HEADERS, PACKET, pcapng_section

ROUNDS = 4000 * int(os.environ.get("FUZZ_SCALE", 1))
EDGES = (0, 1, 2, 3, 4, 0x10, 0x7F, 0x80, 0xFF)

TLVS = [vector.octets for vector in ldp_vectors.TLVS]
OBJECTS = [vector.octets for vector in rsvp_vectors.OBJECTS]
BGP_MESSAGES = [vector.octets for vector in bgp_vectors.MESSAGES]
CONTROL = bfd.ControlPacket(
    bfd.State.UP, 3, 1, 2, 3, 4, authentication=bfd.Authentication(1, b"pw")
)


def mutations(seeds, rounds=None):
    generator = random.Random(8104)
    for _ in range(rounds or ROUNDS):
        data = bytearray(generator.choice(seeds))
        for _ in range(generator.choice((1, 1, 1, 2, 4))):
            at = generator.randrange(len(data) + 1)
            match generator.randrange(6):
                case 0:
                    del data[at : at + generator.choice((1, 4, 1000))]
                case 1:
                    data[at:at] = generator.choice(seeds)[: generator.choice((1, 4, 16))]
                case 2 | 3:
                    data[at : at + 1] = [generator.choice(EDGES)]
                case _:
                    data[at : at + 1] = generator.randbytes(1)
        yield bytes(data)


# The outer lengths are made right again, or few mutations would get past them.
def ldp_pdu(tlv):
    return ldp_vectors.pdu(ldp_vectors.message(tlv[:2] + len(tlv[4:]).to_bytes(2) + tlv[4:]))


def rsvp_message(encoded):
    rest = encoded[2:] + bytes((2 - len(encoded[2:])) % 4)
    return rsvp_vectors.message((2 + len(rest)).to_bytes(2) + rest)


CODECS = {
    "ldp": (TLVS, ldp_pdu, ldp.Pdu.decode, lambda pdu: tcp_frame(646, pdu)),
    "rsvp": (OBJECTS, rsvp_message, rsvp.decode, rsvp_frame),
    "bgp": (BGP_MESSAGES, bgp_vectors.message, bgp.decode, lambda data: tcp_frame(179, data)),
    "bfd": ([CONTROL.encode()], bytes, bfd.decode, lambda data: ethernet(udp_packet(3784, data))),
    "ospf": (ospf_vectors.PACKETS, ospf_vectors.made_whole, ospf.decode, ospf_frame),
    "lsa": (ospf_vectors.LSAS, ospf_vectors.update, ospf.decode, ospf_frame),
}
FILES = [pcap([bytes.fromhex(header) + PACKET], link) for link, header in LINK_HEADERS.values()]
FILES += [pcapng_section("<"), pcapng_section(">")] * 4
FILES += [pcap(tcp_frames(646, map(ldp_pdu, TLVS[:4])))] * 4
FILES += [pcap(tcp_frames(179, map(bgp_vectors.message, BGP_MESSAGES[:4])))] * 4


def check_message(data, decode, frame):
    """Whether the decoder accepted it."""
    for message in describe_frame(frame(data)):
        json.dumps(message, allow_nan=False)
        format_message(message).encode()
    try:
        message = decode(data)
    except DecodeError:
        return False
    assert decode(message.encode()) in {message}, data.hex()
    return True


@pytest.mark.parametrize(("seeds", "enclose", "decode", "frame"), CODECS.values(), ids=CODECS)
def test_mutated_message_is_refused_or_survives_a_round_trip(seeds, enclose, decode, frame):
    accepted = sum(check_message(enclose(data), decode, frame) for data in mutations(seeds))
    assert ROUNDS / 10 < accepted < ROUNDS * 9 / 10


def test_mutated_lsa_is_unread_or_survives_a_round_trip():
    """A packet is accepted whatever its LSAs hold, so they are tried by themselves."""
    unread = 0
    for data in mutations(ospf_vectors.LSAS):
        lsa = ospf.decode_lsa(data.ljust(20, b"\0"))
        unread += isinstance(lsa.body, ospf.UnreadBody)
        assert ospf.make_lsa(lsa.header.key, lsa.body.encode(), 1).body == lsa.body, data.hex()
    assert ROUNDS / 10 < unread < ROUNDS * 9 / 10


@pytest.mark.parametrize(
    ("protocol", "seeds"),
    [
        (ldp, [ldp_pdu(tlv) * 2 for tlv in TLVS]),
        (bgp, [bgp_vectors.message(each) * 2 for each in BGP_MESSAGES]),
    ],
    ids=["ldp", "bgp"],
)
def test_mutated_stream_gives_errors_that_can_be_sent(protocol, seeds):
    for data in mutations(seeds):
        results = protocol.StreamReader().feed(data)
        for index, result in enumerate(results, 1):
            if isinstance(result, DecodeError):
                protocol.notification_for(result).encode()
                assert not result.fatal or index == len(results)


def test_mutated_headers_raise_only_decode_errors():
    frame = tcp_frame(646, b"payload")
    decoders = [
        packets.Ethernet,
        packets.Arp,
        packets.Mpls,
        packets.Ipv4,
        packets.Udp,
        packets.Tcp,
        ospf,
        rsvp,
    ]
    for data in mutations([frame, frame[14:], frame[34:], PACKET[20:], rsvp_vectors.PATH.encode()]):
        for decoder in decoders:
            with suppress(DecodeError):
                decoder.decode(data)


def test_mutated_files_raise_only_capture_errors():
    for file in mutations(FILES):
        with suppress(CaptureError):
            json.dumps(described(file), allow_nan=False)
