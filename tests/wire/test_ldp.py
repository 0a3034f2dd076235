from ipaddress import IPv4Address, ip_network
from itertools import count

import pytest

from tailguard.wire import ldp
from tailguard.wire.ldp import StatusCode
from wire.ldp_vectors import IPV6, PW_128, S_PE_HEX, TLVS, message, pdu
from wire.vector import A6, A, B, Vector, each

SENDER = ldp.LdpIdentifier(A)
KEEPALIVE = message(b"", message_id=8)


def decode_tlv(octets):
    (tlv,) = ldp.Pdu.decode(pdu(message(octets))).messages[0].tlvs
    return tlv


def mapping(number):
    fec = ldp.FecTlv((ldp.PrefixFec(ip_network(0x0A000000 + number)),))
    return ldp.Message(ldp.MessageType.LABEL_MAPPING, (fec, ldp.GenericLabel(16 + number)), number)


@each(TLVS)
def test_tlv_matches_its_figure_both_ways(vector):
    assert vector.value.encode() == vector.octets
    decoded = decode_tlv(vector.octets)
    assert decoded in {vector.value}
    assert decoded.encode() == vector.octets


def test_pdu_matches_its_figure_both_ways():
    octets = bytes.fromhex(
        "0001 0022 c0000201 0000  0400 0018 00000001"
        "0100 0008 02 0001 20 0a000001  0200 0004 00000011"
    )
    assert ldp.Pdu(SENDER, (mapping(1),)).encode() == octets
    assert ldp.Pdu.decode(octets) == ldp.Pdu(SENDER, (mapping(1),))


@each(
    [
        Vector(
            "plr entry",
            "896f 000c 02 0009 0001 01 0000 c0000201",
            "896f 000c 02 0009 0001 01 7fff c0000201",
            "7715-2.3-d",
        ),
        Vector("node protection capability", "8972 0002 00 00", "8972 0002 7f 3f", "7715-5.4-c"),
        Vector("egress protection capability", "8974 0001 00", "8974 0001 7f", "8104-6.1-h"),
        Vector(
            "l2 hop",
            f"0800 0016 0805 0012 00000040 {S_PE_HEX}",
            f"0800 0016 0805 0012 7fffff40 {S_PE_HEX}",
            "7392-3.4.3-b",
        ),
        Vector(
            "protection fec",
            "0100 0018 83 00 01 14 c0000201 c0000202 00000009 00000064 8005 0000",
            "0100 0018 83 ff 01 14 c0000201 c0000202 00000009 00000064 8005 ffff",
            "8104-6.4-a",
        ),
        Vector("prefix padding", "0100 0005 02 0001 01 80", "0100 0005 02 0001 01 ff"),
    ]
)
def test_reserved_bits_are_ignored_and_sent_as_zero(vector):
    clean = bytes.fromhex(vector.value)
    assert decode_tlv(vector.octets) == decode_tlv(clean)
    assert decode_tlv(vector.octets).encode() == clean


@pytest.mark.parametrize("bits", [0x00, 0x40, 0x80, 0xC0])
def test_u_and_f_bits_of_a_known_tlv_are_kept(bits):
    octets = bytes([0x09 | bits]) + bytes.fromhex("6a 0004 00000000")
    assert decode_tlv(octets) == ldp.PwStatus()
    assert decode_tlv(octets).encode() == octets


MALFORMED = StatusCode.MALFORMED_TLV_VALUE


@each(
    [
        Vector("unknown tlv", StatusCode.UNKNOWN_TLV, "0777 0001 00"),
        Vector(
            "unknown hop", StatusCode.UNKNOWN_TLV, "0800 0008 0806 0004 00000000", "7392-3.4.3-c"
        ),
        Vector("unknown fec", StatusCode.UNKNOWN_FEC, "0100 0003 7f 0102"),
        Vector("unknown protection encoding", StatusCode.UNKNOWN_FEC, "0100 0004 83 00 05 00"),
        Vector(
            "root of the wrong size", StatusCode.UNKNOWN_FEC, "0100 0009 06 0001 03 c00002 0000"
        ),
        Vector("prefix family", StatusCode.UNSUPPORTED_ADDRESS_FAMILY, "0100 0004 02 0003 00"),
        Vector("address family", StatusCode.UNSUPPORTED_ADDRESS_FAMILY, "0101 0002 0003"),
    ]
)
def test_advisory_error_spoils_only_its_own_message(vector):
    error, following = ldp.StreamReader().feed(pdu(message(vector.octets), KEEPALIVE))
    assert (error.status, error.message_id, error.message_type) == (vector.value, 7, 0x0201)
    assert not error.fatal
    assert following.id == 8


