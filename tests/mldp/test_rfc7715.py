"""Node protection, on the RFC's own figures."""

from ipaddress import IPv6Address
from itertools import permutations

import pytest

from bench import MILLISECOND, SECOND, Bench, shared_network
from mldp.trees import (
    FIGURE_2,
    FIGURE_4,
    LONG_AFTER,
    Watch,
    address,
    has_session,
    labels_in,
    row,
    send_ldp,
    sent,
    statuses,
    targeted_peers,
)
from tailguard.network.failures import parse_failure
from tailguard.simulation.verify import verify
from tailguard.wire import ldp
from tailguard.wire.ldp import MessageType, PlrEntry, PlrStatus, ProtectedNodeStatus
from tailguard.wire.octets import AddressFamily

requirement = pytest.mark.requirement

FIGURE_4_WITHOUT_TREES = """
    routers: [Root, LSR1, M, N, P, Q, LSR2, LSR3]
    customers: [S, A, B]
    links:
      - [S, Root]
      - [A, LSR2]
      - [B, LSR3]
      - [Root, LSR1]
      - [LSR1, N]
      - [LSR1, M]
      - [M, N]
      - [N, LSR2]
      - [N, LSR3]
      - {ends: [LSR1, P], metric: 20}
      - {ends: [P, LSR2], metric: 20}
      - {ends: [LSR1, Q], metric: 20}
      - {ends: [Q, LSR3], metric: 20}
    trees:
"""
P2MP = FIGURE_4_WITHOUT_TREES + "      TV: {from: S@Root, to: [A@LSR2, B@LSR3], protect: [N]}\n"
MP2MP = FIGURE_4_WITHOUT_TREES + (
    "      TV: {root: Root, members: [S@Root, A@LSR2, B@LSR3], protect: [N]}\n"
)
WITHOUT_Q = "      - {ends: [Q, LSR3], metric: 20}\n"

IN_A_ROW = """
    routers: [R, N1, N2, L]
    customers: [S, A]
    links:
      - [S, R]
      - [A, L]
      - [R, N1]
      - [N1, N2]
      - [N2, L]
      - {ends: [R, N2], metric: 50}
      - {ends: [N1, L], metric: 50}
    trees:
"""


def fec_of(bench):
    return ldp.P2mpFec(address(bench, "Root"), ldp.generic_lsp_identifier(1))


def plr_statuses(bench, sender, receiver, since=0):
    return statuses(sent(bench, "Notification", sender, receiver, since), PlrStatus)


def arrivals(journey, router):
    """The label under which each copy for this router came, and whether it was passed on."""
    visits = [v for v in journey.visits if v.device.name == router and len(v.labels) == 1]
    return {visit.labels[0]: bool(visit.sent) for visit in visits}


def verdicts(bench, failure):
    results = verify(bench, [parse_failure(bench.network, failure)], jobs=1)
    assert results.passed
    return {(r.flow.sender, r.flow.receiver): r.reason or r.verdict.value for r in results.results}


@pytest.fixture(scope="module")
def figure4():
    """For tests that only look."""
    return Bench.start(FIGURE_4)


@pytest.fixture(scope="module")
def figure2():
    return Bench.start(FIGURE_2)


# Sections 2, 3 and 5: signalling.


@requirement("7715-1-a")
def test_the_node_the_merge_points_and_the_plr_each_do_their_part_of_a_repair():
    bench = Bench.start(FIGURE_4)
    names_the_plr = PlrStatus((PlrEntry(address(bench, "LSR1"), add=True),))
    names_the_node = ProtectedNodeStatus(address(bench, "N"))
    bench.repair_locally("node:N")
    for customer, merge_point, transit in (("A", "LSR2", "P"), ("B", "LSR3", "Q")):
        for one, other in permutations(("LSR1", "N", merge_point), 2):
            (opening,) = bench.messages("ldp", "Initialization", one, other)
            assert opening.message.require(ldp.MpNodeProtectionCapability).announce
        assert plr_statuses(bench, "N", merge_point) == [names_the_plr]
        backup = sent(bench, "Label Mapping", merge_point, "LSR1")
        assert statuses(backup, ProtectedNodeStatus) == [names_the_node]
        assert bench.path("S", customer) == ["S", "Root", "LSR1", transit, merge_point, customer]
        assert bench.labels("S", customer)[-2] == labels_in(backup)


