"""Egress protection, section by section."""

from dataclasses import replace
from itertools import pairwise

import pytest

from bench import MILLISECOND, SECOND, Bench, shared_network
from rsvp.networks import (
    FIGURE_1,
    FIGURE_2,
    FIGURE_3,
    METHODS,
    TEN_MINUTES,
    TREE_METHODS,
    WAYS_OF_NAMING,
    address,
    assert_repaired,
    assert_restored_without_loss,
    inject,
    last,
    line,
    protect,
    recorded_flags,
    rows,
    sent,
    seros,
    start,
    tree,
    watch,
    way,
    with_objects,
)
from tailguard.simulation.verify import verify
from tailguard.wire import rsvp
from tailguard.wire.rsvp import EgressProtection, EgressProtectionSero, RroFlag

requirement = pytest.mark.requirement

FLOW = ("CE1", "CE2")
READY = RroFlag.LOCAL_PROTECTION_AVAILABLE | RroFlag.NODE_PROTECTION


def sero(bench, branch, backup, flags=0x1, *subobjects):
    protection = EgressProtection(rsvp.EgressFlag(flags), subobjects)
    return EgressProtectionSero(
        address(bench, branch), protection, backup and address(bench, backup)
    )


def backup_path(bench, sender="R3", receiver="La"):
    """Of the backup LSP that R3 has for L1."""
    paths = sent(bench, "Path", sender, receiver)
    return [p for p in paths if seros(p) and seros(p)[0].branch_node == address(bench, "R3")][-1]


@pytest.mark.parametrize("name", ["rsvp-p2mp", "rsvp-l3vpn"])
def test_the_reference_networks_keep_every_promise(name):
    verification = verify(Bench.start(shared_network(name)), jobs=1)
    assert verification.passed
    assert "node:L1" in {result.failure for result in verification.with_verdict("repaired")}


@requirement("8400-5.4-c", "8400-5.4-d", "8400-5.4.1-c", "8400-5.4.3-c")
@pytest.mark.parametrize("named_at", WAYS_OF_NAMING)
@pytest.mark.parametrize("method", TREE_METHODS)
def test_figure_1_is_repaired_with_every_controller_frozen(method, named_at):
    bench = tree(method, named_at)
    assert way(bench, "S", "CE1") == "R1 R2 R3 L1"
    with bench.controllers_frozen():
        assert_repaired(bench, "node:L1", [("S", "CE1")], 100 * MILLISECOND)
        assert way(bench, "S", "CE1") == "R1 R2 R3 La"


@pytest.mark.parametrize("named_at", WAYS_OF_NAMING)
@pytest.mark.parametrize("method", METHODS)
def test_a_point_to_point_lsp_is_repaired(method, named_at):
    bench = line(method, named_at)
    bench.repair_locally("node:L1")
    assert way(bench) == "R1 R2 R3 La"


# Section 5.1: the ingress.


@requirement("8400-5.1-a", "8400-5.1-b", "8400-5.1-c", "8400-5.1-e", "8400-4.1-a")
@pytest.mark.parametrize(
    ("method", "fast_reroute", "flags"), [("one-to-one", 1, 1), ("facility", 2, 1), ("s2l", 2, 3)]
)
def test_the_ingress_asks_for_each_egress(method, fast_reroute, flags):
    bench = tree(method)
    for neighbor, branch, backup in (("R2", "R3", "La"), ("R4", "R5", "Lb")):
        path = last(bench, "Path", "R1", neighbor)
        assert path.find(rsvp.SessionAttribute).flags & 0x13 == 0x13
        assert path.find(rsvp.FastReroute).flags == fast_reroute
        assert seros(path) == [sero(bench, branch, backup, flags)]


@requirement("8400-5.1-e", "8400-5.1-f", "8400-5.4-d", "8400-5.4-e", "8400-5.4-f")
def test_with_a_shared_address_the_ingress_names_no_backup_and_sends_only_its_options():
    bench = tree("s2l", "shared-address")
    path, shared = (
        last(bench, "Path", "R1", "R2"),
        bench.network.lsps["TV"].protect["L1"].shared_address,
    )
    assert seros(path) == [sero(bench, "R3", None, 0x3)]
    assert path.find(rsvp.S2lSubLsp).destination == shared
    assert backup_path(bench).find(rsvp.S2lSubLsp).destination == address(bench, "La")
    assert seros(last(tree("facility", "shared-address"), "Path", "R1", "R2")) == []