@each(
    [
        Vector("tlv overruns", StatusCode.BAD_TLV_LENGTH, "0200 0005 00000010"),
        Vector("tlv header cut", StatusCode.BAD_TLV_LENGTH, "0200 00"),
        Vector("label of 21 bits", MALFORMED, "0200 0004 00100000"),
        Vector("empty fec", MALFORMED, "0100 0000"),
        Vector("prefix of 33 bits", MALFORMED, "0100 0009 02 0001 21 0a00000000"),
        Vector("wildcard in company", MALFORMED, "0100 0005 01 02 0001 00"),
        Vector("parameter of length 0", MALFORMED, "096b 0002 0100"),
        Vector(
            "length 16 of the draft",
            MALFORMED,
            "0100 0018 83 00 01 10 c0000201 c0000202 00000009 00000064 8005 0000",
            "8104-6.4-b",
        ),
        Vector(
            "protected pw id 0",
            MALFORMED,
            "0100 0018 83 00 01 14 c0000201 c0000202 00000009 00000000 8005 0000",
            "8104-6.4-b",
        ),
        Vector("half an identifier", MALFORMED, "8974 0003 80 c000", "8104-6.1-h"),
        Vector("plr count too high", MALFORMED, "896f 0006 02 0003 0001 01", "7715-2.3-b"),
        Vector("short capability", MALFORMED, "8972 0001 80", "7715-5.4-a"),
        Vector("prelen 0", MALFORMED, f"0800 0016 0805 0012 00000000 {S_PE_HEX}", "7392-3.4.3-b"),
        Vector("prelen 97", MALFORMED, f"0800 0016 0805 0012 00000061 {S_PE_HEX}", "7392-3.4.3-b"),
        Vector(
            "l2 address of 12", MALFORMED, "896d 000e 06 0c 0000fde8 c0000201 00000000", "7267-6-b"
        ),
        Vector("one-word tspecs", MALFORMED, "896e 0008 00000001 00000001", "7267-4.2-b"),
    ]
)
def test_fatal_error_ends_the_stream(vector):
    reader = ldp.StreamReader()
    earlier, error = reader.feed(pdu(KEEPALIVE, message(vector.octets), KEEPALIVE))
    assert earlier.id == 8
    assert (error.status, error.fatal, error.message_id) == (vector.value, True, 7)
    assert reader.feed(pdu(KEEPALIVE)) == []


@each(
    [
        Vector("version", StatusCode.BAD_PROTOCOL_VERSION, "0002 000e"),
        Vector("pdu too short", StatusCode.BAD_PDU_LENGTH, "0001 000d"),
        Vector("pdu too long", StatusCode.BAD_PDU_LENGTH, "0001 1001"),
        Vector(
            "another sender",
            StatusCode.BAD_LDP_IDENTIFIER,
            "0001 000e c0000202 0000 0201 0004 00000001",
        ),
        Vector(
            "message overruns",
            StatusCode.BAD_MESSAGE_LENGTH,
            "0001 000e c0000201 0000 0201 0005 00000001",
        ),
        Vector(
            "message too short",
            StatusCode.BAD_MESSAGE_LENGTH,
            "0001 000e c0000201 0000 0201 0003 00000001",
        ),
    ]
)
def test_bad_framing_is_fatal(vector):
    _, error = ldp.StreamReader().feed(pdu(KEEPALIVE) + vector.octets)
    assert (error.status, error.fatal) == (vector.value, True)


def test_unknown_message_is_reported_unless_its_u_bit_is_set():
    octets = pdu(message(b"odd", 0x3E00), message(b"odd", 0xBE00), KEEPALIVE)
    error, following = ldp.StreamReader().feed(octets)
    assert (error.status, following.id) == (StatusCode.UNKNOWN_MESSAGE_TYPE, 8)
    assert ldp.Pdu.decode(octets).encode() == octets