@requirement("7715-5.4-d", "7715-5.4-e")
def test_every_router_announces_both_roles(figure4):
    initializations = figure4.messages("ldp", "Initialization")
    assert {m.sender for m in initializations} == set(figure4.network.routers)
    for logged in initializations:
        assert bytes.fromhex("8972 0002 80 c0") in logged.message.encode()


@requirement("7715-2.1-a", "7715-2.3-a", "7715-5.2-a")
def test_a_transit_node_names_its_upstream_lsr_as_the_plr(figure4):
    told = [m for m in sent(figure4, "Notification") if statuses([m], PlrStatus)]
    assert sorted((m.sender, m.receiver) for m in told) == [("N", "LSR2"), ("N", "LSR3")]
    for logged in told:
        status, mp_status, fec = logged.message.tlvs[:3]
        assert (status.code, status.fatal, status.message_id) == (0x40, False, 0)
        assert mp_status.elements == (PlrStatus((PlrEntry(address(figure4, "LSR1"), add=True),)),)
        assert fec.elements == (fec_of(figure4),)


@requirement("7715-3-a", "7715-3-b", "7715-3-c", "7715-5.1-a", "7715-5.2-a")
def test_a_merge_point_gives_the_plr_a_label_of_its_own_over_a_targeted_session(figure4):
    assert sorted(targeted_peers(figure4)) == [
        *[("LSR1", "LSR2"), ("LSR1", "LSR3")],
        *[("LSR2", "LSR1"), ("LSR3", "LSR1")],
    ]
    primary, backup = (sent(figure4, "Label Mapping", "LSR2", peer) for peer in ("N", "LSR1"))
    assert len({*labels_in(primary + backup)}) == 2
    assert statuses(backup, ProtectedNodeStatus) == [ProtectedNodeStatus(address(figure4, "N"))]
    assert statuses(primary, ProtectedNodeStatus) == []


@requirement("7715-2.1-b", "7715-3-e")
def test_the_plr_has_idle_bypasses_around_the_node(figure4):
    routes = [lsp["route"] for lsp in figure4.show("rsvp", "LSR1") if lsp["role"] == "ingress"]
    assert ["P", "LSR2"] in routes
    assert ["Q", "LSR3"] in routes
    visited = {visit.device.name for visit in figure4.send("S", "A").visits}
    assert visited.isdisjoint({"M", "P", "Q"})


@requirement("7715-2.2-a", "7715-3-b")
def test_a_root_names_the_other_members_to_each(figure2):
    members = {"LSR1", "LSR2", "LSR3"}
    for member in members:
        named = [e for status in plr_statuses(figure2, "N", member) for e in status.entries]
        assert sorted(e.address for e in named if e.add) == sorted(
            address(figure2, other) for other in members - {member}
        )
        shown = row(figure2, member)
        assert len({shown["label"], *shown["plrs"].values()}) == 3
    kinds = {m.message.fecs[0].TYPE for m in sent(figure2, "Notification")}
    assert kinds == {0x08}


@requirement("7715-2.3-e")
def test_a_root_tells_the_others_when_a_member_leaves_or_joins():
    bench = Bench.start(FIGURE_2)
    mldp, since, lsr3 = bench.stack("LSR3").mldp, bench.now, address(bench, "LSR3")
    mldp.leave("Conference", "C")
    bench.settle()
    assert bench.show("mldp", "LSR3") == []
    assert list(row(bench, "LSR1")["plrs"]) == ["LSR2"]
    mldp.join("Conference", "C")
    bench.settle()
    assert plr_statuses(bench, "N", "LSR1", since) == [
        PlrStatus((PlrEntry(lsr3, add=False),)),
        PlrStatus((PlrEntry(lsr3, add=True),)),
    ]
    bench.repair_locally("node:N")
    assert bench.undelivered() == []


