"""RFC 5036: discovery, sessions, prefix labels, and what a bad message does to them."""

from dataclasses import replace
from ipaddress import ip_network
from itertools import pairwise

import pytest

from bench import SECOND, Bench
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.runtime import Datagram
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType, StatusCode
from tailguard.wire.octets import AddressFamily

LINE = """
    routers: [A, B, C, D]
    links: [[A, B], [B, C], [C, D]]
"""


@pytest.fixture
def bench():
    return Bench.start(LINE)


def sessions(bench, router):
    return {row["peer"] for row in bench.show("ldp", router) if row["state"] == "operational"}


def statuses(bench, sender, receiver, since):
    notifications = bench.messages("ldp", "Notification", sender, receiver, since)
    codes = [logged.message.require(ldp.Status) for logged in notifications]
    return [(s.code, s.fatal) for s in codes if s.code != StatusCode.END_OF_LIB]


def losses(bench):
    return [e for e in bench.show("events") if e["kind"] == "ldp" and "is down" in e["text"]]


def pdu_from_a(bench, *messages):
    return ldp.Pdu(ldp.LdpIdentifier(bench.network.routers["A"].address), messages).encode()


def fec_of(bench, router):
    return ldp.FecTlv((ldp.PrefixFec(ip_network(bench.network.routers[router].address)),))


def test_the_higher_address_opens_the_session(bench):
    exchange = [m for m in bench.messages("ldp") if {m.sender, m.receiver} == {"A", "B"}]
    opening = [(m.sender, m.type) for m in exchange if m.type != "Hello"][:4]
    assert opening == [
        ("B", "Initialization"),
        ("A", "Initialization"),
        ("A", "KeepAlive"),
        ("B", "KeepAlive"),
    ]


def test_labels_make_a_tunnel_with_penultimate_hop_popping(bench):
    def label(sender, receiver):
        mappings = [m.message for m in bench.messages("ldp", "Label Mapping", sender, receiver)]
        (mapping,) = [m for m in mappings if m.tlvs[0] == fec_of(bench, "D")]
        return mapping.require(ldp.GenericLabel).label

    ways = {(r["router"], r["label"]): r["primary"] for r in bench.show("forwarding")}
    assert label("D", "C") == 3
    assert ways["B", label("B", "A")] == {"ops": [f"swap {label('C', 'B')}"], "to": "C"}
    assert ways["C", label("C", "B")] == {"ops": ["pop"], "to": "D"}


def test_sessions_last_on_hellos_and_keepalives(bench):
    bench.run_for(1000 * SECOND)
    assert sessions(bench, "B") == {"A", "C"}
    assert losses(bench) == []


def test_a_silent_peer_is_timed_out_and_then_taken_back(bench):
    with bench.controllers_frozen("A"):
        bench.run_for(46 * SECOND)
        assert sessions(bench, "B") == {"C"}
    bench.settle()
    assert sessions(bench, "B") == {"A", "C"}


def test_a_targeted_session_lasts_as_long_as_either_end_wants_it(bench):
    bench.stack("A").ldp.target(bench.id("D"), "a test")
    bench.settle()
    assert sessions(bench, "D") == {"A", "C"}
    bench.stack("D").ldp.target(bench.id("A"), "a test")
    bench.run_for(SECOND)
    bench.stack("A").ldp.untarget(bench.id("D"), "a test")
    bench.run_for(200 * SECOND)
    assert sessions(bench, "D") == {"A", "C"}
    bench.stack("D").ldp.untarget(bench.id("A"), "a test")
    bench.run_for(SECOND)
    assert (sessions(bench, "A"), sessions(bench, "D")) == ({"B"}, {"C"})


