"""OSPF as FRR and freeRtr spoke it, and by hand what they did not say."""

from pathlib import Path

from tailguard.wire import ospf
from tailguard.wire.capture import read_messages
from tailguard.wire.octets import internet_checksum

CAPTURE = Path(__file__).with_name("ospf-te.pcap")

with CAPTURE.open("rb") as stream:
    MESSAGES = [message for message in read_messages(stream) if message.protocol == "ospf"]

THEIR_LSAS = [
    lsa for message in MESSAGES for lsa in getattr(message.decoded.result.body, "lsas", ())
]

# The LS type and the Link State ID, then the body: RFC 2328 A.4, RFC 3623 A and docs/ospf.md.
BY_HAND = {
    "network": ("02 0a030002", "ffffff00 0aff0001 0aff0002"),
    "summary": ("03 c0000200", "ffffff00 00 000014"),
    "external": ("05 c0000200", "ffffff00 80 000014 0a030009 00000007"),
    "grace": ("09 03000000", "0001 0004 00000078 0002 0001 01000000 0003 0004 0a010000"),
    "experimental": (
        "0a 04000000",
        "8000 0004 00000005"
        "8001 001c 00000002 0aff0001 0aff0002 20010db8000000000000000000000001"
        "8002 0011 0aff0009 0a010001 0a010000 0000000a 58000000"
        "8003 0005 4bc3b66c6e000000",
    ),
}


def by_hand(name):
    key, body = map(bytes.fromhex, BY_HAND[name])
    return ospf.make_lsa(key + bytes.fromhex("0aff0001"), body, 1)


PACKETS = list(dict.fromkeys(message.decoded.encoded for message in MESSAGES))
LSAS = [lsa.octets for lsa in (*THEIR_LSAS, *map(by_hand, BY_HAND))]


def made_whole(packet):
    """With its length and its checksum right again."""
    packet = packet[:2] + len(packet).to_bytes(2) + packet[4:12] + bytes(2) + packet[14:]
    return packet[:12] + internet_checksum(packet[:16] + packet[24:]).to_bytes(2) + packet[14:]


def update(lsa):
    """Of an LSA that may well say that it has another length."""
    return made_whole(bytes.fromhex("0204 0000 0aff0001") + bytes(16) + (1).to_bytes(4) + lsa)
