"""What RFCs 5036, 3478 and 8077 let a peer do, although a Tailguard router never does it."""

from ipaddress import IPv4Address

import pytest

from bench import SECOND, Bench
from ldp.scripted import HIGHER, LOWER, Script, pw_fec
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType, StatusCode

MAPPING, REQUEST = MessageType.LABEL_MAPPING, MessageType.LABEL_REQUEST
WITHDRAW, RELEASE = MessageType.LABEL_WITHDRAW, MessageType.LABEL_RELEASE
WRONG_C_BIT = ldp.Status.of(StatusCode.WRONG_C_BIT, u_bit=True)
XS_LABEL = ldp.GenericLabel(500)


def own_label(x):
    return ldp.GenericLabel(x.terminal.segment.label)


@pytest.mark.parametrize("address", [LOWER, HIGHER], ids=["we open", "it opens"])
@pytest.mark.parametrize("lsr_id", ["link address", "203.0.113.9"])
def test_the_peer_is_whoever_its_hello_says(address, lsr_id):
    x = Script(address)
    number = x.link_end.address if lsr_id == "link address" else IPv4Address(lsr_id)
    x.identifier = ldp.LdpIdentifier(number)
    x.open()
    assert x.state == "operational"
    assert x.heard()[0].require(ldp.CommonSessionParameters).receiver == x.identifier


def test_an_initialization_from_another_identifier_than_the_hellos_is_refused():
    x = Script(HIGHER)
    x.hello()
    x.identifier = ldp.LdpIdentifier(x.link_end.address)
    x.initialize()
    assert x.heard()[0].require(ldp.Status).code == StatusCode.SESSION_REJECTED_NO_HELLO


def test_a_peer_that_changes_its_identifier_gets_a_new_session():
    x = Script(HIGHER).open()
    x.identifier = ldp.LdpIdentifier(x.link_end.address)
    x.hello()
    assert x.stream is None
    x.initialize()
    assert x.state == "operational"


def test_an_explicit_null_is_sent():
    x = Script().open()
    x.say(MAPPING, x.prefix, ldp.GenericLabel(0))
    assert x.tunnel_labels == [0]
    x.say(WITHDRAW, x.prefix, ldp.GenericLabel(0))
    assert x.tunnel_labels == []


@pytest.mark.parametrize(("new", "used", "released"), [(41, 41, 40), (1, 40, 1)])
def test_a_label_that_is_replaced_or_reserved_is_released(new, used, released):
    x = Script().open()
    x.say(MAPPING, x.prefix, ldp.GenericLabel(40))
    x.say(MAPPING, x.prefix, ldp.GenericLabel(new))
    assert x.tunnel_labels == [used]
    releases = [message.tlvs for message in x.heard() if message.type == RELEASE]
    assert releases == [(x.prefix, ldp.GenericLabel(released))]


@pytest.mark.parametrize(
    ("offer", "kept_s"),
    [
        ((), 0),
        ((ldp.FtSession(0, 0),), 0),
        ((ldp.FtSession(8000, 0, flags=0),), 0),
        ((ldp.FtSession(8000, 0),), 8),
        ((ldp.FtSession(120_000, 0),), 30),
    ],
    ids=["no restart", "helper only", "RFC 3479", "its timeout", "our timeout"],
)
def test_labels_outlast_a_session_only_as_long_as_the_peer_has_offered(offer, kept_s):
    """RFC 3478 section 3.3."""
    x = Script().open(*offer)
    x.say(MAPPING, x.prefix, ldp.GenericLabel(40))
    x.map_pseudowire()
    x.say(MessageType.NOTIFICATION, ldp.Status.of(StatusCode.SHUTDOWN))
    if kept_s:
        x.run(kept_s * SECOND - 1)
        assert x.terminal.ingress()
        x.run(1)
    assert (x.tunnel_labels, x.terminal.ingress()) == ([], None)


def test_a_neighbor_without_bfd_keeps_the_route_by_which_its_session_opens_again():
    x = Script(HIGHER).open()
    igp = x.node.stack.igp
    x.say(MAPPING, x.prefix, ldp.GenericLabel(3))
    x.say(MessageType.NOTIFICATION, ldp.Status.of(StatusCode.SHUTDOWN))
    x.run(5 * SECOND)
    assert igp.has_route(x.address)
    x.open().say(MAPPING, x.prefix, ldp.GenericLabel(3))
    x.run(10 * SECOND)
    assert x.tunnel_labels == [3]


