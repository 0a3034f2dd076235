"""Hellos and the exchange of databases (RFC 2328 sections 8 to 10, and appendix D)."""

import hashlib
from ipaddress import IPv4Address

import pytest

from bench import SECOND
from ospf.scripted import (
    INIT,
    MASTER,
    MORE,
    R_ON_LINK,
    Peer,
    R,
    S,
    database,
    external,
    lsas_in,
    only,
)
from tailguard.wire import ospf
from tailguard.wire.ospf import DatabaseDescription, LsType, Options
from tailguard.wire.packets import Ethernet, EtherType, Ipv4

FIRST_FLAGS = INIT | MORE | MASTER


def sent_to_x(peer):
    frames = [Ethernet.decode(t.frame) for t in peer.bench.message_log.transmissions]
    packets = [(f, Ipv4.decode(f.payload)) for f in frames if f.ethertype == EtherType.IPV4]
    return [(frame, ip) for frame, ip in packets if (ip.source, ip.protocol) == (R_ON_LINK, 89)]


def test_a_hello_is_as_appendix_a_has_it(stranger):
    frame, ip = sent_to_x(stranger)[0]
    assert (frame.destination, str(ip.destination), ip.ttl) == (0x0100_5E00_0005, "224.0.0.5", 1)
    assert ip.dscp >> 3 == 6  # Section A.1: Internetwork Control.
    header = "02 01 002c 0aff0005 00000000" + "0000 0000000000000000"
    body = "fffffffe 000a 02 01 00000028 00000000 00000000"
    assert ip.payload[:12] + ip.payload[14:] == bytes.fromhex(header + body)


def test_hellos_lead_to_init_and_then_to_ex_start(stranger):
    answer = stranger.send(stranger.hello())
    assert stranger.row["state"] == "Init"
    assert answer[-1].neighbors == (stranger.router_id,)
    (first,) = only(DatabaseDescription, stranger.send(stranger.hello(R)))
    assert (stranger.row["state"], first.flags, first.headers) == ("ExStart", FIRST_FLAGS, ())
    assert Options.OPAQUE in first.options  # RFC 5250 section 3.1
    assert first in stranger.listen(6 * SECOND)


def test_a_hello_that_no_longer_lists_the_router_ends_the_adjacency(peer):
    peer.send(peer.hello())
    assert (peer.row["state"], peer.row["advertised"]) == ("Init", "no")


def test_silence_ends_it_after_the_dead_interval(peer):
    peer.send(peer.hello(R), wait=39 * SECOND)
    assert peer.row["state"] == "Full"
    peer.listen(2 * SECOND)
    assert (peer.row["state"], peer.row["advertised"]) == ("Down", "no")


def test_the_slave_echoes_the_masters_sequence_number_and_repeats_its_answer(stranger):
    stranger.send(stranger.hello(R))
    (answer,) = stranger.send(stranger.description(FIRST_FLAGS, 0xFFFF_FFFF))
    assert (answer.sequence, answer.flags & (INIT | MASTER)) == (0xFFFF_FFFF, 0)
    assert {h.id for h in answer.headers if h.type == LsType.ROUTER} == {R, S}
    assert only(DatabaseDescription, stranger.listen(6 * SECOND)) == []  # Only a master polls.
    assert stranger.send(stranger.description(FIRST_FLAGS, 0xFFFF_FFFF)) == [answer]
    last = stranger.description(MASTER, 0)
    (answer,) = only(DatabaseDescription, stranger.send(last))
    assert stranger.row["state"] == "Full"
    assert only(DatabaseDescription, stranger.send(last)) == [answer]


def test_the_higher_router_id_is_master_and_asks_for_what_it_lacks():
    peer, news = Peer(router_id=IPv4Address("10.255.0.1")), external("192.0.2.0/24")
    (first,) = only(DatabaseDescription, peer.send(peer.hello(R)))
    heard = peer.send(peer.description(0, first.sequence, news))
    (second,) = only(DatabaseDescription, heard)
    assert (second.sequence, second.flags) == (first.sequence + 1, MASTER)
    heard += peer.send(peer.description(0, second.sequence))
    assert peer.row["state"] == "Loading"
    (request,) = only(ospf.LinkStateRequest, heard)
    assert request.requests == (
        ospf.RequestedLsa(5, news.header.id, news.header.advertising_router),
    )
    assert request in peer.listen(6 * SECOND)
    peer.update(news)
    assert peer.row["state"] == "Full"


@pytest.mark.parametrize(
    "wrong",
    [
        lambda peer: peer.description(MASTER, 9),
        lambda peer: peer.description(0, 8),
        lambda peer: peer.description(INIT | MASTER, 8),
        lambda peer: DatabaseDescription(1500, Options.EXTERNAL_ROUTING, MASTER, 8),
        lambda peer: peer.description(MASTER, 8, ospf.make_lsa(b"\x07" + bytes(8), b"", 1)),
        lambda peer: ospf.LinkStateRequest((ospf.RequestedLsa(5, R, R),)),
        lambda peer: ospf.LinkStateRequest((ospf.RequestedLsa(1 << 31, R, R),)),
    ],
    ids=["sequence", "MS bit", "I bit", "options", "LS type", "request", "request's type"],
)
def test_a_mismatch_starts_the_exchange_again(stranger, wrong):
    """Sections 10.6 and 10.7: SeqNumberMismatch and BadLSReq."""
    stranger.send(stranger.hello(R))
    stranger.send(stranger.description(FIRST_FLAGS, 7))
    assert stranger.row["state"] == "Exchange"
    (again,) = only(DatabaseDescription, stranger.send(wrong(stranger)))
    assert (stranger.row["state"], again.flags) == ("ExStart", FIRST_FLAGS)


