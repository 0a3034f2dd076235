"""With RFC 8104: a dynamic primary's S-PE, protected by an S-PE of a dynamic backup."""

import pytest

from bench import SECOND, Bench

NETWORK = """
version: 1
routers: [TPE1, TPE2, TPE3, TPE4, P1, P2, SPE1, SPE2, SPE3]
customers: [CE1, CE2]
links: [[CE1, TPE1], [TPE1, P1], [P1, SPE1], [SPE1, P2], [P2, TPE2], [TPE2, CE2],
        [CE1, TPE3], [TPE3, SPE2], [SPE2, TPE4], [TPE4, CE2],
        [P1, SPE2], [P2, SPE2], [P1, SPE3], [P2, SPE3]]
pw_routing:
  switching: [SPE1, SPE2, SPE3]
  peers: [[TPE1, SPE1], [SPE1, TPE2], [TPE3, SPE2], [SPE2, TPE4], [TPE1, SPE3], [SPE3, TPE2]]
pseudowires:
  Primary:
    ends: [CE1@TPE1, CE2@TPE2]
    placement: dynamic
    route: [SPE1]
    protect: {SPE1: {backup: Backup}}
  Backup: {ends: [CE1@TPE3, CE2@TPE4], placement: dynamic, route: [SPE2]}
"""
PRIMARY = ["CE1", "TPE1", "P1", "SPE1", "P2", "TPE2", "CE2"]
REPAIRS = [
    ["CE1", "TPE1", "P1", "SPE2", "TPE4", "CE2"],
    ["CE2", "TPE2", "P2", "SPE2", "TPE3", "CE1"],
]


def fail_spe1(bench):
    assert bench.path("CE1", "CE2") == PRIMARY
    with bench.probing() as probing:
        bench.fail("node:SPE1")
        bench.settle()
    flows = probing.report()
    assert [list(flow.repair.nodes) for flow in flows] == REPAIRS
    assert all(flow.lost < 50 and not flow.duplicates for flow in flows)


def test_the_protector_repairs_both_directions_and_traffic_returns_without_loss():
    bench = Bench.start(NETWORK)
    for _ in range(2):
        fail_spe1(bench)
        assert bench.path("CE1", "CE2") == ["CE1", "TPE3", "SPE2", "TPE4", "CE2"]
        with bench.probing() as probing:
            bench.restore("node:SPE1")
            bench.settle()
        assert [flow.lost for flow in probing.report()] == [0, 0]


def test_with_no_routes_the_two_still_cross_the_s_pes_that_protection_names():
    text = NETWORK.replace("    route: [SPE1]\n", "").replace(", route: [SPE2]", "")
    text = text.replace("backup: Backup", "backup: Backup, protector: SPE2")
    fail_spe1(Bench.start(text.replace("peers: [", "peers: [[TPE3, TPE4], [TPE1, TPE2], ")))


def test_a_primary_that_has_another_way_takes_it_after_the_repair():
    either = "route: [10.7.0.0/30]"
    text = NETWORK.replace("route: [SPE1]", either).replace(
        "routers: [TPE1, TPE2, TPE3, TPE4, P1, P2, SPE1, SPE2, SPE3]",
        "routers: {TPE1, TPE2, TPE3, TPE4, P1, P2, SPE2,"
        " SPE1: {address: 10.7.0.1}, SPE3: {address: 10.7.0.2}}",
    )
    bench = Bench.start(text.replace("[P2, SPE3]", "{ends: [P2, SPE3], metric: 50}"))
    fail_spe1(bench)
    bench.run_for(5 * SECOND)
    assert bench.show("services", "TPE1")[0]["via"] == ["SPE3"]
    assert not bench.undelivered()


@pytest.mark.parametrize("protected", ["TPE1", "TPE2"], ids=["the TT-PE", "the ST-PE"])
def test_a_t_pe_of_a_dynamic_pseudowire_can_be_protected_too(protected):
    bench = Bench.start(NETWORK.replace("protect: {SPE1:", f"protect: {{{protected}:"))
    towards_it = bench.flow("CE2", "CE1") if protected == "TPE1" else bench.flow("CE1", "CE2")
    with bench.probing([towards_it]) as probing:
        bench.fail(f"node:{protected}")
        bench.settle()
    (flow,) = probing.report()
    assert 0 < flow.lost < 50
    assert not bench.undelivered()
