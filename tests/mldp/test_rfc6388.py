"""Building, pruning and moving trees (RFC 6388, RFC 7060)."""

import pytest

from bench import MILLISECOND, SECOND, Bench
from mldp.trees import (
    FIGURE_2,
    FIGURE_4,
    LONG_AFTER,
    Watch,
    address,
    labels_in,
    row,
    send_ldp,
    sent,
    statuses,
)
from tailguard.forwarding.ports import SESSION_COUNT, TICK_PORT
from tailguard.protocols.routing.completion import PATIENCE
from tailguard.wire import ldp
from tailguard.wire.ldp import MbbCode, MessageType

#  S - Root - T - L1 - A      and a dearer way from Root by U to L1
#              \- L2 - B, C
NETWORK = """
    routers: [Root, T, U, L1, L2]
    customers: [S, A, B, C]
    links:
      - [S, Root]
      - [A, L1]
      - [B, L2]
      - [C, L2]
      - [Root, T]
      - [T, L1]
      - [T, L2]
      - {ends: [Root, U], metric: 20}
      - {ends: [U, L1], metric: 20}
    trees:
"""
P2MP = NETWORK + "      TV: {from: S@Root, to: [A@L1, B@L2, C@L2], id: 7}"
MP2MP = NETWORK + "      TV: {root: Root, members: [S@Root, A@L1, B@L2, C@L2], id: 7}"
BOTH = pytest.mark.parametrize("network", [P2MP, MP2MP], ids=["p2mp", "mp2mp"])


def fec(bench, kind=ldp.P2mpFec):
    return kind(address(bench, "Root"), bytes.fromhex("01 0004 00000007"))


def links_crossed(journey):
    return sorted((visit.came_by.source, visit.device.name) for visit in journey.visits[1:])


def test_a_p2mp_packet_crosses_each_link_of_the_tree_once():
    bench = Bench.start(P2MP)
    journey = bench.send("S", "A")
    assert journey.receivers == ["A", "B", "C"]
    assert links_crossed(journey) == [
        *[("L1", "A"), ("L2", "B"), ("L2", "C")],
        *[("Root", "T"), ("S", "Root"), ("T", "L1"), ("T", "L2")],
    ]
    (mapping,) = sent(bench, "Label Mapping", "T")
    assert (mapping.receiver, mapping.message.fecs) == ("Root", (fec(bench),))
    assert bench.labels("S", "A")[1] == labels_in([mapping])
    roles = {each["router"]: (each["role"], each["state"]) for each in bench.show("mldp")}
    assert roles == {
        "Root": ("root", "up"),
        "T": ("transit", "up"),
        "L1": ("leaf", "up"),
        "L2": ("leaf", "up"),
    }


def test_an_mp2mp_packet_reaches_every_other_member():
    bench = Bench.start(MP2MP)
    for sender in "SABC":
        receivers = sorted(set("SABC") - {sender})
        assert bench.send(sender, receivers[0]).receivers == receivers
    assert bench.path("A", "B") == ["A", "L1", "T", "L2", "B"]
    assert bench.path("B", "C") == ["B", "L2", "C"]


def test_upstream_labels_are_given_in_order_from_the_root():
    bench = Bench.start(MP2MP)
    upstream = (fec(bench, ldp.Mp2mpUpstreamFec),)
    given = [m for m in sent(bench, "Label Mapping") if m.message.fecs == upstream]
    assert [m.sender for m in given] == ["Root", "T", "T"]
    assert len(set(labels_in(given))) == 3


