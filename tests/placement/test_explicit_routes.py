"""RFC 7392, by the steps of its section 4.1."""

from itertools import pairwise

import pytest

from placement.networks import (
    aii,
    bandwidth,
    held,
    mappings,
    releases,
    row,
    said,
    send_mapping,
    start,
    stray_fec,
    way,
)
from tailguard.network.file.values import parse_aii_prefix
from tailguard.wire import ldp
from tailguard.wire.aii import AiiPrefix

requirement = pytest.mark.requirement

# A - S1 ----------- Z
#  \                /
#   S2 - S3 - S4 - S5        S3, S4 and S5 share prefixes that no other router is in.
CHAINS = "A S1 Z", "A S2 S3 S4 S5 Z"
ROUTERS = {f"S{n}": {"address": f"10.7.0.{n}", "aii": f"7:0.0.0.{n}"} for n in (3, 4, 5)}
GROUP = "7:0.0.0.0:0/32"
PREFIXES = {"GROUP": GROUP, "NOWHERE": "9:9.9.9.9"}


def placed(route, active="Z"):
    aiis = ["1:0.0.0.1:1", "1:0.0.0.2:1"][:: 1 if active == "Z" else -1]
    return start(*CHAINS, routers=ROUTERS, pseudowires={"PW": {"route": route, "aiis": aiis}})


def hop(bench, text):
    """`S1` is strict, `~S1` is loose, and `GROUP` is the three that share a prefix."""
    name = text.removeprefix("~")
    prefix = (
        parse_aii_prefix(PREFIXES[name]) if name in PREFIXES else AiiPrefix(aii(bench, name), 64)
    )
    return ldp.L2PwAddressHop(prefix, loose=text != name)


def route(bench, text):
    return ldp.ExplicitRoute(tuple(hop(bench, each) for each in text.split()))


def sent_from_a(text, first="S2"):
    """A mapping for Z, with this route, as it reaches the first S-PE."""
    bench = start(*CHAINS, routers=ROUTERS, pseudowires={})
    send_mapping(bench, "A", first, stray_fec(bench, "A", "Z"), route(bench, text), bandwidth(1, 1))
    return bench


@requirement("7392-3.2-a", "7392-4.1-a")
@pytest.mark.parametrize("active", ["A", "Z"])
@pytest.mark.parametrize(
    "written",
    [
        ["S2", "S3", "S4", "S5"],
        ["S2", "S3", "S4", "S5", "Z"],
        ["A", "S2", {"loose": "S5"}],
        [{"loose": "S4"}],
        ["S2", "10.7.0.0/24", "Z"],
        ["S2", "::ffff:10.7.0.0/120", "Z"],
        ["S2", GROUP, "Z"],
        [{"loose": "10.7.0.4/32"}],
        [{"loose": "::ffff:10.7.0.4/128"}],
    ],
    ids=str,
)
def test_a_route_means_the_same_whichever_end_is_active(written, active):
    bench = placed(written, active)
    assert way(bench) == "S2 S3 S4 S5"
    passive = "A" if active == "Z" else "Z"
    assert mappings(bench, sender=active)[-1].find(ldp.ExplicitRoute)
    reverse = mappings(bench, sender=passive) + mappings(bench, receiver=active)
    assert not any(mapping.find(ldp.ExplicitRoute) for mapping in reverse)


@requirement("7392-4.1-k")
@pytest.mark.parametrize(("active", "origin"), [("A", "S2"), ("Z", "S4")])
def test_a_gap_between_strict_hops_fails_from_either_end(active, origin):
    bench = placed(["S2", "S4"], active)
    found = row(bench, active)
    assert (found["status"], found["status_from"]) == ("Bad Strict Node Error", origin)
    assert not held(bench)


@requirement("7392-4.1-a")
def test_an_st_pe_that_cannot_start_the_route_sends_nothing():
    bench = placed(["S3"], active="A")
    assert (row(bench, "A")["status"], row(bench, "A")["status_from"]) == (
        "Bad Strict Node Error",
        "A",
    )
    assert not said(bench)


def case(text, sent_on, *ids):
    return pytest.param(text, sent_on, marks=requirement(*ids), id=text)