@requirement("8400-5.4-f")
def test_a_path_that_is_routed_to_the_shared_address_prefers_the_primary_egress():
    bench = line(named_at="shared-address", links="CE1-R1 CE2-L1 CE2-La R1-R2 R2-La La-R3 R3-L1")
    path = last(bench, "Path", "R1", "R2", "One")
    other = replace(path.find(rsvp.Session), tunnel_id=999)
    inject(bench, "R1", "R2", with_objects(path, other, without=[rsvp.ExplicitRoute]))
    assert [row["router"] for row in rows(bench, tunnel_id=999, role="egress")] == ["L1"]


# Section 5.2: the primary egress.


@requirement("8400-5.1-d", "8400-5.2-a", "8400-5.4-b", "8400-5.4-c")
@pytest.mark.parametrize(("method", "flags"), [("facility", 1), ("s2l", 3)])
def test_the_primary_egress_names_its_backup_to_the_branch_node_alone(method, flags):
    bench = tree(method, "egress")
    assert seros(last(bench, "Path", "R1", "R2")) == []
    assert seros(last(bench, "Resv", "L1", "R3", "TV")) == [sero(bench, "R3", "La", flags)]
    assert not any(seros(resv) for resv in sent(bench, "Resv", "R3", "R2"))


@requirement("8400-5.1-d")
def test_named_at_the_ingress_it_is_not_named_at_the_egress_and_the_ingress_would_win():
    bench = line()
    resv = last(bench, "Resv", "L1", "R3", "One")
    assert seros(resv) == []
    inject(bench, "L1", "R3", with_objects(resv, sero(bench, "R3", "R2").to_object()))
    assert [row["to"] for row in rows(bench, "R3", role="ingress")] == ["La"]
    (error,) = bench.errors()
    assert "names La as the backup egress and L1 names R2" in error["text"]


# Section 5.4: transit routers and the branch node.


@requirement("8400-5.4-a")
def test_other_routers_pass_the_sero_on_unchanged():
    bench = line()
    before, after = (last(bench, "Path", *hop, "One") for hop in pairwise(["R1", "R2", "R3"]))
    assert seros(before) == seros(after) != []


@requirement("8400-4.1-g", "8400-4.1-h", "8400-5.3-a", "8400-5.4.1-a", "8400-5.4.2-c")
@pytest.mark.parametrize("named_at", WAYS_OF_NAMING)
@pytest.mark.parametrize("method", METHODS)
def test_each_egress_is_told_of_the_other(method, named_at):
    bench = line(method, named_at)
    primary, backup = last(bench, "Path", "R3", "L1", "One"), backup_path(bench)
    session = backup.find(rsvp.Session)
    assert session != primary.find(rsvp.Session) and session.endpoint == address(bench, "La")
    assert seros(backup) == [sero(bench, "R3", "La", 1, rsvp.PrimaryEgress(address(bench, "L1")))]
    assert seros(primary) == [sero(bench, "R3", "La", 1, rsvp.P2pLspId(session))]
    assert backup.find(rsvp.SessionAttribute).flags & 0x11 == 0
    assert backup.find(rsvp.FastReroute) is None


@requirement("8400-5.3-a")
def test_an_sero_without_the_flag_or_another_primary_egress_makes_no_backup_lsp():
    bench = line()
    path = backup_path(bench)
    for number, flags, primary in ((901, 0, "L1"), (902, 1, "La"), (903, 1, "L1")):
        named = sero(bench, "R3", "La", flags, rsvp.PrimaryEgress(address(bench, primary)))
        session = replace(path.find(rsvp.Session), tunnel_id=number)
        inject(bench, "R3", "La", with_objects(path, session, named.to_object()))
    labels = [rows(bench, "La", tunnel_id=number)[0]["in_label"] for number in (901, 902, 903)]
    assert labels == [3, 3, bench.stack("La").labels.context_label(bench.id("L1"))]