def test_a_peer_that_awaits_a_release_for_its_wrong_c_bit_gets_one():
    x = Script(options="control_word: false").open()
    x.map_pseudowire(control_word=True)
    x.heard()
    x.say(WITHDRAW, pw_fec(True), XS_LABEL, WRONG_C_BIT)
    assert x.heard_of_labels(2 * SECOND) == [(RELEASE, True)]
    x.map_pseudowire(control_word=False)
    assert x.terminal.ingress().control_word is False


def test_a_peer_that_goes_on_without_that_release_gets_none():
    x = Script(options="control_word: false").open()
    x.map_pseudowire(control_word=True)
    x.heard()
    x.say(WITHDRAW, pw_fec(True), XS_LABEL, WRONG_C_BIT)
    x.map_pseudowire(control_word=False)
    assert x.heard_of_labels(2 * SECOND) == []


def without_control_word():
    x = Script().open()
    x.map_pseudowire(control_word=False)
    assert x.heard_of_labels() == [(MAPPING, True), (WITHDRAW, True), (MAPPING, False)]
    return x


def test_one_release_in_answer_to_our_wrong_c_bit_is_no_refusal():
    x = without_control_word()
    x.say(RELEASE, pw_fec(False), own_label(x))
    assert x.terminal.segment.is_advertised
    x.say(RELEASE, pw_fec(False), own_label(x))
    assert not x.terminal.segment.is_advertised


@pytest.mark.parametrize("after_s", [0, 20])
@pytest.mark.parametrize("order", [1, -1], ids=["withdraw first", "release first"])
def test_the_control_word_is_negotiated_again_on_request(order, after_s):
    """RFC 8077 section 7.3."""
    x = without_control_word()
    x.run(after_s * SECOND)
    undoing = (
        Message(WITHDRAW, (pw_fec(False), XS_LABEL)),
        Message(RELEASE, (pw_fec(False), own_label(x))),
    )
    x.send(*undoing[::order], Message(REQUEST, (pw_fec(True),), 55))
    (mapping,) = (message for message in x.heard() if message.type == MAPPING)
    assert mapping.fecs[0].control_word
    assert mapping.require(ldp.LabelRequestMessageId).value == 55
    x.map_pseudowire(control_word=True)
    assert x.terminal.ingress().control_word is True


@pytest.mark.parametrize(
    "fec", [ldp.PwIdFec(99), ldp.PwIdFec(None, group_id=5)], ids=["pseudowire", "group"]
)
def test_a_request_for_what_is_unknown_is_answered(fec):
    """RFC 8077 section 4."""
    x = Script().open()
    x.heard()
    x.say(REQUEST, ldp.FecTlv((fec,)))
    (answer,) = x.heard()
    status = answer.require(ldp.Status)
    assert (status.code, status.message_id) == (StatusCode.NO_ROUTE, 900)


@pytest.mark.parametrize(("group", "is_released"), [(0, True), (5, False)])
def test_a_wildcard_release_names_our_group_and_not_the_peers(group, is_released):
    x = Script().open()
    fec = ldp.PwIdFec(7, control_word=True, group_id=5)
    x.say(MAPPING, ldp.FecTlv((fec,)), XS_LABEL, ldp.PwStatus(0))
    x.say(RELEASE, ldp.FecTlv((ldp.PwIdFec(None, group_id=group),)))
    assert x.terminal.segment.is_advertised != is_released


def test_nothing_waits_for_a_pseudowire_whose_far_end_has_yet_to_be_started():
    bench = Bench("""
        routers: {A: , S: , X: {external: true}}
        customers: [CE1, CE2]
        links: [[CE1, A], [A, S], [S, X], [X, CE2]]
        pseudowires: {Wire: {ends: [CE1@A, CE2@X], via: [S]}}
    """)
    bench.crash_controller("X")
    bench.run_for(10 * SECOND)
    assert [row["reason"] for row in bench.show("services", "A")] == ["S has given no label"]
    assert bench.show("waiting", "A") == []
