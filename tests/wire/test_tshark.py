"""tshark's opinion of our vectors. Its known faults are listed, and it may find no other."""

from bench import Bench
from tailguard.wire import ldp, rsvp
from wire import bgp_vectors, ldp_vectors, rsvp_vectors
from wire.frames import pcap, rsvp_frame, tcp_frames

ERROR = str(0x800000)

# It takes an IPv4 Interface_ID only at the four lengths of RFC 6389's tunnel identifiers, so it
# refuses even the bare TLV of RFC 3472 section 8.1.1. A context identifier's has one of them.
INTERFACE_IDS = {"interface address sub-tlv", "padded interface sub-tlv"}
# It reads the Wildcard FEC Element, one octet, as if more followed, and lacks RFC 5918's.
WILDCARDS = {"wildcard", "typed wildcard"}
# It reads 16 octets of these as an IPv4 address.
IPV6_SESSIONS = {"ipv6 session", "ipv6 p2mp session"}
# It lacks RFC 7267's SAFI.
PW_ROUTES = {"pw route", "default pw route by ipv6", "pw withdrawals"}


def faulted(tshark, vectors, frames, protocol_field):
    rows = tshark(pcap(frames), protocol_field, "_ws.malformed", "_ws.expert.severity")
    assert all(row[protocol_field] for row in rows)
    return {
        vector.name
        for vector, row in zip(vectors, rows, strict=True)
        if row["_ws.malformed"] or ERROR in row["_ws.expert.severity"]
    }


def test_ldp(tshark):
    # It reads ahead of a FEC element, so each TLV has a label behind it, as in a real mapping.
    label = ldp.GenericLabel(16).encode()
    messages = (ldp_vectors.message(each.octets + label, 0x0400) for each in ldp_vectors.TLVS)
    frames = tcp_frames(646, map(ldp_vectors.pdu, messages))
    assert faulted(tshark, ldp_vectors.TLVS, frames, "ldp.msg.type") <= INTERFACE_IDS | WILDCARDS


def test_the_context_identifier_is_where_tshark_looks(tshark):
    tlv = next(each for each in ldp_vectors.TLVS if each.name == "context identifier")
    frames = tcp_frames(646, [ldp_vectors.pdu(ldp_vectors.message(tlv.value.encode(), 0x0400))])
    field = "ldp.msg.tlv.ipv4_interface_ID.hop_addr"
    assert tshark(pcap(frames), field) == [{field: ["192.0.2.1"]}]


def test_a_protected_pseudowires_mapping_is_read_cleanly_to_its_end(tshark):
    logged = Bench.start("rfc8104-fig11").messages("ldp", "Label Mapping", "PE2", "PE1")
    mapping = [each.message for each in logged if each.message.find(ldp.InterfaceId)][-1]
    frames = tcp_frames(646, [ldp_vectors.pdu(mapping.encode())])
    (row,) = tshark(pcap(frames), "_ws.malformed", "_ws.expert", "ldp.msg.tlv.pwstatus.code")
    assert list(row.values()) == [[], [], ["0x00000000"]]


def test_rsvp(tshark):
    objects = [(rsvp_vectors.SESSION, each.value) for each in rsvp_vectors.OBJECTS]
    frames = [rsvp_frame(rsvp.Message(rsvp.MessageType.PATH, each).encode()) for each in objects]
    assert faulted(tshark, rsvp_vectors.OBJECTS, frames, "rsvp.msg") <= IPV6_SESSIONS


def test_bgp(tshark):
    frames = tcp_frames(179, (bgp_vectors.message(each.octets) for each in bgp_vectors.MESSAGES))
    assert faulted(tshark, bgp_vectors.MESSAGES, frames, "bgp.type") <= PW_ROUTES
