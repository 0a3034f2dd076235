"""Flooding, origination and ageing (RFC 2328 sections 12 to 14, RFC 5250 and RFC 3623)."""

from ipaddress import IPv4Address

import pytest

from bench import MILLISECOND, SECOND
from ospf.scripted import (
    FIRST,
    LAST,
    MAX_AGE,
    R_ON_LINK,
    TO_R,
    R,
    S,
    X,
    acknowledged,
    database,
    external,
    held,
    lsa,
    lsas_in,
    router_lsa,
    routes,
    stub,
)
from tailguard.wire import ospf
from tailguard.wire.ospf import LinkType, LsType, RouterLink

PREFIX, NETWORK = "192.0.2.0/24", "192.0.2.0"


def held_by(peer, router):
    return held(peer.bench, router, LsType.AS_EXTERNAL, NETWORK, X)


def test_the_router_lsa_is_as_section_12_4_1_1_has_it(peer):
    assert set(held(peer.bench, "S", 1, R).body.links) == {
        stub("10.255.0.5/32"),
        RouterLink(LinkType.POINT_TO_POINT, X, R_ON_LINK, 10),
        stub("10.1.0.0/31", 10),
        RouterLink(LinkType.POINT_TO_POINT, S, IPv4Address("10.1.0.2"), 10),
        stub("10.1.0.2/31", 10),
    }


def test_a_new_lsa_is_acknowledged_and_passed_on_older_but_not_back(peer):
    news = external(PREFIX, age=5)
    heard = peer.update(news)
    assert (acknowledged(heard), lsas_in(heard)) == ([news.header.key], [])
    assert held_by(peer, "S").octets == news.aged(6).octets


def test_a_duplicate_is_acknowledged_and_an_older_one_answered_with_the_newer(peer):
    news = external(PREFIX, sequence=5)
    peer.update(news)
    assert acknowledged(peer.update(news)) == [news.header.key]
    heard = peer.update(external(PREFIX, sequence=-5))
    assert (acknowledged(heard), [each.header.sequence for each in lsas_in(heard)]) == ([], [5])


def test_which_of_two_instances_is_newer(peer):
    """Section 13.1, where the sequence numbers are the same."""
    pair = (external(PREFIX, metric=metric, age=1000) for metric in (1, 2))
    lower, higher = sorted(pair, key=lambda each: each.header.checksum)
    for sent, kept in [
        (lower, lower),
        (higher, higher),
        (lower, higher),
        (higher.aged(200), higher),
        (higher.aged(50), higher.aged(50)),  # By more than MaxAgeDiff.
    ]:
        peer.update(sent)
        assert held_by(peer, "R").octets == kept.octets


def test_an_lsa_is_sent_until_that_instance_is_acknowledged(stranger):
    stranger.exchange()
    (first, *_) = (each for each in lsas_in(stranger.listen(3 * SECOND)) if each.header.id == R)
    stranger.acknowledge(router_lsa(R, sequence=first.header.sequence - 1))
    again = lsas_in(stranger.listen(6 * SECOND))
    assert first.contents in [each.contents for each in again]
    stranger.acknowledge(*again)
    assert lsas_in(stranger.listen(6 * SECOND)) == []


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        (ospf.decode_lsa(external("198.51.100.0/24").octets[:-1] + b"\1"), "wrong checksum"),
        (lsa(7, "198.51.100.0", X, bytes(16)), "unknown type 7"),
        (external("198.51.100.0/24", sequence=FIRST - 1), "reserved sequence number"),
        (lsa(1, S, X, bytes(4)), "describes another router"),
        (lsa(1, "10.9.9.9", "10.9.9.9", bytes.fromhex("00000001")), "malformed"),
    ],
)
def test_a_bad_lsa_costs_only_itself(peer, bad, said):
    before, good = database(peer.bench, "S"), external(PREFIX)
    assert acknowledged(peer.update(bad, good)) == [good.header.key]
    assert database(peer.bench, "S").keys() - before == {(5, NETWORK, str(X))}
    assert (peer.row["state"], peer.row["dropped"]) == ("Full", 1)
    assert said in peer.row["last_error"]


@pytest.mark.parametrize(("kind", "goes_on"), [(9, False), (10, True), (11, True)])
def test_an_unknown_opaque_lsa_goes_as_far_as_its_scope(peer, kind, goes_on):
    peer.update(lsa(kind, "200.0.0.1", X, b"anything"))
    key = kind, "200.0.0.1", str(X)
    assert key in database(peer.bench, "R")
    assert (key in database(peer.bench, "S")) == goes_on