@requirement("8400-5.4-g")
def test_the_backup_avoids_the_primary_egress_and_the_risks_of_its_link():
    links = "CE1-R1 CE2-L1 CE2-La R1-R3 R3-L1 L1-La R3-X X-La R3-Y Y-Z Z-La"
    lsp = {"from": "CE1@R1", "to": "CE2@L1", "protect": protect(L1="La")}
    bench = start(links, {"R3-L1": {"srlg": [7]}, "X-La": {"srlg": [7]}}, lsps={"One": lsp})
    bench.repair_locally("node:L1")
    assert way(bench) == "R1 R3 Y Z La"


@requirement("8400-5.4-g", "8400-5.4.2-b")
def test_a_backup_that_must_reserve_bandwidth_is_not_the_shared_one():
    bench = line()
    path = last(bench, "Path", "R2", "R3", "One")
    asking = replace(path.find(rsvp.FastReroute), bandwidth=125_000)
    inject(bench, "R2", "R3", with_objects(path, asking))
    assert [row["bandwidth"] for row in rows(bench, "R3", role="ingress", to="La")] == [0, 1e6]
    flags = recorded_flags(bench, last(bench, "Resv", "R3", "R2", "One"), "R3")
    assert flags == READY | RroFlag.BANDWIDTH_PROTECTION


@requirement("8400-5.4-h", "8400-5.4-i", "8400-5.4.2-e", "8400-5.4.2-d")
@pytest.mark.parametrize(("flags", "keeps_label"), [(0x1, False), (0x3, False), (0x2, True)])
def test_one_to_one_wins_and_only_facility_keeps_the_egress_s_label(flags, keeps_label):
    bench = line()
    path = last(bench, "Path", "R2", "R3", "One")
    inject(bench, "R2", "R3", with_objects(path, rsvp.FastReroute(flags=flags)))
    at_egress = bench.labels(*FLOW)[-2]
    bench.repair_locally("node:L1")
    assert way(bench) == "R1 R2 R3 La"
    assert bench.labels(*FLOW)[-2][1:] == (at_egress if keeps_label else [])


@requirement("8400-5.4.2-a", "8400-5.4.2-b")
@pytest.mark.parametrize(("method", "backups"), [("facility", 1), ("one-to-one", 2)])
def test_lsps_to_one_egress_share_a_facility_backup(method, backups):
    lsp = {"from": "CE1@R1", "method": method, "protect": protect(L1="La")}
    lsps = {name: lsp | {"to": f"{name}@L1"} for name in ("CE2", "CE3")}
    bench = start(f"{FIGURE_3} CE3-L1 CE3-La", lsps=lsps)
    assert len(rows(bench, "R3", role="ingress", to="La")) == backups
    bench.repair_locally("node:L1")
    assert [bench.send("CE1", name).receivers for name in lsps] == [["CE2"], ["CE3"]]


@requirement("8400-5.4-j")
def test_the_recorded_route_follows_the_backup():
    bench = line()

    def flags():
        bench.settle()
        return recorded_flags(bench, last(bench, "Resv", "R2", "R1", "One"), "R3")

    assert recorded_flags(bench, sent(bench, "Resv", "R3", "R2", "One")[0], "R3") == 0
    assert flags() == READY
    bench.fail("node:La")
    assert flags() == 0
    bench.restore("node:La")
    assert flags() == READY


@requirement("8400-4.1-b", "8400-5.4-g")
@pytest.mark.parametrize("failure", ["node:R3", "node:L1"])
def test_a_branch_node_further_upstream_protects_the_whole_segment(failure):
    bench = line(links=f"{FIGURE_3} R2-X X-Y Y-La")
    path = last(bench, "Path", "R1", "R2", "One")
    inject(bench, "R1", "R2", with_objects(path, sero(bench, "R2", "La").to_object()))
    with bench.controllers_frozen("R1"):
        bench.fail(failure)
        bench.run_for(4 * SECOND)
        assert way(bench) == "R1 R2 X Y La"


def test_the_branch_node_may_be_the_ingress_or_the_backup_egress_itself():
    for links, repair in (("R1-L1 R1-La", "R1 La"), ("R1-La La-L1", "R1 La")):
        for method in METHODS:
            bench = line(method, links=f"CE1-R1 CE2-L1 CE2-La {links}")
            bench.repair_locally("node:L1")
            assert way(bench).split()[:2] == repair.split()


