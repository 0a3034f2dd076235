from dataclasses import replace

import pytest

from tailguard.wire import rsvp
from tailguard.wire.rsvp import ErrorCode
from wire.rsvp_vectors import AT_A, AT_C, OBJECTS, PATH, SESSION, message, sero
from wire.vector import A, B, C, Vector, each

PATH_BODY = PATH.encode()[8:]


def decode_object(octets):
    (decoded,) = rsvp.decode(message(octets)).objects
    return decoded


def refusal(octets):
    with pytest.raises(rsvp.RsvpError) as raised:
        rsvp.decode(octets).check_understood()
    return raised.value


@each(OBJECTS)
def test_object_matches_its_figure_both_ways(vector):
    assert vector.value.encode() == vector.octets
    assert decode_object(vector.octets) in {vector.value}
    assert rsvp.decode(message(vector.octets)).encode() == message(vector.octets)


def test_message_matches_its_figure_both_ways():
    # The words add up to 0x1014 + 0x0100 + 0x0014 + 0x000c + 0x1601 + 1 + 2 = 0x2738.
    octets = bytes.fromhex("10 14 d8c7 01 00 0014  000c 16 01 00000001 00000002")
    hello = rsvp.Message(rsvp.MessageType.HELLO, (rsvp.HelloRequest(1, 2),), send_ttl=1)
    assert hello.encode() == octets
    assert rsvp.decode(octets) == hello


@each(
    [
        Vector("version", "version is 2", "20 01 0000 ff 00 0008"),
        Vector("checksum", "checksum", "10 01 1234 ff 00 0008"),
        Vector("length", "RSVP Length", "10 01 0000 ff 00 000c"),
        Vector("object of length 0", "Length 0", "10 01 0000 ff 00 000c 0000 0101"),
        Vector("unaligned object", "Length 5", "10 01 0000 ff 00 000d 0005 0101 00"),
        Vector("object overruns", "Length 8", "10 01 0000 ff 00 000c 0008 0101"),
        Vector("short session", "SESSION", "10 01 0000 ff 00 000c 0004 0107"),
        Vector("missing session", "no SESSION", "10 01 0000 ff 00 0008"),
        Vector("unknown type", "message type 99", "10 63 0000 ff 00 0008"),
    ]
)
def test_error_of_format_has_no_code_to_send(vector):
    error = refusal(vector.octets)
    assert vector.value in str(error)
    assert error.code is None


@each(
    [
        Vector("unknown class", (ErrorCode.UNKNOWN_OBJECT_CLASS, 0x7001), "0004 70 01"),
        Vector("unknown c-type", (ErrorCode.UNKNOWN_OBJECT_C_TYPE, 0xCD09), "0004 cd 09"),
        Vector("subobject of length 0", (ErrorCode.ROUTING_PROBLEM, 1), "0008 14 01 01 00 0000"),
        Vector("unaligned subobject", (ErrorCode.ROUTING_PROBLEM, 1), "0008 14 01 7002 7002"),
        Vector(
            "prefix of 33 bits", (ErrorCode.ROUTING_PROBLEM, 1), "000c 14 01 0108 c0000201 2100"
        ),
        Vector(
            "ipv6 type, ipv4 size", (ErrorCode.ROUTING_PROBLEM, 1), "000c 14 01 0208 c0000201 2000"
        ),
        Vector("label of 21 bits", (ErrorCode.ROUTING_PROBLEM, 6), "0008 10 01 00100000"),
        Vector(
            "rate is not a number",
            (ErrorCode.TRAFFIC_CONTROL_ERROR, 4),
            "0024 0c 02 00000007 01000006 7f000005 7fc00000" + " 00000000" * 4,
        ),
    ]
)
def test_refusal_has_its_code_and_the_sender_to_answer(vector):
    error = refusal(message(vector.octets + PATH_BODY))
    assert (error.code, error.value) == vector.value
    assert error.message.find(rsvp.SenderTemplate) == rsvp.LspTunnelSenderTemplate(A, 2)


@pytest.mark.parametrize(("class_num", "forwarded"), [(0, False), (0xB0, False), (0xF0, True)])
def test_high_bits_of_an_unknown_class_let_the_message_through(class_num, forwarded):
    received = rsvp.decode(message(PATH_BODY + bytes((0, 4, class_num, 1))))
    received.check_understood()
    assert received.find(rsvp.RawObject).forwarded == forwarded


def test_descriptors_keep_each_label_with_its_filter():
    first, second = rsvp.LspTunnelFilterSpec(A, 1), rsvp.LspTunnelFilterSpec(A, 2)
    resv = replace(PATH, objects=(SESSION, first, rsvp.Label(16), second, rsvp.Label(17)))
    descriptors = [each.objects for each in resv.descriptors(rsvp.FilterSpec)]
    assert descriptors == [(first, rsvp.Label(16)), (second, rsvp.Label(17))]
    assert resv.descriptors(rsvp.S2lSubLsp) == ()


@pytest.mark.requirement("8400-4.1-e")
def test_reserved_fields_of_egress_protection_are_ignored():
    octets = f"002c c8 01 {AT_A} 25 18 ff 03 fffffffd 03 10 ffff c0000202 ffff 0005 c0000201 {AT_C}"
    assert decode_object(bytes.fromhex(octets)) == sero(rsvp.P2pLspId(SESSION))


@pytest.mark.requirement("8400-4.1-a", "8400-5.1-f")
def test_sero_is_read_as_branch_protection_and_backup():
    read = rsvp.EgressProtectionSero.from_object
    found = read(sero(rsvp.PrimaryEgress(B), rsvp.P2pLspId(SESSION)))
    assert (found.branch_node, found.backup_egress) == (A, C)
    assert (found.protection.primary_egress, found.protection.backup_lsp) == (B, SESSION)
    assert read(sero(backup=None)).backup_egress is None
    segment = (rsvp.IpPrefix(A), rsvp.ProtectionSubobject(rsvp.Protection()), rsvp.IpPrefix(C))
    assert read(rsvp.SecondaryExplicitRoute(segment)) is None


@pytest.mark.requirement("8400d-4.1.3-a")
def test_opaque_data_is_padded_and_bounded():
    largest = sero(rsvp.OpaqueData(b"x" * 237)).encode()
    assert largest[12:14] == bytes((37, 252))
    found = rsvp.EgressProtectionSero.from_object(decode_object(largest))
    assert found.protection.opaque_data == b"x" * 237 + bytes(3)
    with pytest.raises(ValueError, match="exceed"):
        sero(rsvp.OpaqueData(b"x" * 241))