@BOTH
def test_members_leave_and_join_without_disturbing_the_others(network):
    bench = Bench.start(network)
    others = Watch(bench, [flow for flow in bench.flows if {flow.sender, flow.receiver} <= {*"SA"}])
    mldp, since = bench.stack("L2").mldp, bench.now

    assert mldp.leave("TV", "B")
    assert not mldp.leave("TV", "B")
    others.settle()
    assert bench.send("S", "A").receivers == ["A", "C"]
    assert sent(bench, None, since=since) == []

    label = row(bench, "L2")["label"]
    mldp.leave("TV", "C")
    others.settle()
    assert ("T", "L2") not in links_crossed(bench.send("S", "A"))
    assert labels_in(sent(bench, "Label Withdraw", "L2", "T")) == [label]
    assert labels_in(sent(bench, "Label Release", "T", "L2")) == [label]
    assert len(sent(bench, "Label Release", "L2", "T")) == (network is MP2MP)
    assert bench.show("mldp", "L2") == []
    assert [each["state"] for each in bench.show("services", "L2")] == ["idle"]

    assert mldp.join("TV", "B")
    assert others.settle().lost == {}
    assert bench.send("S", "A").receivers == ["A", "B"]


def test_the_last_leaf_takes_the_whole_branch_with_it():
    bench = Bench.start(P2MP)
    for router, customer in (("L1", "A"), ("L2", "B"), ("L2", "C")):
        bench.stack(router).mldp.leave("TV", customer)
    bench.settle()
    assert len(sent(bench, "Label Withdraw", "T", "Root")) == 1
    assert [(each["router"], each["downstream"]) for each in bench.show("mldp")] == [("Root", {})]


def test_only_a_listed_member_can_join():
    mldp = Bench(P2MP).stack("L2").mldp
    with pytest.raises(LookupError, match="A@L2 is not in the 'to' of TV"):
        mldp.join("TV", "A")
    with pytest.raises(LookupError, match="L2 has no tree named 'Radio'"):
        mldp.leave("Radio", "B")


@BOTH
def test_a_link_is_repaired_and_the_tree_turns_round_without_loss(network):
    """T's new upstream LSR is L1, which was downstream of it."""
    bench = Bench.start(network)
    bench.repair_locally("link:Root:T")
    assert bench.undelivered() == []
    watch = Watch(bench).settle()
    assert bench.path("S", "B") == ["S", "Root", "U", "L1", "T", "L2", "B"]
    bench.restore("link:Root:T")
    assert watch.settle().lost == {}
    assert bench.path("S", "A") == ["S", "Root", "T", "L1", "A"]


def test_the_acknowledgment_comes_from_the_root_before_the_old_label_goes():
    bench = Bench.start(P2MP)
    bench.fail("link:T:L1")
    bench.settle()
    since = bench.now
    bench.restore("link:T:L1")
    bench.settle()
    steps = [(m.sender, m.receiver, m.type) for m in sent(bench, None, since=since)]
    assert steps[:3] == [
        ("L1", "T", "Label Mapping"),
        ("T", "L1", "Notification"),
        ("L1", "U", "Label Withdraw"),
    ]
    codes = [status.code for status in statuses(sent(bench, None, since=since), ldp.MbbStatus)]
    assert codes == [MbbCode.REQUEST, MbbCode.ACK]
    # U was not on the tree when L1 came to it, so it had to hear from the root first.
    acks = [m.sender for m in sent(bench, "Notification") if m.receiver in ("U", "L1")]
    assert acks == ["T", "Root", "U", "T"]


def test_a_move_that_is_never_acknowledged_is_made_in_the_end():
    bench = Bench.start(P2MP)
    bench.fail("link:T:L1")
    bench.run_for(900 * MILLISECOND)
    with bench.controllers_frozen("U"):
        bench.run_for(PATIENCE + 2 * SECOND)  # Routing, too, waits for U before it gives up.
        assert (row(bench, "L1")["upstream"], row(bench, "L1")["moving_to"]) == ("T", "U")
        assert bench.undelivered() == []
        bench.run_until(lambda: row(bench, "L1")["upstream"] == "U", 5 * SECOND)
    bench.settle()
    assert bench.path("S", "A") == ["S", "Root", "U", "L1", "A"]