# Sections 5.4.1 and 5.4.3: trees.


@requirement("8400-5.4.1-b", "8400-5.4.1-c")
@pytest.mark.parametrize("method", TREE_METHODS)
def test_a_bud_s_next_hops_are_served_as_well_as_its_receiver(method):
    links = "S-R1 R1-R3 R3-L1 R3-La CE1-L1 CE1-La L1-M L1-N CE2-M CE3-N R3-X X-Y Y-M Y-N"
    lsp = {"from": "S@R1", "to": ["CE1@L1", "CE2@M", "CE3@N"], "method": method}
    bench = start(links, lsps={"TV": lsp | {"protect": protect(L1="La")}}, fast_reroute=False)
    receivers = ["CE1", "CE2", "CE3"]
    assert_repaired(bench, "node:L1", [("S", receiver) for receiver in receivers])
    bench.run_for(TEN_MINUTES)
    assert [way(bench, "S", r) for r in receivers] == ["R1 R3 La", "R1 R3 X Y M", "R1 R3 X Y N"]
    assert_restored_without_loss(bench, "node:L1")


@requirement("8400-5.4.3-a", "8400-5.4.3-b", "8400-5.4.3-c")
def test_an_s2l_backup_is_a_sub_lsp_of_the_tree_and_idle_until_the_failure():
    bench = tree("s2l")
    primary, backup = last(bench, "Path", "R3", "L1", "TV"), backup_path(bench)
    own, other = primary.find(rsvp.SenderTemplate), backup.find(rsvp.SenderTemplate)
    assert backup.find(rsvp.Session) == primary.find(rsvp.Session)
    assert (other.sender, other.lsp_id) == (own.sender, own.lsp_id)
    assert other.sub_group_originator == address(bench, "R3")
    assert backup.find(rsvp.S2lSubLsp).destination == address(bench, "La")
    assert "La" not in [visit.device.name for visit in bench.send("S", "CE1").visits]
    since = bench.now
    bench.run_for(TEN_MINUTES)
    assert len(sent(bench, "Resv", "La", "R3", "TV", since)) > 10


@pytest.mark.parametrize("method", TREE_METHODS)
def test_a_backup_may_run_along_the_tree_and_end_at_another_leaf(method):
    lsp = {"from": "S@R1", "to": ["CE1@L1", "CE2@L2"], "method": method}
    links = "S-R1 R1-R3 R3-L1 R3-X X-L2 CE1-L1 CE1-L2 CE2-L2"
    bench = start(links, lsps={"TV": lsp | {"protect": protect(L1="L2")}})
    assert_repaired(bench, "node:L1", [("S", "CE1")], 100 * MILLISECOND)


def test_a_receiver_that_the_backup_does_not_reach_is_never_called_protected():
    links = f"{FIGURE_1} CE3-L1 CE3-R1"
    verification = verify(tree(links=links, to=["CE1@L1", "CE2@L2", "CE3@L1"]), jobs=1)
    verdicts = {r.flow.receiver: r.verdict for r in verification.results if r.failure == "node:L1"}
    assert verification.passed and verdicts == {"CE1": "repaired", "CE3": "unprotected"}


# Section 5.4.4: during the repair.


@requirement(*(f"8400-5.4.4-{line}" for line in "abcdef"))
@pytest.mark.parametrize("method", TREE_METHODS)
def test_the_lsp_outlives_its_egress_and_goes_back_to_it(method):
    bench = tree(method)
    labels, since = bench.label_counts(), bench.now
    primary = last(bench, "Path", "R2", "R3", "TV")
    bench.fail("node:L1")
    bench.run_for(TEN_MINUTES)
    assert way(bench, "S", "CE1") == "R1 R2 R3 La"

    (notice,) = sent(bench, "PathErr", "R2", "R1", "TV")
    assert notice.find(rsvp.ErrorSpec) == rsvp.ErrorSpec(address(bench, "R3"), 0, 25, 3)
    refreshes = sent(bench, "Resv", "R3", "R2", "TV", since + SECOND)
    flags = {recorded_flags(bench, resv, "R3") for resv in refreshes}
    assert len(refreshes) > 10 and flags == {READY | RroFlag.LOCAL_PROTECTION_IN_USE}
    at_backup = [m.message for m in bench.messages("rsvp", "Path", receiver="La")]
    assert primary.find(rsvp.S2lSubLsp) not in [path.find(rsvp.S2lSubLsp) for path in at_backup]
    assert rows(bench, "L1", lsp="TV") == []

    assert_restored_without_loss(bench, "node:L1")
    assert way(bench, "S", "CE1") == "R1 R2 R3 L1"
    senders = {path.find(rsvp.SenderTemplate) for path in sent(bench, "Path", "R1", "R2", "TV")}
    assert senders == {primary.find(rsvp.SenderTemplate)}
    bench.run_for(10 * SECOND)
    assert bench.label_counts() == labels


