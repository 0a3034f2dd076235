"""Restarts and reboots in the middle of a repair, and convergence with no delay."""

from pathlib import Path

import pytest

from bench import MILLISECOND, SECOND, Bench
from tailguard.protocols.routing.completion import PATIENCE

FAULTS = Path(__file__).parents[1] / "faults"


def start(name, more=""):
    return Bench.start((FAULTS / f"{name}.yaml").read_text() + more, record=False)


def losses(probing):
    return [(report.lost, report.duplicates) for report in probing.report()]


@pytest.mark.parametrize(
    ("router", "after_ms", "down_ms"),
    [*((router, 100, 0) for router in "ABCD"), ("A", 1050, 0), ("A", 100, 2500), ("D", 100, 2500)],
)
def test_a_controller_that_restarts_during_a_repair_moves_in_its_turn(router, after_ms, down_ms):
    bench = start("restart-loop")
    bench.repair_locally("link:B:C")
    with bench.probing(interval_us=20 * MILLISECOND) as probing:
        bench.run_for(after_ms * MILLISECOND)
        bench.crash_controller(router)
        bench.run_for(down_ms * MILLISECOND)
        bench.restart_controller(router)
        bench.settle()
    assert (losses(probing), probing.loops) == ([(0, 0), (0, 0)], 0)
    assert bench.path("X", "Y") == ["X", "A", "D", "E", "C", "Y"]


@pytest.mark.parametrize("router", "AB")
def test_a_new_controller_waits_out_a_long_convergence_delay(router):
    bench = start("restart-loop", "convergence: 60s\n")
    bench.repair_locally("link:B:C")
    with bench.probing(interval_us=200 * MILLISECOND) as probing:
        bench.run_for(SECOND)
        bench.restart_controller(router)
        bench.settle()
    assert losses(probing) == [(0, 0), (0, 0)]


def test_a_dead_controller_delays_convergence_only_for_a_while():
    bench = start("restart-loop")
    bench.crash_controller("A")
    bench.fail("link:B:C")
    bench.run_for(2 * SECOND + PATIENCE)
    assert {row["to"]: row["next_hops"] for row in bench.show("routes", "B")}["C"] == ["A"]


@pytest.mark.parametrize("after_ms", [0, 100, 900, 1100])
def test_a_restarted_s_pe_tells_of_a_far_end_that_has_failed(after_ms):
    bench = start("stale-spe")
    bench.fail("node:Z")
    bench.run_for(after_ms * MILLISECOND)
    bench.restart_controller("P")
    assert bench.run_until(lambda: bench.path("S", "D")) < 1500 * MILLISECOND
    assert bench.path("S", "D") == ["S", "A", "Y", "D"]


@pytest.mark.parametrize("reboots", [1, 2])
def test_a_rebooted_router_gives_no_old_label_a_new_meaning(reboots):
    bench = start("reboot-misdelivery")
    for _ in range(reboots):
        bench.fail("node:R2")
        bench.run_for(300 * MILLISECOND)
        bench.reboot("R2")
        bench.restore("node:R2")
        for _ in range(100):
            bench.run_for(20 * MILLISECOND)
            assert bench.send("A1", "A2").receivers in ([], ["A2"])
            assert bench.send("A2", "A1").receivers in ([], ["A1"])
            assert bench.send("B1", "B2").receivers in ([], ["B2"])
        bench.settle()
        assert bench.undelivered() == []


@pytest.mark.parametrize("router", ["R0", "R4"])
def test_no_packet_loops_with_no_convergence_delay(router):
    bench = start("zero-convergence-loop")
    with bench.probing(interval_us=20 * MILLISECOND) as probing:
        bench.fail(f"node:{router}")
        bench.settle()
        bench.restore(f"node:{router}")
        bench.settle()
    assert probing.loops == 0
    assert bench.undelivered() == []


@pytest.mark.parametrize("node", ["PE1", "P3", "PE2", "PE4", "CE1"])
def test_a_new_controller_adds_no_row_even_for_a_moment(node):
    bench = Bench.start("rfc8104-fig11", record=False)
    bench.run_for(5 * SECOND)
    writes = bench.fabric.writes
    bench.restart_controller(node)
    bench.settle()
    bench.run_for(5 * SECOND)
    assert bench.fabric.writes == writes


@pytest.mark.parametrize(
    ("network", "failed", "restarted"),
    [
        ("rfc8104-fig11", "PE2", "P3"),
        ("rfc8400-fig1", "L1", "R1"),
        ("rfc8400-fig1", "L1", "R3"),
        ("rfc8400-fig3", "L1", "R1"),
        ("rfc7715-fig2", "N", "LSR1"),
        ("rfc7715-fig4", "N", "LSR2"),
    ],
)
def test_every_kind_of_repair_outlasts_a_controller(network, failed, restarted):
    bench = Bench.start(network, record=False)
    bench.repair_locally(f"node:{failed}")
    with bench.probing(interval_us=70 * MILLISECOND) as probing:
        bench.run_for(100 * MILLISECOND)
        bench.restart_controller(restarted)
        bench.settle()
        bench.run_for(2 * SECOND)
    assert set(losses(probing)) == {(0, 0)}


def test_a_restarted_switch_takes_up_its_bfd_sessions_at_once():
    bench = start("restart-loop", "bfd: {interval: 10s}\n")
    bench.restart_switch("A")
    bench.run_for(MILLISECOND)
    assert bench.path("X", "Y") == ["X", "A", "B", "C", "Y"]


def test_a_neighbour_that_misses_the_first_news_of_a_restart_still_sends_its_lsps_again():
    def lsps():
        return sorted(row["lsp"] for row in bench.show("rsvp", "D"))

    bench = start("restart-loop")
    before = lsps()
    bench.fail("link:A:D")
    bench.restart_controller("D")
    bench.run_for(3 * MILLISECOND)
    bench.restore("link:A:D")
    bench.settle()
    assert lsps() == before
