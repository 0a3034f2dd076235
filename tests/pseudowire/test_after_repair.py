"""RFC 8104 section 5: global repair, convergence and reversion."""

import pytest

from bench import MILLISECOND, SECOND, Bench
from pseudowire.networks import entry, figure, repair_path, service

PRIMARY = ["CE1", "PE1", "P1", "P3", "PE2", "CE2"]
BACKUP = ["CE1", "PE3", "P2", "PE4", "CE2"]
ACTIVE_ACTIVE = {name: {"redundancy": "active-active"} for name in ("CE1", "CE2")}


def assert_undisturbed(probing):
    reports = probing.report()
    assert {(r.sent > 0, r.lost, r.duplicates, r.misdelivered) for r in reports} == {
        (True, 0, 0, 0)
    }


@pytest.mark.requirement("8104-5-a", "8104-5-d")
@pytest.mark.parametrize(
    ("network", "failure"),
    [
        ("rfc8104-fig11", "node:PE2"),
        ("rfc8104-fig11", "link:P3:PE2"),
        ("rfc8104-fig11", "link:PE2:CE2"),
        ("rfc8104-fig12", "node:SPE1"),
        ("rfc8104-fig13", "node:PE2"),
        ("rfc8104-fig13", "link:PE2:CE2"),
        ("rfc8104-fig14", "node:SPE1"),
        ("rfc8104-fig2", "node:PE2"),
        ("rfc8104-fig2", "link:PE2:CE2"),
        pytest.param(figure(11, customers=ACTIVE_ACTIVE), "node:PE2", id="active-active"),
        pytest.param(figure(11, bypass="ip"), "node:PE2", id="ip-bypass"),
    ],
)
def test_nothing_is_lost_after_the_first_repair(network, failure):
    bench = Bench.start(network)
    flows, before = [bench.flow("CE1", "CE2")], bench.path("CE1", "CE2")
    bench.repair_locally(failure)
    with bench.probing(flows, interval_us=2 * MILLISECOND) as moving_away:
        bench.settle()
    with bench.probing(flows, interval_us=SECOND) as ten_minutes:
        bench.run_for(600 * SECOND)
    with bench.probing(interval_us=2 * MILLISECOND) as coming_back:
        bench.restore(failure)
        bench.settle()
    for probing in (moving_away, ten_minutes, coming_back):
        assert_undisturbed(probing)
    assert bench.path("CE1", "CE2") == before
    assert bench.errors() == []


@pytest.mark.requirement("8104-5-b")
@pytest.mark.parametrize("failure", ["node:PE2", "link:PE2:CE2"])
def test_the_customer_moves_to_the_backup_pseudowire(failure):
    bench = Bench.start("rfc8104-fig11")
    bench.fail(failure)
    bench.settle()
    assert bench.path("CE1", "CE2") == BACKUP
    assert service(bench, "PE1", "PW1")["state"] == "repaired"


@pytest.mark.requirement("8104-5-b")
def test_the_ingress_pe_moves_a_single_homed_customer():
    bench = Bench.start("rfc8104-fig2")
    bench.fail("node:PE2")
    bench.settle()
    assert bench.path("CE1", "CE2") == ["CE1", "PE1", "P2", "PE4", "CE2"]
    assert bench.labels("CE1", "CE2")[-2] == [service(bench, "PE4", "PW2")["local_label"]]


@pytest.mark.requirement("8104-5-c")
def test_a_tunnel_heals_around_its_last_link_even_through_the_protector():
    bench = Bench.start("rfc8104-fig11")
    bench.fail("link:P3:PE2")
    bench.settle()
    assert bench.path("CE1", "CE2") == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "P5", "PE2", "CE2"]
    roles = [row["role"] for row in bench.show("services", "P3")]
    assert "point of local repair" not in roles


@pytest.mark.requirement("8104-4.2-g")
@pytest.mark.parametrize("failure", ["node:Q1", "link:P3:Q1"])
def test_a_former_last_hop_protects_the_tunnel_as_a_transit_router(failure):
    """With its link to PE2 gone, P3 sends by Q1 and Q2, and its bypass now ends at Q2."""
    links = [["P3", "Q1"], ["Q1", "Q2"], ["Q2", "PE2"], ["Q3", "Q2"]]
    links.append({"ends": ["P3", "Q3"], "metric": 15})
    bench = Bench.start(figure(11, routers=["Q1", "Q2", "Q3"], links=links, fast_reroute=True))
    before = PRIMARY[:4]
    assert repair_path(bench, "link:P3:PE2") == [*before, "P4", "PE4", "CE2"]
    bench.settle()
    assert bench.path("CE1", "CE2") == [*before, "Q1", "Q2", "PE2", "CE2"]
    assert repair_path(bench, failure) == [*before, "Q3", "Q2", "PE2", "CE2"]