def test_where_packets_take_time_neither_label_is_accepted_while_they_drain():
    bench = Bench.start(MP2MP)
    bench.nodes["L1"].runtime.transit_us = 10 * MILLISECOND
    bench.fail("link:T:L1")
    bench.run_until(lambda: row(bench, "L1")["upstream"] == "U")
    with bench.controllers_frozen():  # The pipeline times the gap by itself.
        bench.run_for(9 * MILLISECOND)
        assert bench.path("A", "S") == ["A", "L1", "U", "Root", "S"]
        assert bench.path("S", "A") is None
        bench.run_for(2 * MILLISECOND)
        assert bench.undelivered() == []


@pytest.mark.parametrize("in_time", [0, 1, 2])
def test_both_labels_are_never_accepted_however_late_the_first_ticks_come(in_time, monkeypatch):
    """A real switch takes ticks and writes by different ways, so a write can overtake a tick."""
    bench = Bench.start(P2MP)
    bench.nodes["L1"].runtime.transit_us = 10 * MILLISECOND
    controller, ticks = bench.controller("L1"), []
    send = controller._send_packet_out

    def hold_ticks(port, frame):
        if port == TICK_PORT and int.from_bytes(frame[:2]) >= SESSION_COUNT - 2:
            ticks.append(frame)
        else:
            send(port, frame)

    bench.fail("link:T:L1")
    bench.settle()
    monkeypatch.setattr(controller, "_send_packet_out", hold_ticks)
    bench.restore("link:T:L1")
    bench.run_until(lambda: ticks)
    for tick in ticks[:in_time]:
        send(TICK_PORT, tick)
    bench.run_until(lambda: row(bench, "L1")["upstream"] == "T")
    for tick in ticks[in_time:]:
        assert bench.send("S", "A").receivers.count("A") <= 1
        send(TICK_PORT, tick)
    bench.settle()
    assert bench.path("S", "A") == ["S", "Root", "T", "L1", "A"]


@BOTH
def test_the_old_path_works_until_the_tick_that_ends_it(network, monkeypatch):
    """On a real switch the writes take time, and traffic goes on between them."""
    bench = Bench.start(network)
    controller, seen = bench.controller("L1"), []
    write = controller._write

    def write_and_look(batch):
        write(batch)
        seen.append((row(bench, "L1")["upstream"], bench.path("S", "A")[-3], bench.undelivered()))

    bench.repair_locally("link:Root:T")
    monkeypatch.setattr(controller, "_write", write_and_look)
    bench.settle()
    assert ("U", "T", []) in seen
    assert not any(undelivered for *_, undelivered in seen)


def test_a_peer_without_make_before_break_is_not_asked_for_it():
    bench = Bench.start(P2MP)
    bench.ldp_session("U", "L1").announce(ldp.MbbCapability(announce=False))
    bench.fail("link:T:L1")
    bench.settle()
    assert len(sent(bench, None, "L1", "U")) == 1
    assert (
        statuses(sent(bench, None, "L1", "U") + sent(bench, None, "U", "L1"), ldp.MbbStatus) == []
    )
    assert bench.path("S", "A") == ["S", "Root", "U", "L1", "A"]


def test_a_peer_without_the_capability_gets_no_mapping():
    bench = Bench.start(P2MP)
    mldp, session = bench.stack("L1").mldp, bench.ldp_session("T", "L1")
    mldp.leave("TV", "A")
    session.announce(ldp.P2mpCapability(announce=False))
    bench.settle()
    mldp.join("TV", "A")
    bench.settle()
    shown = row(bench, "L1")
    assert (shown["state"], shown["reason"]) == ("down", "T has not announced the P2MP capability")
    session.announce(ldp.P2mpCapability())
    bench.settle()
    assert bench.undelivered() == []


def test_a_mapping_from_the_upstream_lsr_is_kept_out_of_forwarding():
    bench = Bench.start(P2MP)
    send_ldp(bench, "T", "L1", MessageType.LABEL_MAPPING, fec(bench), 777)
    assert ("L1", "T") not in links_crossed(bench.send("S", "A"))


