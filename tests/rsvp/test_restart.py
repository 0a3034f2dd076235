"""A new controller takes over its router's LSPs, and no packet is lost."""

import pytest

from bench import MILLISECOND, SECOND
from rsvp.networks import FIGURE_1, FIGURE_3, ladder, rows, tree, vpn, watch, way

NETWORKS = {
    "facility": (ladder, "A B D X"),
    "detours": (lambda: ladder(method="one-to-one"), "A B C D"),
    "tree": (lambda: tree("facility", "egress", f"{FIGURE_1} R3-X X-L1"), "R1 R3 L1 La"),
    "s2l": (tree, "R3 La"),
    "vpn": (lambda: vpn(links=f"{FIGURE_3} R3-X X-L1"), "R1 R3 L1 La"),
    "opaque": (lambda: vpn(label_delivery="rsvp"), "R3 L1 La"),
}


def entries(bench):
    return {name: bench.show("forwarding", name) for name in bench.network.routers}


def restart(bench, router):
    reports = watch(bench, lambda: bench.restart_controller(router), 8 * SECOND, 50 * MILLISECOND)
    assert not any(report.lost for report in reports.values()), router
    bench.settle()


@pytest.mark.parametrize("name", NETWORKS)
def test_every_entry_stays_as_it_was(name):
    make, routers = NETWORKS[name]
    bench = make()
    bench.run_for(5 * SECOND)
    before, lsps = entries(bench), len(rows(bench))
    for router in routers.split():
        restart(bench, router)
        assert entries(bench) == before, router
        assert len(rows(bench)) == lsps
    assert bench.errors() == []


def test_a_head_finds_the_lsp_that_it_had_moved():
    bench = ladder()
    bench.fail("link:B:C")
    bench.settle()
    bench.run_for(5 * SECOND)
    before = bench.labels("CE1", "CE2")
    restart(bench, "A")
    assert bench.labels("CE1", "CE2") == before


def test_a_branch_node_that_restarts_during_a_repair_has_the_ingress_take_over():
    bench = tree()
    bench.fail("node:L1")
    bench.settle()
    bench.restart_controller("R3")
    bench.run_for(10 * SECOND)
    assert way(bench, "S", "CE1") == "R1 R2 R3 La"


@pytest.mark.parametrize("router", ["R1", "R3", "L1", "La"])
def test_a_router_that_has_lost_everything_is_protected_again(router):
    bench = tree("facility")
    bench.restart_switch(router)
    bench.restart_controller(router)
    bench.run_for(10 * SECOND)
    bench.settle()
    assert way(bench, "S", "CE1") == "R1 R2 R3 L1"
    bench.repair_locally("node:L1")
    assert way(bench, "S", "CE1") == "R1 R2 R3 La"
