"""AII routes in BGP (RFC 7267 section 4.1.3)."""

from dataclasses import replace
from ipaddress import IPv6Address

import pytest

from placement.networks import aii, mappings, row, send_mapping, start
from tailguard.network.file.values import parse_aii_prefix
from tailguard.wire import bgp, ldp

requirement = pytest.mark.requirement

PREFIX = parse_aii_prefix("9:1.0.0.0:0/40")


def routes(bench, router, to):
    prefix = str(to) if to is PREFIX else f"{bench.network.routers[to].aii}/64"
    return [
        (" ".join(each["path"]), each["state"])
        for each in bench.show("aii", router)
        if each["prefix"] == prefix
    ]


def announce(bench, *attributes, next_hop=None):
    """From A to S1."""
    next_hop = next_hop or bench.network.routers["A"].address
    mandatory = bgp.Origin(), bgp.AsPath()
    nlri = [bgp.PwNlri(PREFIX)]
    (update,) = bgp.announcements(bgp.PW_ROUTING, next_hop, nlri, (*mandatory, *attributes))
    bench.inject_stream("A", "S1", bgp.PORT, update.encode())
    bench.settle()


@requirement("7267-4.1.3-a", "7267-4.1.3-b", "7267-4.1.1-a")
def test_routes_go_from_pe_to_pe_each_s_pe_making_itself_the_next_hop():
    peers = ["A S1", "S1 Z", "A S2", "S2 S3", "S3 Z"]
    bench = start("A P1 S1 Z", "A S2 S3 Z", peers=peers)
    assert routes(bench, "Z", to="A") == [("S1 A", "best"), ("S3 S2 A", "alternate")]
    sessions = {frozenset((each["router"], each["peer"])) for each in bench.show("bgp")}
    assert sessions == {frozenset(pair.split()) for pair in peers}
    for logged in bench.messages("bgp", "UPDATE"):
        if reach := logged.message.find(bgp.MpReachNlri):
            assert (reach.family.afi, reach.family.safi) == (25, 6)
            assert reach.next_hop == bench.network.routers[logged.sender].address


@requirement("7267-4.1.3-b")
def test_a_t_pe_passes_no_route_on():
    bench = start("A T Z", "T S1")
    assert routes(bench, "T", to="A") == [("A", "best")]
    assert not routes(bench, "Z", to="A")
    assert row(bench)["status"] == "AII Unreachable"


def test_of_equally_many_segments_the_nearer_first_hop_is_preferred():
    bench = start("A S1 Z", "A S2 Z", links={"S1 Z": {"metric": 15}})
    assert routes(bench, "Z", to="A") == [("S2 A", "best"), ("S1 A", "alternate")]


def test_a_dead_pes_routes_do_not_go_round_a_ring():
    bench = start("A S1 S2 S3 S1", "S3 Z")
    bench.fail("node:A")
    bench.settle()
    assert not any(routes(bench, router, to="A") for router in ("S1", "S2", "S3", "Z"))


@requirement("7267-4.1.3-c")
def test_a_route_target_and_unknown_transitive_attributes_go_on_with_the_route():
    bench = start("A S1 Z")
    target = bgp.ExtendedCommunities((bgp.ExtendedCommunity.route_target(1, 2),))
    announce(bench, target, bgp.RawAttribute(200, b"on"), bgp.RawAttribute(201, b"", False))
    update = bench.messages("bgp", "UPDATE", "S1", "Z")[-1].message
    assert update.find(bgp.ExtendedCommunities) == target
    assert [(each.type, each.partial) for each in update.find_all(bgp.RawAttribute)] == [
        (200, True)
    ]
    assert routes(bench, "Z", to=PREFIX) == [("S1 A", "best")]


def test_a_route_that_would_outgrow_an_update_is_used_but_not_passed_on():
    bench = start("A S1 Z")
    announce(bench, bgp.RawAttribute(200, bytes(4030)))
    assert routes(bench, "S1", to=PREFIX)
    assert not routes(bench, "Z", to=PREFIX)


@requirement("7267-4.2-d")
def test_any_address_of_a_peer_will_do_as_a_next_hop():
    bench = start("A S1 Z")
    announce(bench, next_hop=bench.wire("A", "S1").link.end_at("A").address)
    fec = ldp.GeneralizedPwIdFec(aii(bench, "Z", 99), replace(PREFIX.aii, ac_id=1))
    send_mapping(bench, "Z", "S1", fec)
    assert fec in [mapping.fecs[0] for mapping in mappings(bench, "S1", "A")]


@requirement("7267-4.1.3-d")
def test_an_ipv6_next_hop_is_read_but_leads_nowhere_in_an_ipv4_core():
    bench = start("A S1 Z")
    announce(bench, next_hop=IPv6Address("2001:db8::1"))
    assert not routes(bench, "S1", to=PREFIX)
    assert routes(bench, "S1", to="A")
    assert not bench.errors()


@requirement("7267-4.1.3-f")
@pytest.mark.parametrize("length", [95, 129, 161])
def test_an_invalid_length_costs_the_peer_its_routes(length):
    bench = start("A S1 Z")
    nlri = bgp.RawNlri(bytes([length]) + bytes((length + 7) // 8))
    reach = bgp.MpReachNlri(bgp.PW_ROUTING, bench.network.routers["A"].address, (nlri,))
    bench.inject_stream(
        "A", "S1", bgp.PORT, bgp.Update((reach, bgp.Origin(), bgp.AsPath())).encode()
    )
    bench.settle()
    assert not routes(bench, "Z", to="A")
    assert routes(bench, "S1", to="Z")
    assert f"length is {length}" in bench.errors()[0]["text"]