def test_a_root_that_no_router_has_is_joined_nowhere():
    bench = Bench.start(P2MP)
    nowhere = ldp.P2mpFec(address(bench, "Root") + 1000, b"\xfe\x00\x00")
    send_ldp(bench, "L1", "U", MessageType.LABEL_MAPPING, nowhere, 777)
    assert (row(bench, "U")["state"], row(bench, "U")["upstream"]) == ("idle", None)
    send_ldp(bench, "L1", "U", MessageType.LABEL_WITHDRAW, nowhere, 777)
    assert bench.show("mldp", "U") == []


@pytest.mark.parametrize(
    ("wildcard", "receivers"),
    [
        (ldp.TypedWildcardFec(0x06, b"\x00\x01"), ["A"]),
        (ldp.TypedWildcardFec(0x06, b"\x00\x02"), ["A", "B", "C"]),
        (ldp.TypedWildcardFec(0x08, b"\x00\x01"), ["A", "B", "C"]),
        (ldp.WildcardFec(), ["A"]),
    ],
)
def test_a_wildcard_withdraws_only_what_it_covers(wildcard, receivers):
    bench = Bench.start(P2MP)
    send_ldp(bench, "L2", "T", MessageType.LABEL_WITHDRAW, wildcard)
    assert bench.send("S", "A").receivers == receivers


def test_a_targeted_peer_gets_its_copy_through_a_tunnel():
    """RFC 7060 section 5."""
    bench = Bench.start(P2MP)
    bench.stack("L2").ldp.target(bench.id("U"), "test")
    bench.settle()
    send_ldp(bench, "L2", "U", MessageType.LABEL_MAPPING, fec(bench), 777)
    (copy,) = (visit for visit in bench.send("S", "A").visits if visit.labels == (777,))
    assert copy.device.name == "L2"
    assert "U" in copy.path().nodes


def test_members_beneath_a_lost_root_still_hear_each_other():
    bench = Bench.start(MP2MP)
    bench.fail("node:Root")
    bench.settle()
    bench.run_for(LONG_AFTER)
    assert bench.send("A", "B").receivers == ["B", "C"]
    assert row(bench, "L1")["state"] == "rootless"


def test_a_branch_that_is_cut_off_is_pruned():
    bench = Bench.start(P2MP)
    bench.fail("node:L2")
    bench.run_for(10 * SECOND)
    assert list(row(bench, "T")["downstream"]) == ["L1"]
    shown = row(bench, "L2")
    assert (shown["state"], shown["reason"]) == ("down", "L2 has no route to the root, Root")


def test_without_fast_reroute_a_link_waits_for_convergence():
    bench = Bench.start(P2MP + "\n    fast_reroute: false")
    bench.repair_locally("link:T:L1")
    assert bench.send("S", "A").receivers == ["B", "C"]
    bench.settle()
    assert bench.undelivered() == []


@pytest.mark.parametrize(
    ("network", "routers"),
    [(FIGURE_4, ["Root", "LSR1", "N", "LSR2"]), (FIGURE_2, ["N", "LSR1"]), (MP2MP, ["T", "L2"])],
    ids=["figure 4", "figure 2", "mp2mp"],
)
def test_a_new_controller_changes_no_tree(network, routers):
    bench = Bench.start(network)
    before, watch = bench.show("mldp"), Watch(bench)
    for router in routers:
        bench.crash_controller(router)
        watch.run_for(SECOND)
        bench.restart_controller(router)
        watch.settle().run_for(LONG_AFTER)
        assert watch.lost == {}, router
        assert sorted_rows(bench.show("mldp")) == sorted_rows(before), router
    assert sent(bench, "Label Withdraw") == []


def sorted_rows(rows):
    return [each | {"merge_points": sorted(each["merge_points"], key=str)} for each in rows]