@requirement("7715-2.3-f", "7715-4.1.2-b", "7715-5.3-a", "7715-5.4-d")
@pytest.mark.parametrize("capability", [{"plr": False}, {"announce": False}])
def test_protection_follows_the_plrs_capability(capability):
    bench = Bench.start(FIGURE_4)
    session, since = bench.ldp_session("LSR1", "N"), bench.now
    label = row(bench, "LSR2")["plrs"]["LSR1"]
    session.announce(ldp.MpNodeProtectionCapability(**capability))
    bench.settle()
    (notification,) = sent(bench, "Notification", "N", "LSR2", since)
    assert bytes.fromhex("896f 0006 02 0003 0001 00") in notification.message.encode()
    assert labels_in(sent(bench, "Label Withdraw", "LSR2", "LSR1")) == [label]
    assert row(bench, "LSR1")["merge_points"] == []

    session.announce(ldp.MpNodeProtectionCapability())
    bench.settle()
    bench.repair_locally("node:N")
    assert bench.undelivered() == []


@requirement("7715-5.3-a", "7715-5.3-b")
def test_only_the_m_bit_of_the_recipient_and_the_p_bit_of_the_plr_count():
    bench = Bench.start(FIGURE_4)
    for router, customer in (("LSR2", "A"), ("LSR3", "B")):
        bench.stack(router).mldp.leave("TV", customer)
    bench.ldp_session("LSR3", "N").announce(ldp.MpNodeProtectionCapability(mpt=False))
    for router in ("N", "LSR1"):
        session = bench.ldp_session(router, "LSR2")
        session.announce(ldp.MpNodeProtectionCapability(announce=False))
    bench.settle()
    since = bench.now
    for router, customer in (("LSR2", "A"), ("LSR3", "B")):
        bench.stack(router).mldp.join("TV", customer)
    bench.settle()
    assert plr_statuses(bench, "N", "LSR3", since) == []
    # The file still asks for B's protection, so its loss is no mere gap.
    to_a, to_b = verify(bench, [parse_failure(bench.network, "node:N")], jobs=1).results
    assert (to_a.verdict, to_b.verdict) == ("repaired", "broken")
    assert "LSR3 has given LSR1 no backup label" in to_b.reason


@requirement("7715-2-a")
def test_protection_needs_direct_links_to_the_node():
    bench = Bench.start(FIGURE_4)
    bench.stack("P").ldp.target(bench.id("N"), "test")
    bench.settle()
    send_ldp(bench, "P", "N", MessageType.LABEL_MAPPING, fec_of(bench), 777)
    assert "P" in row(bench, "N")["downstream"]
    assert plr_statuses(bench, "N", "P") == []

    far_node = ProtectedNodeStatus(address(bench, "LSR2"))
    send_ldp(bench, "P", "LSR1", MessageType.LABEL_MAPPING, fec_of(bench), 778, far_node)
    shown = row(bench, "LSR1")
    assert "P" not in [*shown["downstream"], *(each["peer"] for each in shown["merge_points"])]


def test_a_plr_status_counts_only_from_the_upstream_lsr_and_for_its_own_family():
    bench = Bench.start(FIGURE_4)
    before = row(bench, "LSR2")["plrs"]
    for sender, status in (
        ("P", PlrStatus(())),
        ("N", PlrStatus((), AddressFamily.IPV6)),
        ("N", PlrStatus((PlrEntry(IPv6Address("2001:db8::1")),), AddressFamily.IPV6)),
        ("N", PlrStatus((PlrEntry(address(bench, "LSR2")), PlrEntry(address(bench, "M"), False)))),
    ):
        send_ldp(bench, sender, "LSR2", MessageType.NOTIFICATION, fec_of(bench), None, status)
        assert row(bench, "LSR2")["plrs"] == before


def test_a_plr_may_be_named_by_a_link_address_and_with_the_upstream_fec():
    bench = Bench.start(FIGURE_2)
    on_link = bench.wire("LSR3", "N").link.end_at("LSR3").address
    fec = ldp.Mp2mpUpstreamFec(address(bench, "N"), ldp.generic_lsp_identifier(1))
    status = PlrStatus((PlrEntry(on_link, add=False),))
    send_ldp(bench, "N", "LSR1", MessageType.NOTIFICATION, fec, None, status)
    assert list(row(bench, "LSR1")["plrs"]) == ["LSR2"]