def test_a_request_is_answered_once(peer):
    (answer,) = lsas_in(peer.send(ospf.LinkStateRequest((ospf.RequestedLsa(1, S, S),))))
    assert (answer.header.id, answer.has_good_checksum) == (S, True)
    assert lsas_in(peer.listen(6 * SECOND)) == []


def test_a_neighbour_without_the_o_bit_gets_no_opaque_lsa(stranger):
    """RFC 5250 sections 3.1 and 3.2."""
    stranger.options = Options.EXTERNAL_ROUTING
    assert {header.type for header in stranger.exchange()} == {LsType.ROUTER}
    assert {each.header.type for each in stranger.run(SECOND)} == {LsType.ROUTER}


def test_a_link_to_a_neighbour_without_ldp_is_a_last_resort():
    """RFC 5443 section 2."""
    peer = Peer(has_labels=False).become_adjacent()
    peer.run(11 * SECOND)
    assert peer.row["advertised"] == "at the highest cost"


def with_octet(data, at, value):
    return data[:at] + bytes((value,)) + data[at + 1 :]


@pytest.mark.parametrize(
    ("send", "said"),
    [
        (lambda p: p.send(p.hello(R, hello=2)), "are 2 and 40 s, not 10 and 40 s"),
        (lambda p: p.send(p.hello(R, dead=8)), "are 10 and 8 s, not 10 and 40 s"),
        (lambda p: p.send(p.hello(R, options=Options.NONE)), "stub area"),
        (lambda p: p.send(p.hello(R, designated_router=R_ON_LINK)), "point-to-point"),
        (lambda p: p.send(p.encode(p.hello(R), area=IPv4Address(1))), "area 0.0.0.1"),
        (lambda p: p.send(p.encode(p.hello(R), router_id=R)), "router ID 10.255.0.5"),
        (lambda p: p.send(p.encode(p.hello(R), password=b"secret")), "has a password"),
        (lambda p: p.send(with_octet(p.encode(p.hello(R)), 0, 3)), "version is 3"),
        (lambda p: p.send(with_octet(p.encode(p.hello(R)), 1, 6)), "type 6"),
        (lambda p: p.send(with_octet(p.encode(p.hello(R)), 31, 9)), "checksum"),
        (lambda p: p.send(p.encode(p.hello(R))[:-1]), "malformed"),
        (lambda p: p.send(p.hello(R), source=IPv4Address("192.0.2.1")), "from 192.0.2.1"),
        (lambda p: p.send(p.hello(R), destination=R), "to 10.255.0.5"),
    ],
)
def test_a_bad_packet_is_counted_named_and_dropped(stranger, send, said):
    send(stranger)
    assert (stranger.row["state"], stranger.row["dropped"]) == ("Down", 1)
    assert said in stranger.row["last_error"]


def test_nothing_is_taken_from_a_router_that_is_not_adjacent(stranger):
    stranger.send(stranger.hello(R), wait=SECOND)
    before = database(stranger.bench, "R")
    stranger.update(external("192.0.2.0/24"))
    assert database(stranger.bench, "R") == before


# Appendix D.


def signing(key=b"secret"):
    return Peer("password: secret", key=key)


def test_the_digest_is_md5_of_the_packet_and_the_padded_key():
    peer = signing().become_adjacent()
    sequences = []
    for _, ip in sent_to_x(peer):
        packet, digest = ip.payload[:-16], ip.payload[-16:]
        assert int.from_bytes(packet[2:4]) == len(packet)
        assert packet[12:20] == bytes.fromhex("0000 0002 0000 01 10")
        assert digest == hashlib.md5(packet + b"secret" + bytes(10)).digest()
        sequences.append(packet[20:24])
    assert sequences == sorted(sequences) != []


def test_only_16_octets_of_a_password_count():
    Peer("password: 0123456789abcdefXYZ", key=b"0123456789abcdef").become_adjacent()


@pytest.mark.parametrize(("key", "said"), [(b"Secret", "our password"), (None, "no MD5")])
def test_a_wrong_password_forms_no_adjacency(key, said):
    peer = signing(key)
    peer.send(peer.hello(R))
    assert peer.row["state"] == "Down"
    assert said in peer.row["last_error"]


def test_a_replay_is_dropped():
    peer = signing()
    one_way = peer.encode(peer.hello())
    peer.signed += 1
    peer.become_adjacent().send(one_way)
    assert (peer.row["state"], peer.row["dropped"]) == ("Full", 1)
    assert "replay" in peer.row["last_error"]


@pytest.mark.parametrize("dead", [40, 41], ids=["was heard", "had other timers"])
def test_a_neighbour_that_is_down_may_count_from_zero_again(dead):
    peer = signing()
    peer.send(peer.hello(R, dead=dead), wait=41 * SECOND)
    peer.signed = 0
    peer.become_adjacent()
