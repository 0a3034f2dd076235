import json
import textwrap

import pytest
from typer.testing import CliRunner

import tailguard
from bench import Bench, network_of
from tailguard.cli import app
from tailguard.forwarding.entries import InLabel
from tailguard.forwarding.tables import Operation, Row, RowKey, Table, Update
from tailguard.network.failures import parse_failure, single_failures
from tailguard.simulation import SimulationError
from tailguard.verification import verify

FIGURE_11 = "rfc8104-fig11"
BYPASS_LABEL_AT_P4 = RowKey(Table.OWN_SPACE, (2000,))

TWO_WAYS = """
    version: 1
    routers: [PE1, A, B, PE2]
    customers: [CE1, CE2]
    links:
      - [CE1, PE1]
      - [CE2, PE2]
      - {ends: [PE1, A], srlg: [1]}
      - {ends: [A, PE2], srlg: [1]}
      - [PE1, B]
      - [B, PE2]
    pseudowires:
      PW: {ends: [CE1@PE1, CE2@PE2]}
"""


def results(bench, *failures, sender="CE1"):
    found = verify(bench, [parse_failure(bench.network, text) for text in failures], jobs=1)
    return {result.failure: result for result in found.results if result.flow.sender == sender}


def tamper(bench, router, operation, at, row=None):
    """Behind the controller's back."""
    bench.fabric.devices[router].switch.write(Update(operation, at, row or Row("")))


@pytest.fixture(scope="module")
def figure_11():
    return verify(Bench(FIGURE_11), jobs=1)


def test_figure_11_repairs_its_egress_where_the_rfc_does(figure_11):
    found = {r.failure: r for r in figure_11.results if r.flow.sender == "CE1"}
    assert found["node:PE2"].verdict == "repaired"
    assert found["node:PE2"].path == ("CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2")
    assert found["link:CE2:PE2"].path == ("CE1", "PE1", "P1", "P3", "PE2", "P5", "PE4", "CE2")
    assert found["node:PE1"].repaired_by == "CE1"
    assert "node:P5" not in found
    assert figure_11.passed


def test_a_gap_is_explained_and_convergence_is_watched(figure_11):
    (result,) = [r for r in figure_11.results if (r.failure, r.flow.sender) == ("node:P1", "CE1")]
    assert result.verdict == "unprotected"
    assert "PE1" in result.reason and "P1" in result.reason
    assert result.recovers


def test_every_pair_of_failure_and_flow_is_counted(figure_11):
    assert sum(figure_11.counts().values()) == (9 + 13) * 2


def test_a_missing_backup_entry_is_broken():
    bench = Bench.start(FIGURE_11)
    tamper(bench, "P4", Operation.DELETE, BYPASS_LABEL_AT_P4)
    found = results(bench, "node:PE2", "link:CE2:PE2")
    assert found["node:PE2"].verdict == "broken"
    assert found["node:PE2"].reason == "P3 reports it as protected, yet P4 drops it (unknown label)"
    assert found["link:CE2:PE2"].verdict == "repaired"


def test_a_backup_that_loops_is_broken():
    bench = Bench.start(FIGURE_11)
    to_p3 = bench.wire("P4", "P3").link.end_at("P4").number
    tamper(
        bench,
        "P4",
        Operation.INSERT,
        RowKey(Table.NEXT_HOP, (999, 0)),
        Row("leave_by", (to_p3, 1000, 0)),
    )
    tamper(bench, "P4", Operation.MODIFY, BYPASS_LABEL_AT_P4, Row("forward", (999,)))
    result = results(bench, "node:PE2")["node:PE2"]
    assert (result.verdict, result.reason) == ("broken", "it loops through P3, P4")


def test_a_backup_that_leads_to_another_customer_is_broken():
    bench = Bench.start(FIGURE_11)
    (to_ce1,) = [row for row in bench.show("forwarding", "PE3") if row["primary"]["to"] == "CE1"]
    (to_pe3,) = bench.describer("PE4").rows.keys() & {
        RowKey(Table.PORT_CIRCUIT, (bench.wire("PE4", "CE2").link.end_at("PE4").number,))
    }
    next_hop = bench.describer("PE4").rows[to_pe3].params[1]
    entry = RowKey(Table.CONTEXT_SPACE, (bench.stack("PE4").labels.space_of(bench.id("PE2")), 100))
    tamper(bench, "PE4", Operation.MODIFY, entry, Row("swap_service", (to_ce1["label"], next_hop)))
    result = results(bench, "node:PE2")["node:PE2"]
    assert (result.verdict, result.reason) == ("broken", "it is delivered to CE1")


def test_a_flow_that_never_works_is_reported_once():
    bench = Bench.start(FIGURE_11)
    tamper(bench, "P3", Operation.DELETE, RowKey(Table.OWN_SPACE, (1000,)))
    found = results(bench, "node:PE2", "node:P1")
    assert list(found) == [None]
    assert found[None].reason == "with nothing failed, P3 drops it (unknown label)"


def test_a_label_left_behind_by_each_failure_is_a_fault():
    bench = Bench.start(FIGURE_11)
    base = bench.stack("P2")
    base.igp.converged.connect(lambda old: base.labels.own.take())
    found = verify(bench, [parse_failure(bench.network, "node:P5")])
    assert [fault.what[-17:] for fault in found.faults] == ["left behind at P2"]
    assert not found.passed


