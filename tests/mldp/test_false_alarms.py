"""A node that BFD takes for dead may be forwarding, and a rebooted one has forgotten its PLR."""

from bench import MILLISECOND, Bench
from bfd.test_bfd_sessions import shut
from mldp.test_rfc7715 import MP2MP, P2MP
from mldp.trees import row


def test_a_merge_point_sends_through_the_node_or_around_it_but_never_both():
    """A PLR whose routing has lost the node would take both copies."""
    bench = Bench.start(MP2MP)
    with bench.controllers_frozen():
        bench.fail("node:N")
        bench.await_detection()
        bench.restore("node:N")
        journey = bench.send("A", "S")
    assert journey.receivers == ["B", "S"]
    from_merge_point = [v for v in journey.visits if v.came_by and v.came_by.source == "LSR2"]
    assert len(from_merge_point) == 1


def test_a_node_that_reboots_with_another_upstream_lsr_leaves_one_plr():
    bench = Bench.start(P2MP + "    reversion: {wait: 0, max_wait: 0}")
    bench.fail("link:LSR1:N")
    bench.reboot("N")
    bench.run_until(lambda: "M" in row(bench, "LSR2")["plrs"])
    bench.run_for(100 * MILLISECOND)
    bench.repair_locally("node:N")
    assert bench.send("S", "A").receivers == ["A", "B"]


def test_a_node_that_has_shut_bfd_is_not_taken_for_dead():
    bench = Bench.start(P2MP)
    label = row(bench, "LSR2")["label"]

    def gate():
        return next(e["gate"] for e in bench.show("forwarding", "LSR2") if e["label"] == label)

    assert gate() == "while N is up"
    with shut(bench, "N", "LSR2"):
        bench.run_for(100 * MILLISECOND)
        assert gate() is None


def test_the_failure_of_the_best_of_two_parallel_links_is_not_the_nodes():
    link = "      - [N, LSR2]\n"
    bench = Bench.start(P2MP.replace(link, "      - {ends: [N, LSR2], metric: 15}\n" + link))
    bench.repair_locally("link:N:LSR2:2")
    assert bench.undelivered() == []
