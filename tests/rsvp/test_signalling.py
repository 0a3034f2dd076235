"""RSVP-TE itself: RFC 2205 and RFC 3209."""

import random
from dataclasses import replace
from ipaddress import IPv4Address
from itertools import pairwise

import pytest

from bench import MILLISECOND, SECOND, Bench
from rsvp.networks import (
    LADDER,
    address,
    describe,
    inject,
    ladder,
    last,
    rows,
    sent,
    start,
    watch,
    way,
    with_objects,
)
from tailguard.wire import rsvp
from tailguard.wire.rsvp import ErrorCode, IpPrefix, RoutingProblem

ELSEWHERE = IPv4Address("192.0.2.1")


def unprotected(**sections):
    return ladder(fast_reroute=False, **sections)


def another_path(bench, *objects, **without):
    """A's Path to B, but for a tunnel that nobody has yet."""
    path = last(bench, "Path", "A", "B", "One")
    session = replace(path.find(rsvp.Session), tunnel_id=999)
    return with_objects(path, session, rsvp.SessionAttribute("Other"), *objects, **without)


def test_each_hop_switches_on_the_label_that_the_next_one_gave():
    bench = unprotected()
    given = [last(bench, "Resv", b, a).find(rsvp.Label).label for a, b in pairwise("ABCD")]
    assert way(bench) == "A B C D"
    assert bench.labels("CE1", "CE2") == [[], *([label] for label in given), []]


def test_the_explicit_route_shrinks_as_the_recorded_route_grows():
    bench = unprotected()
    paths = [last(bench, "Path", a, b) for a, b in pairwise("ABCD")]
    assert [len(path.find(rsvp.ExplicitRoute).subobjects) for path in paths] == [3, 2, 1]
    assert [len(path.find(rsvp.RecordRoute).subobjects) for path in paths] == [1, 2, 3]
    hops = last(bench, "Resv", "B", "A").find(rsvp.RecordRoute).subobjects
    assert [hop.address for hop in hops[::2]] == [address(bench, router) for router in "BCD"]
    assert [[hop.label] for hop in hops[1::2]] == bench.labels("CE1", "CE2")[1:-1]


def test_refreshes_are_jittered_around_30_seconds():
    bench = unprotected()
    bench.run_for(600 * SECOND)
    for kind, hop in (("Path", "BC"), ("Resv", "CB")):
        times = [m.time_us for m in bench.messages("rsvp", kind, *hop, since=SECOND)]
        gaps = [(b - a) / SECOND for a, b in pairwise(times)]
        assert 15 <= min(gaps) < 25 and 35 < max(gaps) <= 45
    assert way(bench) == "A B C D"


def test_state_that_is_not_refreshed_times_out():
    bench = unprotected()
    (label,) = bench.labels("CE1", "CE2")[2]
    bench.crash_controller("A")
    bench.run_for(150 * SECOND)
    assert len(rows(bench)) == 3
    bench.run_for(10 * SECOND)  # (3 + 0.5) * 1.5 * 30 s is 157.5 s
    assert rows(bench) == []
    assert label not in [row["label"] for row in bench.show("forwarding", "C")]


def test_a_lost_resv_is_made_up_for():
    bench = Bench(describe(LADDER, lsps={"One": {"from": "CE1@A", "to": "CE2@D"}}))
    with bench.losing("C", "B", lambda frame: frame[12:14] == b"\x08\x00" and frame[23] == 46):
        bench.run_for(SECOND)
    assert way(bench) is None
    bench.settle(10 * SECOND)
    assert way(bench) == "A B C D"


def test_a_better_route_is_made_before_the_old_one_is_broken():
    bench = unprotected()
    labels = bench.label_counts()
    bench.fail("link:B:C")
    bench.settle()
    bench.run_for(SECOND)
    assert way(bench) == "A W X Y C D"
    old, since = last(bench, "Path", "A", "W"), bench.now
    assert watch(bench, lambda: bench.restore("link:B:C"), 4 * SECOND)["CE1", "CE2"].lost == 0
    assert way(bench) == "A B C D"

    new = last(bench, "Path", "A", "B")
    assert new.find(rsvp.Session) == old.find(rsvp.Session)
    assert new.find(rsvp.SenderTemplate) != old.find(rsvp.SenderTemplate)
    kinds = [m.type for m in bench.messages("rsvp", since=since) if "A" in (m.sender, m.receiver)]
    assert kinds == ["Path", "Resv", "PathTear"]
    bench.run_for(5 * SECOND)
    assert bench.label_counts() == labels