def test_unknown_tlv_with_u_bit_stays_in_its_place():
    (received,) = ldp.StreamReader().feed(pdu(message(bytes.fromhex("c777 0000 0103 0001 05"))))
    assert received.tlvs == (ldp.RawTlv(0x0777, b""), ldp.HopCount(5))
    assert received.tlvs[0].f_bit


def test_mapping_needs_a_label_of_some_kind():
    fec = mapping(1).tlvs[0].encode()
    upstream = ldp.UpstreamAssignedLabel(16).encode()
    error, good = ldp.StreamReader().feed(pdu(message(fec, 0x400), message(fec + upstream, 0x400)))
    assert (error.status, error.fatal) == (StatusCode.MISSING_MESSAGE_PARAMETERS, False)
    assert good.find(ldp.UpstreamAssignedLabel).label == 16
    assert good.find(ldp.GenericLabel) is None


def test_repeated_capability_is_fatal_and_is_returned():
    (error,) = ldp.StreamReader().feed(pdu(message(bytes.fromhex("8508000180 8508000100"), 0x0202)))
    assert ldp.notification_for(error).encode() == bytes.fromhex(
        "0001 001b 00000000  0300 000a 80000008 00000007 0202  8304 0005 8508000100"
    )


def test_fatal_codes_are_those_of_the_rfc_table():
    fatal = {1, 2, 3, 5, 7, 8, 9, 0x0A, 0x10, 0x11, 0x12, 0x13, 0x14, 0x18, 0x19}
    assert {code for code in StatusCode if code.fatal} == fatal


@pytest.mark.parametrize("segment_size", [1, 7, 1460, 100_000])
def test_packed_messages_survive_any_segmentation(segment_size):
    messages = [mapping(number) for number in range(400)]
    pdus = ldp.pack_pdus(SENDER, messages)
    # A mapping has 28 octets, so 145 of them and a header of 10 fit in 4096.
    assert [len(each) for each in pdus] == [4070, 4070, 10 + 110 * 28]
    stream, reader = b"".join(pdus), ldp.StreamReader(SENDER)
    segments = (stream[at : at + segment_size] for at in range(0, len(stream), segment_size))
    assert [each for segment in segments for each in reader.feed(segment)] == messages


def test_packing_can_number_the_messages():
    (packed,) = ldp.pack_pdus(SENDER, [mapping(0), mapping(0)], ids=count(5))
    assert [each.id for each in ldp.Pdu.decode(packed).messages] == [5, 6]


def test_message_that_fits_no_pdu_is_refused():
    addresses = ldp.Message(ldp.MessageType.ADDRESS, (ldp.AddressList((A,) * 1024),))
    with pytest.raises(ValueError, match="do not fit"):
        ldp.pack_pdus(SENDER, [addresses])


def test_withdrawn_pseudowire_finds_its_mapping_without_the_parameters():
    mapped = ldp.PwIdFec(100, 5, True, 9, (ldp.InterfaceMtu(1500), ldp.FlowLabel()))
    assert {mapped: "label"}[PW_128] == "label"
    assert (mapped.mtu, mapped.flow_label, PW_128.mtu) == (1500, ldp.FlowLabel(True, True), None)


def test_context_identifier_is_the_hop_address_or_else_the_sub_tlv():
    zero, sub_tlvs = IPv4Address(0), (ldp.InterfaceAddress(B),)
    assert ldp.Ipv4InterfaceId(A, 0, sub_tlvs).context_identifier == A
    assert ldp.Ipv4InterfaceId(zero, 0, sub_tlvs).context_identifier == B
    assert ldp.Ipv4InterfaceId(zero).context_identifier is None


@pytest.mark.requirement("8104-6.1-h")
def test_capability_data_is_read_in_the_family_of_the_session():
    capability = decode_tlv(bytes.fromhex("8974 0011 80") + A6.packed)
    assert capability.context_identifiers(IPV6) == (A6,)
    assert len(capability.context_identifiers()) == 4
    with pytest.raises(ldp.LdpError):
        ldp.EgressProtectionCapability.of([A]).context_identifiers(IPV6)


def test_prefix_hop_contains_only_its_own_addresses():
    hop = ldp.Ipv4PrefixHop(B, 31)
    assert [address in hop for address in (A, B, B + 1, A6)] == [False, True, True, False]