@requirement("8400-5.4.4-f")
def test_traffic_stays_on_the_backup_until_the_egress_has_answered_again():
    bench = tree("facility")
    bench.fail("node:L1")
    bench.run_for(10 * SECOND)
    with bench.losing("L1", "R3", lambda frame: frame[12:14] == b"\x08\x00" and frame[23] == 46):
        bench.restore("node:L1")
        bench.run_for(10 * SECOND)
        assert way(bench, "S", "CE1") == "R1 R2 R3 La"
    bench.run_for(45 * SECOND)
    assert way(bench, "S", "CE1") == "R1 R2 R3 L1"


@requirement("8400-5.4.4-g")
@pytest.mark.parametrize("method", TREE_METHODS)
def test_an_egress_that_lives_is_reached_around_its_link(method):
    links = f"{FIGURE_1} R3-X X-L1"
    for failure, repair in (("link:R3:L1", "R1 R2 R3 X L1"), ("node:L1", "R1 R2 R3 La")):
        bench = tree(method, links=links)
        assert_repaired(bench, failure, [("S", "CE1")], 200 * MILLISECOND)
        assert way(bench, "S", "CE1") == repair


@requirement("8400-5.4.4-g")
@pytest.mark.parametrize("method", METHODS)
def test_so_is_the_egress_of_a_point_to_point_lsp(method):
    for failure, repair in (("link:R3:L1", "R1 R2 R3 X L1"), ("node:L1", "R1 R2 R3 La")):
        bench = line(method, links=f"{FIGURE_3} R3-X X-L1")
        bench.repair_locally(failure)
        assert way(bench) == repair


# Beyond the RFC.


@pytest.mark.parametrize("make", [line, tree])
def test_the_primary_egress_repairs_its_own_circuit(make):
    bench = make()
    flow = bench.flows[0]
    assert_repaired(bench, f"link:{flow.receiver}:L1", [(flow.sender, flow.receiver)], SECOND // 10)
    assert way(bench, flow.sender, flow.receiver) == "R1 R2 R3 L1 R3 La"


def test_an_egress_that_nobody_can_repair_is_replaced_by_the_ingress():
    lsp = {"from": "CE1@R1", "to": "CE2@L1", "protect": protect(L1="La")}
    bench = start(FIGURE_3, {"R3-L1": {"srlg": [7]}, "R3-La": {"srlg": [7]}}, lsps={"One": lsp})
    bench.repair_locally("node:L1")
    assert way(bench) is None
    bench.settle()
    assert way(bench) == "R1 R2 R3 La"
    assert_restored_without_loss(bench, "node:L1")
    assert way(bench) == "R1 R2 R3 L1" and rows(bench, to="La", lsp="One") == []


@pytest.mark.parametrize("to", ["CE2@L1", ["CE2@L1"]])
def test_figure_2_s_ingress_switches_to_an_lsp_of_its_own(to):
    bench = line(links=FIGURE_2, repair="ingress", to=to)
    assert seros(last(bench, "Path", "R1", "R2", "One")) == []
    with bench.controllers_frozen():
        assert watch(bench, lambda: bench.fail("node:L1"), 200 * MILLISECOND)[FLOW].restored
        assert way(bench) == "R1 R4 R5 La"
    bench.settle()
    assert_restored_without_loss(bench, "node:L1")
    assert way(bench) == "R1 R2 R3 L1"