def test_a_backup_mapping_may_carry_a_status_tlv_as_section_3_words_it():
    bench = Bench.start(FIGURE_4)
    bench.ldp_session("M", "LSR1").send(
        MessageType.LABEL_MAPPING,
        ldp.FecTlv((fec_of(bench),)),
        ldp.GenericLabel(777),
        ldp.Status.of(ldp.StatusCode.LDP_MP_STATUS),
        ldp.MpStatus((ProtectedNodeStatus(address(bench, "N")),)),
    )
    bench.settle()
    assert {"peer": "M", "label": 777, "around": "N", "gap": None} in row(bench, "LSR1")[
        "merge_points"
    ]


# Section 4: repair, with no controller.


@requirement("7715-4.1-a", "7715-4.1.1-a", "7715-5.1-b")
def test_a_dead_node_is_repaired_with_the_backup_labels():
    bench = Bench.start(FIGURE_4)
    backup = row(bench, "LSR2")["plrs"]["LSR1"]
    bench.repair_locally("node:N")
    assert bench.path("S", "A") == ["S", "Root", "LSR1", "P", "LSR2", "A"]
    assert bench.path("S", "B") == ["S", "Root", "LSR1", "Q", "LSR3", "B"]
    assert arrivals(bench.send("S", "A"), "LSR2") == {backup: True}


@requirement("7715-4-b", "7715-4.1.1-a")
def test_a_node_that_is_back_but_not_trusted_is_not_listened_to():
    bench = Bench.start(FIGURE_4)
    (from_n,) = (v for v in bench.send("S", "A").visits if v.device.name == "LSR2")
    with bench.controllers_frozen():
        bench.fail("node:N")
        bench.await_detection()
        bench.restore("node:N")
        assert from_n.device.switch.process(from_n.port, from_n.frame, bench.now) == []
        assert bench.undelivered() == []


@requirement("7715-4-a", "7715-4-b", "7715-4-c")
def test_after_a_link_failure_both_copies_come_and_only_the_nodes_is_taken():
    bench = Bench.start(FIGURE_4)
    shown = row(bench, "LSR2")
    bench.repair_locally("link:LSR1:N")
    assert arrivals(bench.send("S", "A"), "LSR2") == {
        shown["label"]: True,
        shown["plrs"]["LSR1"]: False,
    }
    assert bench.path("S", "A") == ["S", "Root", "LSR1", "M", "N", "LSR2", "A"]


@requirement("7715-4-c", "7715-4.1-a")
def test_a_merge_point_that_loses_only_its_link_keeps_listening_to_the_node():
    bench = Bench.start(FIGURE_4)
    label = row(bench, "LSR2")["label"]
    bench.repair_locally("link:N:LSR2")
    assert bench.path("S", "A")[3:] == ["N", "LSR1", "P", "LSR2", "A"]
    assert bench.labels("S", "A")[-2] == [label]


@pytest.mark.parametrize("how", ["one_way", "carrier"])
@pytest.mark.parametrize("failure", ["link:LSR1:N", "link:LSR2:N"])
def test_a_link_may_fail_one_way_or_lose_its_carrier(failure, how):
    bench = Bench.start(MP2MP)
    with bench.controllers_frozen():
        bench.fail(failure, **{how: True})
        bench.await_detection()
    assert bench.undelivered() == []
    assert Watch(bench).settle().lost == {}


@requirement("7715-2.1-b")
@pytest.mark.parametrize("network", [P2MP, MP2MP], ids=["p2mp", "mp2mp"])
def test_a_merge_point_with_no_way_around_is_reported_as_unprotected(network):
    bench = Bench.start(network.replace(WITHOUT_Q, ""))
    found = verdicts(bench, "node:N")
    assert found["S", "A"] == "repaired"
    assert found["S", "B"] == "LSR1 has no path that avoids N: add another way to LSR3"
    assert "no path that avoids its link to LSR3" in verdicts(bench, "link:N:LSR3")["S", "B"]