def two_lsps(links, bandwidths):
    lsp = {"from": "CE1@A", "bandwidth": "600M"}
    lsps = {"One": lsp | {"to": "CE2@D"}, "Two": lsp | {"to": "CE3@D"}}
    options = {link: {"bandwidth": size} for link, size in bandwidths.items()}
    return start(f"{links} CE3-D", options, lsps=lsps, fast_reroute=False)


@pytest.mark.parametrize("narrow", ["A-B", "B-C"])
def test_an_lsp_that_a_link_has_no_room_for_goes_another_way(narrow):
    bench = two_lsps(LADDER, {narrow: "1G"})
    assert way(bench) == "A B C D"
    assert narrow.replace("-", " ") not in way(bench, "CE1", "CE3")
    if narrow == "B-C":
        error = last(bench, "PathErr", "B", "A").find(rsvp.ErrorSpec)
        assert (error.code, error.value) == (1, 2)


def test_an_lsp_with_no_room_anywhere_says_so_and_leaves_nothing_behind():
    bench = two_lsps("CE1-A CE2-D A-B B-D", {"B-D": "1G"})
    bench.run_for(100 * SECOND)
    bench.settle()
    (row,) = (row for row in bench.show("services", "A") if row["service"] == "Two")
    assert row["state"] == "down" and "bandwidth" in row["reason"]
    assert rows(bench, lsp="Two") == []
    assert len(sent(bench, "PathErr", "B", "A")) < 15


def test_a_tunnel_shares_bandwidth_with_itself_when_it_moves():
    bench = unprotected(
        options={"A-B": {"bandwidth": "1G"}, "A-W": {"metric": 20}}, lsp={"bandwidth": "1G"}
    )
    bench.fail("link:B:C")
    bench.settle()
    assert way(bench).startswith("A B X") and sent(bench, "PathErr", "B", "A") == []
    bench.run_for(SECOND)
    port = bench.wire("A", "B").link.end_at("A").number
    assert bench.stack("A").rsvp.lsps.admission.reserved(port) == 1e9


def hops(bench, *routers, loose=False):
    first, *rest = (address(bench, router) for router in routers)
    return rsvp.ExplicitRoute((IpPrefix(first), *(IpPrefix(a, loose=loose) for a in rest)))


@pytest.mark.parametrize(
    ("change", "code", "value"),
    [
        (lambda b: hops(b, "C", "D"), 24, RoutingProblem.BAD_INITIAL_SUBOBJECT),
        (lambda b: hops(b, "B", "D"), 24, RoutingProblem.BAD_STRICT_NODE),
        (lambda b: rsvp.ExplicitRoute(()), 24, RoutingProblem.BAD_EXPLICIT_ROUTE_OBJECT),
        (
            lambda b: rsvp.ExplicitRoute(
                (IpPrefix(address(b, "B")), IpPrefix(ELSEWHERE, loose=True))
            ),
            24,
            RoutingProblem.BAD_LOOSE_NODE,
        ),
        (
            lambda b: rsvp.RecordRoute((rsvp.RecordedAddress(address(b, "B")),)),
            24,
            RoutingProblem.RRO_INDICATED_ROUTING_LOOPS,
        ),
        (lambda b: rsvp.SenderTspec(rsvp.TokenBucket(rate=float("inf"))), 21, 4),
        (lambda b: rsvp.LabelRequest(0x1234), 24, RoutingProblem.UNSUPPORTED_L3PID),
        (lambda b: rsvp.RawObject(99, 1, bytes(4)), ErrorCode.UNKNOWN_OBJECT_CLASS, 99 << 8 | 1),
    ],
)
def test_a_bad_path_is_answered_with_its_error_and_makes_no_state(change, code, value):
    bench = unprotected()
    inject(bench, "A", "B", another_path(bench, change(bench)))
    error = last(bench, "PathErr", "B", "A").find(rsvp.ErrorSpec)
    assert (error.node, error.code, error.value) == (address(bench, "B"), code, value)
    assert rows(bench, lsp="Other") == []


