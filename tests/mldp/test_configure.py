"""Trees that are configured while the routers run, and routers that OSPF names late."""

import pytest

from bench import Bench
from mldp.test_rfc7715 import MP2MP, P2MP, fec_of
from mldp.trees import LONG_AFTER, Watch, address, row, send_ldp
from tailguard.wire.ldp import MessageType, PlrEntry, PlrStatus, ProtectedNodeStatus

# Each tree beside TV finds N's multihop BFD sessions in place.
RADIO = "      Radio: {from: S@Root, to: [A@LSR2], protect: [N], id: 9}\n"
CHAT = "      Chat: {root: Root, members: [A@LSR2, B@LSR3], protect: [N], id: 9}\n"


def rows_of_switches(bench):
    return {name: len(each.device.switch.read_rows()) for name, each in bench.controllers.items()}


def test_the_same_configuration_writes_nothing_and_says_nothing():
    bench = Bench.start(P2MP + CHAT)
    bench.leave("TV", "B")
    bench.settle()
    bench.run_for(LONG_AFTER)
    writes, since = bench.fabric.writes, bench.now
    bench.reconfigure(P2MP + CHAT)
    bench.settle()
    assert bench.fabric.writes == writes
    assert bench.messages("ldp", "Label Mapping", since=since) == []
    assert bench.send("S", "A").receivers == ["A"]


@pytest.mark.parametrize("tree", [RADIO, CHAT], ids=["p2mp", "mp2mp"])
def test_an_added_tree_comes_up_and_a_removed_one_leaves_nothing(tree):
    bench = Bench.start(P2MP)
    bench.run_for(LONG_AFTER)
    before = bench.label_counts(), rows_of_switches(bench), bench.show("mldp")
    watch = Watch(bench)
    bench.reconfigure(P2MP + tree)
    watch.settle()
    assert len({flow.service for flow in bench.flows}) == 2
    assert bench.undelivered() == []
    bench.reconfigure(P2MP)
    watch.run_for(LONG_AFTER)
    assert (bench.label_counts(), rows_of_switches(bench), bench.show("mldp")) == before
    assert watch.lost == {}


def test_a_member_is_added_without_a_loss_to_the_others():
    bench = Bench.start(MP2MP.replace(", B@LSR3]", "]"))
    watch = Watch(bench)
    bench.reconfigure(MP2MP)
    assert watch.settle().lost == {}
    assert len(bench.flows) == 6
    assert bench.undelivered() == []


def test_a_node_that_is_protected_no_more_withdraws_its_plr():
    bench = Bench.start(P2MP)
    bench.reconfigure(P2MP.replace(", protect: [N]", ""), nodes=["N"])
    bench.run_for(LONG_AFTER)
    assert row(bench, "LSR1")["merge_points"] == []
    assert bench.undelivered() == []


def test_a_plr_counts_once_routing_has_named_it():
    bench = Bench(P2MP)
    bench.fail("node:M")
    bench.settle()
    status = PlrStatus((PlrEntry(address(bench, "M")),))
    send_ldp(bench, "N", "LSR2", MessageType.NOTIFICATION, fec_of(bench), None, status)
    assert list(row(bench, "LSR2")["plrs"]) == ["LSR1"]
    bench.restore("node:M")
    bench.settle()
    assert list(row(bench, "LSR2")["plrs"]) == ["LSR1", "M"]


def test_a_backup_label_counts_once_routing_has_found_its_node():
    bench = Bench(P2MP)
    bench.fail("node:M")
    bench.settle()
    status = ProtectedNodeStatus(address(bench, "M"))
    send_ldp(bench, "P", "LSR1", MessageType.LABEL_MAPPING, fec_of(bench), 777, status)
    assert {each["around"] for each in row(bench, "LSR1")["merge_points"]} == {"N"}
    bench.restore("node:M")
    bench.settle()
    backups = row(bench, "LSR1")["merge_points"]
    assert [(each["peer"], each["label"]) for each in backups if each["around"] == "M"] == [
        ("P", 777)
    ]