@requirement("7715-3-f")
def test_an_mp2mp_merge_point_sends_to_the_plr_only_without_the_node():
    bench = Bench.start(MP2MP)
    (label,) = labels_in(sent(bench, "Label Mapping", "LSR1", "LSR2"))

    def uses_plrs_label():
        return any(label in visit.labels for visit in bench.send("A", "S").visits)

    assert not uses_plrs_label()
    with bench.controllers_frozen():
        bench.fail("link:N:LSR2")
        bench.await_detection()
        assert not uses_plrs_label()
        assert bench.undelivered() == []
        bench.fail("node:N")
        bench.await_detection()
    assert uses_plrs_label()
    assert bench.path("A", "B") == ["A", "LSR2", "P", "LSR1", "Q", "LSR3", "B"]
    assert bench.send("A", "B").receivers == ["B", "S"]


@requirement("7715-2.2-b")
def test_members_go_on_without_their_root_for_as_long_as_it_is_gone():
    bench = Bench.start(FIGURE_2)
    bench.repair_locally("node:N")
    watch = Watch(bench).settle().run_for(10 * LONG_AFTER)
    assert (len(watch.working), watch.lost) == (6, {})
    assert bench.path("A", "B") == ["A", "LSR1", "LSR2", "B"]
    assert bench.path("B", "A") == ["B", "LSR2", "LSR1", "A"]
    assert row(bench, "LSR1")["state"] == "rootless"


def test_a_root_that_returns_to_one_member_after_another_loses_nothing():
    bench = Bench.start(FIGURE_2)
    bench.repair_locally("node:N")
    watch = Watch(bench).settle()
    bench.fail("link:N:LSR3")
    bench.restore("node:N")
    watch.run_for(1500 * MILLISECOND)
    bench.restore("link:N:LSR3")
    assert watch.settle().lost == {}
    assert bench.path("A", "C") == ["A", "LSR1", "N", "LSR3", "C"]


@pytest.mark.parametrize("tree", ["from: S@R, to: [A@L]", "root: R, members: [S@R, A@L]"])
def test_two_nodes_in_a_row_are_both_protected(tree):
    bench = Bench.start(IN_A_ROW + f"      TV: {{{tree}, protect: [N1, N2]}}")
    for failure in ("node:N1", "node:N2", "link:N1:N2"):
        bench.repair_locally(failure)
        assert bench.undelivered() == [], failure
        watch = Watch(bench).settle()
        bench.restore(failure)
        assert watch.settle().lost == {}, failure


# Section 4.1: afterwards.


@requirement("7715-2.3-e", "7715-4.1.2-a", "7715-4.1.2-b", "7715-4.1.2-c")
def test_after_a_link_failure_the_plr_is_withdrawn_and_the_next_takes_over():
    bench = Bench.start(FIGURE_4)
    label, since = row(bench, "LSR2")["plrs"]["LSR1"], bench.now
    bench.fail("link:LSR1:N")
    bench.settle()
    withdrawn, added = plr_statuses(bench, "N", "LSR2", since)
    assert (withdrawn.entries, added.entries) == ((), (PlrEntry(address(bench, "M")),))
    assert labels_in(sent(bench, "Label Withdraw", "LSR2", "LSR1")) == [label]
    assert labels_in(sent(bench, "Label Release", "LSR1", "LSR2")) == [label]
    assert not any(label in visit.labels for visit in bench.send("S", "A").visits)

    bench.repair_locally("node:N")
    assert bench.path("S", "A") == ["S", "Root", "LSR1", "M", "LSR1", "P", "LSR2", "A"]