@pytest.mark.requirement("8104-4.6-e")
def test_the_protector_keeps_a_dead_pes_labels_until_the_hold_time_ends():
    bench = Bench.start(figure(11, context_hold="5min"))
    bench.fail("node:PE2")
    bench.run_for(290 * SECOND)
    assert "operational" not in [row["state"] for row in bench.show("ldp", "PE2")]
    assert entry(bench, "PE4", 100, "PE2") == [("pop", "CE2")]
    # With the backup pseudowire's circuit gone too, only the dead PE's label can deliver.
    bench.fail("link:CE1:PE3")
    bench.await_detection()
    assert bench.path("CE1", "CE2") == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]
    bench.run_for(20 * SECOND)
    assert entry(bench, "PE4", 100, "PE2") is None


def time_to_revert(bench):
    bench.fail("link:PE2:CE2")
    bench.await_detection()
    bench.run_for(10 * MILLISECOND)
    bench.restore("link:PE2:CE2")

    def session():
        return next(row for row in bench.show("bfd", "PE2") if row["peer"] == "CE2")

    bench.run_until(lambda: session()["state"] == "up")
    return round(bench.run_until(lambda: session()["in_use"]) / SECOND)


@pytest.mark.requirement("8104-5-e")
def test_a_flapping_link_waits_longer_each_time_until_it_has_held():
    bench = Bench.start(figure(11, reversion={"wait": "2s", "max_wait": "10s"}))
    assert [time_to_revert(bench) for _ in range(5)] == [2, 4, 8, 10, 10]
    bench.run_for(10 * SECOND)
    assert time_to_revert(bench) == 2


@pytest.mark.requirement("8104-5-e")
def test_with_reversion_off_traffic_returns_only_when_the_operator_says():
    bench = Bench.start(figure(11, reversion="off"))
    bench.fail("node:PE2")
    bench.settle()
    bench.restore("node:PE2")
    bench.run_for(600 * SECOND)
    assert bench.path("CE1", "CE2") == BACKUP
    with bench.probing(interval_us=2 * MILLISECOND) as probing:
        bench.revert()
        bench.settle()
    assert_undisturbed(probing)
    assert bench.path("CE1", "CE2") == PRIMARY


@pytest.mark.parametrize(("number", "router"), [(11, "PE2"), (12, "SPE1"), (14, "SPE1")])
def test_a_router_that_boots_afresh_gets_traffic_only_once_it_can_forward(number, router):
    bench = Bench.start(f"rfc8104-fig{number}")
    before = bench.path("CE1", "CE2")
    bench.fail(f"node:{router}")
    bench.run_for(120 * SECOND)
    bench.crash_controller(router)
    bench.restart_switch(router)
    bench.restart_controller(router)
    with bench.probing(interval_us=2 * MILLISECOND) as probing:
        bench.restore(f"node:{router}")
        bench.settle()
    assert_undisturbed(probing)
    assert bench.path("CE1", "CE2") == before


@pytest.mark.parametrize(
    ("network", "failures", "ingress"),
    [
        pytest.param("rfc8104-fig11", ["node:PE4", "link:PE2:CE2"], "PE1", id="dead protector"),
        pytest.param("rfc8104-fig12", ["link:TPE2:CE2"], "TPE1", id="only the S-PE is protected"),
    ],
)
def test_a_fault_that_nothing_repairs_is_not_shown_as_repaired(network, failures, ingress):
    bench = Bench.start(network)
    for failure in failures:
        bench.fail(failure)
        bench.settle()
    assert service(bench, ingress, "PW1")["state"] == "down"


@pytest.mark.parametrize(
    ("number", "protector", "failure", "reason"),
    [
        (11, "PE4", "link:PE4:CE2", "the circuit to CE2 is down"),
        (13, "Protector", "node:PE4", "there is no tunnel to PE4"),
    ],
)
def test_a_protector_that_cannot_deliver_says_so(number, protector, failure, reason):
    bench = Bench.start(f"rfc8104-fig{number}")
    bench.fail(failure)
    bench.settle()
    row = service(bench, protector, "PW1", "protector")
    assert (row["state"], row["reason"]) == ("unprotected", reason)