@pytest.mark.parametrize(("asker", "other"), ["AD", "DA"])
def test_a_lost_answer_to_a_hello_does_not_hold_the_session_up(bench, asker, other):
    """As when one router's routes come back before those of the next."""
    neighbor = {"A": "B", "D": "C"}[other]
    addresses = b"".join(bench.network.routers[name].address.packed for name in (other, asker))
    with bench.losing(other, neighbor, lambda frame: addresses in frame):
        bench.stack(asker).ldp.target(bench.id(other), "a test")
        bench.run_for(SECOND // 10)
        assert other not in sessions(bench, asker)
    bench.run_for(2 * SECOND)
    assert other in sessions(bench, asker)


def test_a_peer_that_alone_has_dropped_the_adjacency_is_soon_greeted_again(bench):
    bench.stack("A").ldp.target(bench.id("D"), "a test")
    bench.settle()
    # D is told that the session is no longer wanted, while A still wants it.
    parameters = ldp.CommonHelloParameters(180, targeted=True, request_targeted=False)
    hello = pdu_from_a(bench, Message(MessageType.HELLO, (parameters,)))
    addresses = (bench.network.routers[name].address for name in "AD")
    bench.stack("A").interfaces.send_udp(Datagram(LOOPBACK_PORT, *addresses, hello), ldp.PORT, 255)
    bench.run_for(SECOND)
    assert sorted(event["router"] for event in losses(bench)) == ["A", "D"]
    assert "D" in sessions(bench, "A")


def test_hellos_come_thrice_in_a_hold_time_once_the_session_is_up(bench):
    since = bench.now
    bench.run_for(100 * SECOND)
    times = [m.time_us for m in bench.messages("ldp", "Hello", "A", "B", since)]
    assert {round((later - earlier) / SECOND) for earlier, later in pairwise(times)} == {15}


def test_a_label_request_gets_a_mapping_or_no_route(bench):
    since = bench.now
    unknown = ldp.FecTlv((ldp.PrefixFec(ip_network("192.0.2.0/24")),))
    requests = [Message(MessageType.LABEL_REQUEST, (fec_of(bench, "D"),), 901)]
    requests.append(Message(MessageType.LABEL_REQUEST, (unknown,), 902))
    bench.inject_stream("A", "B", ldp.PORT, pdu_from_a(bench, *requests))
    bench.run_for(SECOND)
    (mapping,) = bench.messages("ldp", "Label Mapping", "B", "A", since)
    assert mapping.message.require(ldp.LabelRequestMessageId).value == 901
    assert statuses(bench, "B", "A", since) == [(StatusCode.NO_ROUTE, False)]


def test_a_wildcard_withdraw_takes_every_label_and_is_released(bench):
    since = bench.now
    withdraw = Message(MessageType.LABEL_WITHDRAW, (ldp.FecTlv((ldp.WildcardFec(),)),))
    bench.inject_stream("A", "B", ldp.PORT, pdu_from_a(bench, withdraw))
    bench.run_for(SECOND)
    (release,) = bench.messages("ldp", "Label Release", "B", "A", since)
    assert release.message.tlvs == withdraw.tlvs
    assert {row["primary"]["to"] for row in bench.show("forwarding", "B")} == {"C"}


# Section 3.5.1.2, with each status code's E bit from section 3.9.
@pytest.mark.parametrize(
    ("spoil", "status", "fatal"),
    [
        (lambda pdu: b"\0\2" + pdu[2:], StatusCode.BAD_PROTOCOL_VERSION, True),
        (lambda pdu: pdu[:2] + b"\xff\xff" + pdu[4:], StatusCode.BAD_PDU_LENGTH, True),
        (lambda pdu: pdu[:4] + b"\x09" + pdu[5:], StatusCode.BAD_LDP_IDENTIFIER, True),
        (lambda pdu: pdu[:12] + b"\x00\xff" + pdu[14:], StatusCode.BAD_MESSAGE_LENGTH, True),
        (lambda pdu: pdu[:20] + b"\x00\xff" + pdu[22:], StatusCode.BAD_TLV_LENGTH, True),
        (lambda pdu: pdu[:10] + b"\x07\x77" + pdu[12:], StatusCode.UNKNOWN_MESSAGE_TYPE, False),
        (lambda pdu: pdu[:-8] + b"\x07\x77" + pdu[-6:], StatusCode.UNKNOWN_TLV, False),
        (
            lambda pdu: pdu[:-8] + b"\x87\x77" + pdu[-6:],
            StatusCode.MISSING_MESSAGE_PARAMETERS,
            False,
        ),
        (lambda pdu: pdu[:22] + b"\x63" + pdu[23:], StatusCode.UNKNOWN_FEC, False),
    ],
)
def test_a_malformed_message_gets_its_error_and_harms_only_its_session(bench, spoil, status, fatal):
    since, entries = bench.now, bench.show("forwarding")
    mapping = Message(MessageType.LABEL_MAPPING, (fec_of(bench, "A"), ldp.GenericLabel(3)))
    bench.inject_stream("A", "B", ldp.PORT, spoil(pdu_from_a(bench, mapping)))
    bench.run_for(SECOND)
    assert statuses(bench, "B", "A", since) == [(status, fatal)]
    assert sorted(event["router"] for event in losses(bench)) == ["A", "B"] * fatal
    assert sessions(bench, "B") == {"A", "C"}
    assert bench.show("forwarding") == entries


def test_a_rejected_session_is_tried_again_ever_more_slowly(monkeypatch):
    bench = Bench(LINE)
    speaker = bench.stack("A").ldp
    monkeypatch.setattr(speaker, "identifier", replace(speaker.identifier, label_space=1))
    bench.run_for(400 * SECOND)
    times = [m.time_us for m in bench.messages("ldp", "Initialization", "B", "A")]
    waits = [round((later - earlier) / SECOND) for earlier, later in pairwise(times)]
    assert waits == [15, 30, 60, 120, 120]


def test_a_typed_wildcard_leaves_the_other_family_alone(bench):
    entries = bench.show("forwarding")
    ipv6 = ldp.FecTlv((ldp.TypedWildcardFec.for_prefixes(AddressFamily.IPV6),))
    withdraw = Message(MessageType.LABEL_WITHDRAW, (ipv6,))
    bench.inject_stream("A", "B", ldp.PORT, pdu_from_a(bench, withdraw))
    bench.run_for(SECOND)
    assert bench.show("forwarding") == entries