def test_an_entry_that_does_not_come_back_is_broken():
    bench = Bench.start(FIGURE_11)
    base = bench.stack("PE2")

    def forget(old):
        if not old.is_complete:
            base.runtime.fib.set(InLabel(100), None)

    base.igp.converged.connect(forget)
    result = results(bench, "node:P2")["node:P2"]
    assert result.verdict == "broken"
    assert result.reason == "after restoration, PE2 drops it (unknown label)"


def test_signalling_that_never_ends_is_a_fault():
    bench = Bench.start(FIGURE_11)
    base = bench.stack("P2")
    base.runtime.wait_for(lambda: [] if base.igp.topology.is_complete else ["Godot"])
    (fault,) = verify(bench, [parse_failure(bench.network, "node:P5")]).faults
    assert "P2: Godot" in fault.what


def test_a_controllers_exception_names_the_failure():
    bench = Bench.start(FIGURE_11)
    bench.stack("P2").igp.converged.connect(lambda old: 1 / 0)
    with pytest.raises(SimulationError, match=r"(?s)node:P5.*ZeroDivisionError"):
        results(bench, "node:P5")


def test_each_equal_cost_path_is_tried_and_so_is_an_srlg():
    found = results(Bench(TWO_WAYS), "node:A", "node:B", "srlg:1", "node:PE2")
    assert found["node:A"].path == found["srlg:1"].path == ("CE1", "PE1", "B", "PE2", "CE2")
    assert found["node:B"].path == ("CE1", "PE1", "A", "PE2", "CE2")
    assert found["node:PE2"].reason.startswith("CE2 is attached only to PE2")
    assert not found["node:PE2"].recovers


def test_a_failed_routers_own_claims_count_for_nothing():
    bench = Bench("""
        version: 1
        routers: [Root, A, B, Leaf]
        customers: [S, R]
        links: [[S, Root], [S, B], [R, Leaf], [Root, A], [A, Leaf], [Root, B], [B, A], [B, Leaf]]
        lsps:
          TV: {from: S@Root, to: [R@Leaf]}
    """)
    result = results(bench, "node:Root", sender="S")["node:Root"]
    assert result.verdict == "unprotected"
    assert result.reason.startswith("S has no service to switch to")


@pytest.mark.parametrize("policy", ["{wait: 400s, max_wait: 400s}", "false"])
def test_slow_or_manual_reversion_is_no_fault(policy):
    bench = Bench(f"{TWO_WAYS}    reversion: {policy}\n")
    found = verify(bench, [parse_failure(bench.network, "link:CE2:PE2")])
    assert found.passed


def test_the_number_of_cores_changes_nothing_and_the_simulation_is_untouched():
    bench = Bench.start(FIGURE_11)
    labels = bench.labels("CE1", "CE2")
    failures = single_failures(bench.network)[:4]
    assert verify(bench, failures, jobs=3) == verify(bench, failures, jobs=1)
    assert bench.labels("CE1", "CE2") == labels
    assert bench.failures == {}


def test_a_bypass_that_a_second_failure_takes_is_unprotected():
    both = "node:PE2+node:P4"
    result = results(Bench(FIGURE_11), both)[both]
    assert (result.verdict, result.avoidable, result.recovers) == ("unprotected", False, True)
    assert result.reason.startswith("P3 repairs the loss of PE2, but the failure takes that way")


def test_a_gap_fails_only_where_protection_is_required(tmp_path):
    file = tmp_path / "ring.yaml"
    file.write_text(textwrap.dedent(f"{TWO_WAYS}    fast_reroute: false\n"))
    arguments = ["verify", str(file), "--fail", "node:A"]
    run = CliRunner().invoke(app, arguments)
    assert (run.exit_code, "(avoidable, back after convergence)" in run.stdout) == (0, True)

    run = CliRunner().invoke(app, [*arguments, "--require-protected", "--json"])
    found = json.loads(run.stdout)
    assert (run.exit_code, found["passed"], found["counts"]["broken"]) == (1, False, 0)
    assert {(r["verdict"], r["avoidable"]) for r in found["results"]} == {("unprotected", True)}
    assert not tailguard.verify(file, "node:A", require_protected=True).passed
    assert tailguard.verify(network_of(TWO_WAYS), "node:A", require_protected=True).passed


def test_a_branch_keeps_its_bypass_though_a_shared_risk_denies_its_sibling_one():
    bench = Bench.start("""
        routers: [A, N, B, C, X]
        customers: [S, R1, R2]
        links: [[S, A], [R1, B], [R2, C], {ends: [A, N], srlg: [1]}, [N, B], [N, C], [A, X], [X, N],
                {ends: [X, B], metric: 50}, {ends: [X, C], metric: 50, srlg: [1]}]
        lsps: {TV: {from: S@A, to: [R1@B, R2@C]}}
    """)
    found = verify(bench, [parse_failure(bench.network, "node:N")], jobs=1).results
    assert {r.flow.receiver: r.verdict for r in found} == {"R1": "repaired", "R2": "unprotected"}


def test_a_sender_leaves_an_lsp_whose_last_circuit_is_down():
    bench = Bench.start("""
        routers: [A, B, P, Y, Z]
        customers: [S, R]
        links: [[S, A], [S, B], [R, Y], [R, Z], [A, P], [P, Y], [B, Z]]
        lsps: {L1: {from: S@A, to: R@Y}, L2: {from: S@B, to: R@Z}}
    """)
    (result,) = verify(bench, [parse_failure(bench.network, "link:R:Y")], jobs=1).results
    assert (result.verdict, result.recovers) == ("unprotected", True)
    bench.fail("link:R:Y")
    bench.settle()
    assert [row["reason"] for row in bench.show("services", "A")] == ["Y's circuit is down"]
