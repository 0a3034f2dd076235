"""Each reference network in the lab: repaired with every controller frozen, and then converged."""

import time

import pytest

from bench import shared_network
from lab.helpers import (
    PATIENCE_S,
    QUICK_TO_SETTLE,
    errors,
    eventually,
    latest_paths,
    read_signalling,
    tailguard,
    wait_for_paths,
)
from tailguard.lab.experiment import run_experiment
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.probing import Probing
from tailguard.network.loader import parse

pytestmark = pytest.mark.lab


@pytest.fixture
def start(target, lab_name):
    def start(network, replace=("", ""), pcap=None):
        text = shared_network(network).read_text().replace(*replace) + QUICK_TO_SETTLE
        return running_lab(parse(text, network), target, name=lab_name, pcap=pcap)

    return start


def repair(lab, failure, *ways):
    """See the pipelines alone put traffic on `ways`, and every flow hold through convergence."""
    with Probing(lab) as probing:
        ledger = probing.ledger

        def is_repaired():
            return set(ways) <= latest_paths(ledger)

        with probing.sending(interval_us=10_000):
            assert probing.wait_until(probing.all_deliver, PATIENCE_S)
            assert not is_repaired()
            with lab.controllers_frozen():
                window = lab.fail(failure)
                assert probing.wait_until(is_repaired, PATIENCE_S), latest_paths(ledger)
            assert probing.wait_until(lambda: has_converged(lab, failure, window), PATIENCE_S)
            converged_us = time.time_ns() // 1000
            assert probing.wait_until(lambda: probing.all_deliver(converged_us), PATIENCE_S)
        report = probing.report(window)
    assert {(flow.restored, flow.duplicates, flow.misdelivered) for flow in report} == {
        (True, 0, 0)
    }
    assert errors(lab) == []
    return {(flow.flow.sender, flow.flow.receiver): flow for flow in report}


def has_converged(lab, failure, window):
    events = [event for event in lab.show("events") if event["time"] * 1e6 > window.began_us]
    converged = {event["router"] for event in events if event["kind"] == "convergence"}
    waiting = {f"node:{name}" for name in lab.waiting()}
    return converged == set(lab.network.routers) and waiting <= {failure}


@pytest.mark.parametrize(
    ("network", "failure", "way"),
    [
        ("pw-colocated", "node:PE2", "CE1 PE1 P1 P3 P4 PE4 CE2"),
        ("pw-centralized", "node:PE2", "CE1 PE1 P1 P3 P5 Protector P7 PE4 CE2"),
        ("spe-colocated", "node:SPE1", "CE1 TPE1 P1 P2 SPE2 P4 TPE4 CE2"),
        ("spe-centralized", "node:SPE1", "CE1 TPE1 P1 P4 Protector P5 SPE2 P3 TPE4 CE2"),
    ],
)
def test_a_pseudowire_goes_through_its_protector(start, network, failure, way):
    with start(network) as lab:
        repair(lab, failure, way)


@pytest.mark.parametrize("method", ["s2l", "facility", "one-to-one"])
def test_a_p2mp_lsp_goes_to_the_backup_egress_and_its_other_branch_loses_nothing(start, method):
    with start("rsvp-p2mp", replace=("s2l", method)) as lab:
        report = repair(lab, "node:L1", "S R1 R2 R3 La CE1")
    assert report["S", "CE2"].lost == 0


def test_a_vpn_goes_to_the_backup_egress_and_tshark_reads_its_signalling(start, tmp_path):
    with start("rsvp-l3vpn", pcap=tmp_path / "all.pcap") as lab:
        repair(lab, "node:L1", "CE1 R1 R2 R3 La CE2")
    protocols, complaints = read_signalling(tmp_path / "all.pcap")
    assert protocols >= {"rsvp", "bgp", "bfd"}
    assert complaints == set()


def test_a_p2mp_tree_goes_around_a_link_and_around_a_node(start):
    with start("mldp-p2mp") as lab:
        repair(lab, "link:LSR1:N", "S Root LSR1 M N LSR2 A", "S Root LSR1 M N LSR3 B")
        lab.restore("link:LSR1:N")
        wait_for_paths(lab, "S Root LSR1 N LSR2 A", "S Root LSR1 N LSR3 B")
        repair(lab, "node:N", "S Root LSR1 P LSR2 A", "S Root LSR1 Q LSR3 B")


def test_an_mp2mp_tree_goes_around_its_root_and_a_member_leaves_and_joins(start, lab_name):
    def labels_at_lsr3():
        return len(lab.show("forwarding", "LSR3"))

    with start("mldp-mp2mp") as lab:
        before = labels_at_lsr3()
        assert "C leaves" in tailguard("leave", "Conference", "C", "--lab", lab_name).stdout
        eventually(lambda: labels_at_lsr3() < before)
        assert lab.join("Conference", "C")
        assert not lab.join("Conference", "C")
        wait_for_paths(lab, "A LSR1 N LSR3 C", "C LSR3 N LSR1 A")
        repair(lab, "node:N", "A LSR1 LSR2 B", "A LSR1 LSR3 C", "B LSR2 LSR1 A", "C LSR3 LSR2 B")


def test_a_dynamic_pseudowire_is_placed_again_by_another_way(start, tmp_path):
    with start("ms-pw-dynamic", pcap=tmp_path / "all.pcap") as lab:
        report = run_experiment(lab, "node:SPE1", interval_us=10_000)
        assert errors(lab) == []
    short, long = ("TPE1", "SPE1", "TPE2"), ("TPE1", "SPE2", "SPE3", "TPE2")
    ways = [(flow.before.nodes[1:-1], flow.after.nodes[1:-1]) for flow in report.flows]
    routed = [(short, long), (short[::-1], long[::-1])]
    assert ways == [*routed, (long, long), (long[::-1], long[::-1])]
    assert [flow.lost for flow in report.flows[2:]] == [0, 0]
    protocols, complaints = read_signalling(tmp_path / "all.pcap")
    assert protocols >= {"ldp", "bgp"}
    assert complaints == set()