@requirement("7715-4.1.3-a", "7715-4.1.3-b")
def test_after_a_node_failure_the_plr_is_left_once_the_new_upstream_is_ready():
    bench = Bench.start(FIGURE_4)
    label, since = row(bench, "LSR2")["plrs"]["LSR1"], bench.now
    bench.fail("node:N")
    bench.settle()
    about_lsr2 = [m for m in sent(bench, None, since=since) if "LSR2" in (m.sender, m.receiver)]
    assert [(m.sender, m.receiver, m.type) for m in about_lsr2] == [
        ("LSR2", "P", "Label Mapping"),
        ("P", "LSR2", "Notification"),
        ("LSR2", "LSR1", "Label Withdraw"),
        ("LSR1", "LSR2", "Label Release"),
    ]
    assert labels_in(about_lsr2[2:]) == [label, label]
    assert bench.labels("S", "A")[-2] == labels_in(about_lsr2[:1])


@requirement("7715-4.1.3-b")
def test_a_merge_point_that_moves_from_a_living_node_withdraws_from_it_and_from_the_plr():
    bench = Bench.start(P2MP.replace("      - [LSR1, M]\n", ""))
    shown = row(bench, "LSR2")
    bench.fail("link:LSR1:N")
    bench.settle()
    assert row(bench, "LSR2")["upstream"] == "P"
    assert labels_in(sent(bench, "Label Withdraw", "LSR2", "N")) == [shown["label"]]
    assert labels_in(sent(bench, "Label Withdraw", "LSR2", "LSR1")) == [shown["plrs"]["LSR1"]]


@requirement("7715-4.1.3-a")
@pytest.mark.parametrize("outage_ms", [100, 700, 3000])
@pytest.mark.parametrize("network", [FIGURE_4, MP2MP, FIGURE_2], ids=["p2mp", "mp2mp", "root"])
def test_nothing_is_lost_or_doubled_from_repair_to_restoration(network, outage_ms):
    bench = Bench.start(network)
    paths = {flow: bench.path(flow.sender, flow.receiver) for flow in bench.flows}
    for failure in ("node:N", "link:LSR1:N", "link:N:LSR2"):
        bench.repair_locally(failure)
        assert bench.undelivered() == [], failure
        watch = Watch(bench).run_for(outage_ms * MILLISECOND)
        bench.restore(failure)
        assert watch.settle().lost == {}, failure
        assert {flow: bench.path(flow.sender, flow.receiver) for flow in paths} == paths


@requirement("7715-4.1.3-c", "7715-4.1.3-d")
@pytest.mark.parametrize(("setting", "hold_s"), [("", 30), ("    mldp_session_hold: 0s", 0)])
def test_an_idle_targeted_session_is_closed_after_its_delay(setting, hold_s):
    bench = Bench.start(P2MP + setting)
    bench.stack("LSR2").mldp.leave("TV", "A")
    waited = bench.run_until(lambda: not has_session(bench, "LSR1", "LSR2"), LONG_AFTER)
    assert round(waited / SECOND) == hold_s
    assert has_session(bench, "LSR1", "LSR3")
    assert sorted(targeted_peers(bench)) == [("LSR1", "LSR3"), ("LSR3", "LSR1")]


@requirement("7715-4.1.3-d")
def test_a_flapping_link_does_not_flap_the_session():
    bench = Bench.start(FIGURE_4)
    for _ in range(2):
        bench.fail("link:LSR1:N")
        bench.settle()
        bench.restore("link:LSR1:N")
        bench.settle()
    bench.run_for(LONG_AFTER)
    assert len(sent(bench, "Label Withdraw", "LSR2", "LSR1")) == 2
    assert len(bench.messages("ldp", "Initialization", "LSR2", "LSR1")) == 1
    assert has_session(bench, "LSR2", "LSR1")
    assert not has_session(bench, "LSR2", "M")


def test_passing_the_threshold_of_backup_labels_is_logged():
    bench = Bench.start(P2MP + "    mldp_backup_threshold: 1")
    events = [e for e in bench.show("events") if "mldp_backup_threshold" in e["text"]]
    assert [event["router"] for event in events] == ["LSR1"]
    assert "backup labels: 2, sessions: 2" in events[0]["text"]


@pytest.mark.parametrize(("name", "repaired"), [("mldp-p2mp", 2), ("mldp-mp2mp", 6)])
def test_the_reference_networks_survive_their_protected_node(name, repaired):
    found = verdicts(Bench.start(shared_network(name)), "node:N")
    assert list(found.values()) == ["repaired"] * repaired