def test_an_lsa_larger_than_the_mtu_is_passed_on_in_fragments(peer):
    large = router_lsa(X, TO_R, *(stub(f"10.7.{n}.0/24") for n in range(250)), sequence=0)
    assert len(large.octets) > 2 * 1500
    peer.run(SECOND, large)
    assert held(peer.bench, "S", 1, X).contents == large.contents
    assert routes(peer.bench, "S")["10.7.249.0/24"] == 20


# Section 14.


def test_an_lsa_that_reaches_max_age_is_flushed(peer):
    boundary = router_lsa(X, TO_R, flags=ospf.RouterFlag.AS_BOUNDARY, sequence=0)
    peer.run(SECOND, boundary, external(PREFIX, age=MAX_AGE - 5))
    assert PREFIX in routes(peer.bench, "R")
    (flushed,) = {each.header.aged(each.header.age) for each in lsas_in(peer.listen(6 * SECOND))}
    assert (str(flushed.id), flushed.age) == (NETWORK, MAX_AGE)
    assert PREFIX not in routes(peer.bench, "R")
    assert held_by(peer, "R") and not held_by(peer, "S")  # X has yet to acknowledge it.
    peer.send(ospf.LinkStateAcknowledgment((flushed,)))
    assert not held_by(peer, "R")


def test_a_flush_of_an_lsa_that_is_not_held_is_only_acknowledged(peer):
    since, flushed = peer.bench.now, external(PREFIX, age=MAX_AGE)
    assert acknowledged(peer.update(flushed)) == [flushed.header.key]
    assert peer.bench.messages("ospf", "Link State Update", since=since) == []


def test_its_own_lsas_are_refreshed_after_half_an_hour(peer):
    before = held(peer.bench, "R", 1, R)
    assert peer.run(1780 * SECOND) == []
    peer.run(100 * SECOND)
    again = held(peer.bench, "S", 1, R)
    assert (again.contents, again.header.sequence) == (before.contents, before.header.sequence + 1)


# Sections 13.4 and 12.1.6.


def test_its_own_lsa_from_before_a_reboot_is_outbid(peer):
    right = held(peer.bench, "R", 1, R).contents
    peer.run(SECOND, router_lsa(R, stub(PREFIX), sequence=77))
    now = held(peer.bench, "S", 1, R)
    assert (now.header.sequence, now.contents) == (78, right)


def test_one_that_it_no_longer_wants_is_flushed(peer):
    (flushed, *_) = peer.run(SECOND, external(PREFIX, router=R, sequence=77))
    assert (flushed.header.sequence, flushed.header.age) == (77, MAX_AGE)
    assert not held(peer.bench, "S", 5, NETWORK, R)


def test_one_that_another_router_flushes_comes_back(peer):
    own = held(peer.bench, "R", 1, R)
    peer.run(SECOND, own.aged(MAX_AGE))
    now = held(peer.bench, "S", 1, R)
    assert (now.header.sequence, now.contents) == (own.header.sequence + 1, own.contents)


def test_the_last_sequence_number_is_flushed_before_the_first_is_used(peer):
    right = held(peer.bench, "R", 1, R).contents
    heard = lsas_in(peer.update(router_lsa(R, sequence=LAST), wait=3 * SECOND))
    assert {(each.header.sequence, each.header.age) for each in heard} == {(LAST, MAX_AGE)}
    peer.acknowledge(heard[0])
    peer.run(SECOND)
    now = held(peer.bench, "S", 1, R)
    assert (now.header.sequence, now.contents) == (FIRST, right)


# RFC 3623 section 3.


def grace(seconds, **header):
    body = bytes.fromhex(f"0001 0004 {seconds:08x} 0002 0001 01 000000")
    return lsa(LsType.OPAQUE_LINK, "3.0.0.0", X, body, **header)


def test_a_restarting_neighbour_keeps_its_link_for_its_grace_period(peer):
    before = held(peer.bench, "S", 1, R)
    peer.update(grace(100, age=10))
    peer.send(peer.hello(), wait=88 * SECOND)
    assert (peer.row["state"], peer.row["helping"]) == ("Down", True)
    assert held(peer.bench, "S", 1, R) == before
    peer.listen(3 * SECOND)
    assert not peer.row["helping"]
    assert X not in [link.id for link in held(peer.bench, "S", 1, R).body.links]


def test_help_ends_when_the_grace_lsa_is_flushed(peer):
    before = held(peer.bench, "S", 1, R)
    peer.update(grace(100))
    peer.send(peer.hello())
    peer.exchange()
    assert peer.row["helping"]
    peer.run(200 * MILLISECOND, grace(100, age=MAX_AGE))
    assert not peer.row["helping"]
    assert held(peer.bench, "S", 1, R) == before


def test_a_grace_period_that_is_over_gets_no_help(peer):
    peer.update(grace(100, age=100))
    assert not peer.row["helping"]
