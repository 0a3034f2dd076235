"""The PW Bandwidth TLV and admission control (RFC 7267 section 4.2)."""

import math

import pytest

from bench import SECOND
from placement.networks import (
    bandwidth,
    held,
    mappings,
    releases,
    row,
    said,
    send,
    send_mapping,
    start,
    stray_fec,
    way,
)
from tailguard.wire import ldp
from tailguard.wire.ldp import MessageType

requirement = pytest.mark.requirement

GIGABIT = {"bandwidth": "1G"}


@requirement("7267-4.2-c", "7267-4.2-e", "7267-4.2-f", "7267-4.2.3-i")
def test_bandwidth_is_held_once_in_each_direction_of_each_segment_and_given_back():
    bench = start("A S1 Z", pseudowires={"PW": {"bandwidth": "80M"}})
    assert {m.find(ldp.PwBandwidth).forward.rate for m in mappings(bench)} == {10_000_000}
    assert held(bench) == {
        "A": (1, {"S1": 80}),
        "S1": (2, {"Z": 80, "A": 80}),
        "Z": (1, {"S1": 80}),
    }
    assert row(bench, "A")["bandwidth"] == row(bench, "Z")["bandwidth"] == 80_000_000
    bench.fail("node:A")
    bench.settle()
    assert not held(bench)
    assert row(bench)["bandwidth"] is None


@requirement("7267-4.2-a", "7267-4.2-e", "7267-4.2-h")
@pytest.mark.parametrize(
    ("forward", "reverse", "fits"),
    [(1000, 100, True), (1001, 100, False), (1000, 101, False), (math.inf, 0, False)],
)
def test_the_forward_rate_counts_towards_the_next_hop_and_the_reverse_towards_the_last(
    forward, reverse, fits
):
    bench = start("A S1 Z", links={"A S1": GIGABIT, "S1 Z": {"bandwidth": "100M"}}, pseudowires={})
    send_mapping(bench, "Z", "S1", stray_fec(bench), bandwidth(forward, reverse))
    assert releases(bench) == ([] if fits else [("S1", "Z", 0x37)])
    assert held(bench) == ({"S1": (2, {"A": forward, "Z": reverse})} if fits else {})


@requirement("7267-4.2-a", "7267-4.2-f", "7267-4.2-h", "7267-5.2-f")
def test_a_full_link_refuses_the_next_pseudowire():
    wanted = {name: {"bandwidth": "400M"} for name in ("One", "Two", "Three")}
    bench = start("A S1 S2 Z", links={"A S1": GIGABIT}, pseudowires=wanted)
    assert [way(bench, name) for name in wanted] == ["S1 S2", "S1 S2", None]
    refused = row(bench, service="Three")
    assert (refused["state"], refused["status"], refused["status_from"]) == (
        "down",
        "Bandwidth resources unavailable",
        "S1",
    )
    assert releases(bench)[:2] == [("S1", "S2", 0x37), ("S2", "Z", 0x37)]
    assert held(bench)["S2"] == (4, {"S1": 800, "Z": 800})


def test_a_provisioned_pseudowires_bandwidth_is_not_given_to_a_dynamic_one():
    fixed = {"placement": "static", "via": ["S1"], "bandwidth": "600M"}
    wanted = {"PW": {"bandwidth": "600M"}, "Fixed": fixed}
    bench = start("A S1 Z", "A S2 S3 Z", links={"A S1": GIGABIT}, pseudowires=wanted)
    assert [way(bench, name) for name in wanted] == ["S2 S3", "S1"]


def test_rates_that_fill_a_link_exactly_fit_despite_rounding():
    rates = {"One": 333_333_400, "Two": 333_333_400, "Three": 333_333_200}
    wanted = {name: {"bandwidth": rate} for name, rate in rates.items()}
    bench = start("A S1 Z", links={"A S1": GIGABIT}, pseudowires=wanted)
    assert not bench.undelivered()


@requirement("7267-4.2-a", "7267-4.2-c")
@pytest.mark.parametrize("full", ["S1 Z", "A S1"], ids=["its own link", "a link further on"])
def test_a_pseudowire_that_does_not_fit_the_best_way_takes_another_and_stays(full):
    wanted = {name: {"bandwidth": "600M"} for name in ("One", "Two")}
    bench = start("A S1 Z", "A S2 S3 Z", "S2 S4", links={full: GIGABIT}, pseudowires=wanted)
    assert sorted(way(bench, name) for name in wanted) == ["S1", "S2 S3"]
    since = bench.now
    bench.fail("node:S4")
    bench.run_for(10 * SECOND)
    assert not said(bench, since=since)


@requirement("7267-4.2-a")
def test_every_link_of_a_tunnel_counts_even_when_two_tunnels_share_it():
    links = {"P1 S1": GIGABIT}
    bench = start("A P1 Z", "P1 S1", peers=["A S1", "S1 Z"], links=links, pseudowires={})
    send_mapping(bench, "Z", "S1", stray_fec(bench), bandwidth(600, 600))
    assert releases(bench) == [("S1", "Z", 0x37)]
    send_mapping(bench, "Z", "S1", stray_fec(bench), bandwidth(600, 400))
    assert held(bench) == {"S1": (2, {"A": 600, "Z": 400})}


@requirement("7267-4.2-e", "7267-4.2-h")
def test_the_tt_pe_refuses_too():
    bench = start("A S1 Z", links={"A S1": GIGABIT}, pseudowires={"PW": {"bandwidth": "600M"}})
    forward = mappings(bench, receiver="A")[0]
    send_mapping(bench, "S1", "A", forward.fecs[0], bandwidth(1, 1001))
    assert ("A", "S1", 0x37) in releases(bench)


@requirement("7267-4.2-i")
def test_a_t_pe_that_is_refused_bandwidth_takes_the_other_direction_down():
    bench = start("A S1 Z", pseudowires={"PW": {"bandwidth": "1M"}})
    since, (forward,) = bench.now, mappings(bench, sender="Z")
    status = ldp.Status.of(ldp.StatusCode.BANDWIDTH_RESOURCES_UNAVAILABLE, u_bit=True)
    label = forward.find(ldp.GenericLabel).label
    send(bench, "S1", "Z", MessageType.LABEL_RELEASE, forward.fecs[0], status, label=label)
    answers = [each.type for each in said(bench, sender="Z", since=since)]
    assert answers[:2] == ["Label Withdraw", "Label Release"]