@pytest.mark.parametrize(
    ("text", "sent_on"),
    [
        case("S2 S3", ["S3", None, None, None], "7392-4.1-g", "7392-4.1-i"),
        case("S2 ~S2 S2 S3 S4", ["S3 S4", "S4", None, None], "7392-4.1-h"),
        case("~S4", ["S3 ~S4", "~S4", None, None], "7392-4.1-d", "7392-4.2-d"),
        case("S2 ~S5", ["S3 ~S5", "S4 ~S5", "~S5", None], "7392-4.1-m"),
        case(
            "S2 GROUP Z",
            ["GROUP Z", "S4 GROUP Z", "S5 GROUP Z", "Z"],
            *("7392-4.1-j", "7392-4.2-b", "7392-4.2-c"),
        ),
    ],
)
def test_what_each_s_pe_sends_on(text, sent_on):
    bench = sent_from_a(text)
    _, *onward = said(bench, "Label Mapping")
    assert [each.receiver for each in onward] == ["S3", "S4", "S5", "Z"]
    routes = [each.message.find(ldp.ExplicitRoute) for each in onward]
    assert routes == [each and route(bench, each) for each in sent_on]
    assert not releases(bench)


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        case("", ("S2", 0x04000001), "7392-4.1-e"),
        case("S3", ("S2", 0x04000004), "7392-4.1-c"),
        case("S2 S4", ("S2", 0x04000002), "7392-4.1-k"),
        case("S2 GROUP S1", ("S3", 0x04000002), "7392-4.1-k"),
        case("S2 S3 ~NOWHERE", ("S3", 0x04000003), "7392-4.1-l"),
        case("~NOWHERE", ("S2", 0x04000003), "7392-4.1-d"),
        case("S2 S3 S2", ("S3", 0x3A), "7392-4.1-a", "7392-4.1-b"),
        case("S2 S3 S4 ~S2", ("S4", 0x3A), "7392-4.1-a", "7392-4.1-b"),
    ],
)
def test_a_route_that_cannot_be_followed_is_released_all_the_way_back(text, refusal):
    bench, (origin, code) = sent_from_a(text), refusal
    back = ["S4", "S3", "S2", "A"]
    back = back[back.index(origin) :]
    assert releases(bench) == [(near, far, code) for near, far in pairwise(back)]
    assert not mappings(bench, sender=origin)
    assert not held(bench)


@requirement("7392-4.1-c")
@pytest.mark.parametrize(
    ("text", "code"), [("S2", 0x04000004), ("Z S5", 0x04000002), ("~S5", 0x04000003)]
)
def test_the_tt_pe_refuses_a_route_that_is_not_at_its_end(text, code):
    bench = placed(["S3"], active="A")
    fec = ldp.GeneralizedPwIdFec(*bench.network.pseudowires["PW"].aiis)
    send_mapping(bench, "S1", "Z", fec, route(bench, text))
    assert releases(bench) == [("Z", "S1", code)]
    assert not held(bench)


def test_a_hop_that_has_no_meaning_for_a_pseudowire_gives_no_route():
    bench = start(*CHAINS, pseudowires={})
    hops = hop(bench, "S2"), ldp.AsNumberHop(65000)
    send_mapping(bench, "A", "S2", stray_fec(bench, "A", "Z"), ldp.ExplicitRoute(hops))
    assert releases(bench) == [("S2", "A", 0x0D)]
    assert not held(bench)


@requirement("7392-3.4.3-c")
def test_an_unknown_type_of_hop_gives_the_unknown_tlv_notification():
    bench = start(*CHAINS, pseudowires={})
    hops = hop(bench, "S2"), ldp.RawTlv(0x08FF, bytes(4))
    send_mapping(bench, "A", "S2", stray_fec(bench, "A", "Z"), ldp.ExplicitRoute(hops))
    notice = bench.messages("ldp", "Notification", "S2", "A")[-1].message
    assert notice.find(ldp.Status).code == 0x06
    assert not mappings(bench, sender="S2")
    assert not held(bench)


def test_an_abstract_node_is_entered_by_another_member_when_one_dies():
    routers = {name: ROUTERS[name] for name in ("S3", "S4")}
    wanted = {"PW": {"route": ["S2", GROUP]}}
    bench = start("A S1 Z", "A S2 S3 Z", "S2 S4 Z", routers=routers, pseudowires=wanted)
    _, member = way(bench).split()
    bench.fail(f"node:{member}")
    bench.settle()
    assert way(bench) == ("S2 S4" if member == "S3" else "S2 S3")