@pytest.mark.parametrize("route", ["loose", "none"])
def test_a_path_without_a_strict_route_follows_the_igp(route):
    bench = unprotected()
    loose = [hops(bench, "B", "D", loose=True)] if route == "loose" else []
    inject(bench, "A", "B", another_path(bench, *loose, without=[rsvp.ExplicitRoute]))
    assert [row["route"] for row in rows(bench, "B", lsp="Other")] == [["C", "D"]]
    assert [row["in_label"] for row in rows(bench, "D", lsp="Other")] == [3]


def test_unknown_objects_are_passed_on_or_dropped_by_their_class():
    bench = unprotected()
    passed, dropped = rsvp.RawObject(0xF0, 1, b"keep"), rsvp.RawObject(0xB0, 1, b"drop")
    inject(bench, "A", "B", another_path(bench, passed, dropped))
    assert last(bench, "Path", "C", "D", "Other").find_all(rsvp.RawObject) == (passed,)


def test_a_resv_with_no_path_is_refused_and_its_lsp_soon_goes():
    bench = unprotected()
    inject(bench, "A", "B", another_path(bench))
    assert last(bench, "ResvErr", "A", "B").find(rsvp.ErrorSpec).code == 3
    bench.run_for(5 * SECOND)
    assert rows(bench, lsp="Other") == []


def test_a_path_that_comes_after_its_resv_was_refused_is_answered():
    bench = unprotected()
    path = another_path(bench)
    inject(bench, "A", "B", path)
    answers = len(sent(bench, "Resv", "B", "A", "Other"))
    inject(bench, "A", "B", path)
    assert len(sent(bench, "Resv", "B", "A", "Other")) == answers + 1


def test_a_reserved_label_is_refused():
    bench = unprotected()
    inject(bench, "C", "B", with_objects(last(bench, "Resv", "C", "B"), rsvp.Label(7)))
    error = last(bench, "ResvErr", "B", "C").find(rsvp.ErrorSpec)
    assert (error.code, error.value) == (24, RoutingProblem.UNACCEPTABLE_LABEL_VALUE)
    assert way(bench) == "A B C D"


def test_only_its_own_neighbours_can_tear_an_lsp_down():
    bench = unprotected()
    hop = rsvp.RsvpHop(bench.wire("X", "B").link.end_at("X").address)
    for kind, message in ((5, last(bench, "Path", "A", "B")), (6, last(bench, "Resv", "C", "B"))):
        inject(bench, "X", "B", replace(with_objects(message, hop), type=kind))
    assert way(bench) == "A B C D"


def test_a_resv_tear_reaches_the_head_which_signals_again():
    bench = unprotected()
    inject(bench, "D", "C", replace(last(bench, "Resv", "D", "C"), type=6))
    assert sent(bench, "ResvTear", "B", "A") and way(bench) is None
    bench.settle(SECOND)
    assert way(bench) == "A B C D"


def test_nobody_waits_long_for_an_implementation_that_may_not_run_rsvp():
    lsps = {"One": {"from": "CE1@A", "to": "CE2@FRR"}}
    bench = Bench(describe("CE1-A A-FRR CE2-FRR", routers={"FRR": {"external": True}}, lsps=lsps))
    bench.crash_controller("FRR")
    bench.run_for(SECOND)
    (row,) = bench.show("waiting", "A")
    assert row["what"] == "the LSP One to FRR: it is being signalled"
    bench.run_for(4 * SECOND)
    (row,) = bench.show("services", "A")
    assert row["state"] == "down" and "its Path by FRR is not answered" in row["reason"]
    assert bench.show("waiting", "A") == []


def test_damaged_messages_never_stop_a_router():
    bench, chance = ladder(method="one-to-one"), random.Random(1)
    originals = bench.messages("rsvp", receiver="B")
    for _ in range(400):
        logged = chance.choice(originals)
        objects = [each for each in logged.message.objects if chance.random() > 0.05]
        kind = chance.choice([logged.message.type] * 4 + [1, 2, 3, 4, 5, 6, 7])
        data = bytearray(rsvp.Message(kind, tuple(objects), has_checksum=False).encode())
        for _ in range(chance.randrange(3)):
            data[chance.randrange(8, len(data))] = chance.choice([0, 1, 32, 255])
        inject(bench, logged.sender, "B", bytes(data))
    bench.run_for(200 * SECOND + 500 * MILLISECOND)
    bench.settle()
    assert way(bench) == "A B C D"
