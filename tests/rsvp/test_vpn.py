"""RFC 8400 section 6: L3VPN, and the primary egress's labels at its backup."""

from ipaddress import IPv4Network

import pytest

from bench import MILLISECOND, SECOND, Bench
from rsvp.networks import (
    FIGURE_3,
    METHODS,
    TEN_MINUTES,
    WAYS_OF_NAMING,
    address,
    assert_repaired,
    assert_restored_without_loss,
    describe,
    last,
    protect,
    sent,
    seros,
    start,
    vpn,
    watch,
    way,
)
from tailguard.network.errors import NetworkFileError
from tailguard.protocols.te_services.ua_labels import Target
from tailguard.simulation.verify import verify
from tailguard.wire.bgp import RouteDistinguisher, VpnIpv4Nlri

requirement = pytest.mark.requirement

FLOW, BACK = ("CE1", "CE2"), ("CE2", "CE1")


def table_for(bench, primary, router="La"):
    entries = bench.show("forwarding", router)
    return {row["label"]: row["primary"]["to"] for row in entries if row["space"] == primary}


@requirement("8400-5.2-b", "8400-5.3-b", "8400-5.3-c", "8400-5.4.2-d", "8400-5.4.2-e")
@pytest.mark.parametrize("delivery", ["bgp", "rsvp"])
@pytest.mark.parametrize("named_at", WAYS_OF_NAMING)
@pytest.mark.parametrize("method", METHODS)
def test_the_backup_egress_reads_the_primary_s_vpn_label(method, named_at, delivery):
    bench = vpn(method, named_at, label_delivery=delivery)
    (vpn_label,) = bench.labels(*FLOW)[-2]
    assert table_for(bench, "L1") == {vpn_label: "CE2"}
    bench.repair_locally("node:L1")
    context, beneath = bench.labels(*FLOW)[-2]
    (entry,) = (row for row in bench.show("forwarding", "La") if row["label"] == context)
    assert beneath == vpn_label and entry["primary"]["ops"] == ["context L1"]
    assert way(bench) == "R1 R2 R3 La"


@pytest.mark.parametrize("named_at", ["ingress", "shared-address"])
@pytest.mark.parametrize("failure", ["node:L1", "link:CE2:L1"])
def test_bgp_takes_over_from_the_repair_and_hands_back_without_loss(failure, named_at):
    bench = vpn(named_at=named_at)
    before = bench.labels(*FLOW)
    assert_repaired(bench, failure, [FLOW, BACK])
    bench.run_for(TEN_MINUTES)
    assert way(bench) == "R1 R2 R3 La" and len(bench.labels(*FLOW)[-2]) == 1
    assert table_for(bench, "L1") == {before[-2][0]: "CE2"}
    assert_restored_without_loss(bench, failure)
    assert (way(bench), way(bench, *BACK)) == ("R1 R2 R3 L1", "L1 R3 R2 R1")


@requirement("8400-5.4-e")
def test_the_shared_address_is_the_next_hop_of_the_primary_s_routes():
    bench = vpn(named_at="shared-address")
    routes = bench.stack("R1").bgp.vpn_ipv4.imported(
        Target.VPN_ROUTE.of(bench.controller("R1").config.vpns[0])
    )
    shared = bench.network.vpns["Red"].protect["L1"].shared_address
    assert {route.peer.name: route.next_hop for route in routes} == {
        "L1": shared,
        "La": address(bench, "La"),
    }


@requirement("8400-5.3-b")
@pytest.mark.parametrize("delivery", ["bgp", "rsvp"])
def test_two_vpns_with_the_same_addresses_and_labels_stay_apart(delivery):
    options = {"label_delivery": delivery, "protect": protect(L1="La")}
    vpns = {
        "Red": options | {"sites": ["CE1@R1", "CE2@L1", "CE2@La"]},
        "Blue": options | {"sites": ["CE3@R1", "CE4@L1", "CE4@La"]},
    }
    # What means Red at L1 means Blue at La.
    routers = {
        "L1": {"labels": {"services": {"Red": 100, "Blue": 200}}},
        "La": {"labels": {"services": {"Red": 200, "Blue": 100}}},
    }
    customers = {f"CE{n}": {"address": f"10.0.0.{2 - n % 2}"} for n in (1, 2, 3, 4)}
    links = f"{FIGURE_3} CE3-R1 CE4-L1 CE4-La"
    bench = start(links, routers=routers, customers=customers, vpns=vpns)
    assert table_for(bench, "L1") == {100: "CE2", 200: "CE4"}
    assert_repaired(bench, "node:L1", [(flow.sender, flow.receiver) for flow in bench.flows])
    assert_restored_without_loss(bench, "node:L1")


@requirement("8400d-5.4.2-a", "8400d-5.4.2-b", "8400d-4.1.3-a")
def test_opaque_data_goes_from_the_resv_to_the_backup_s_path():
    many = [f"CE{number}" for number in range(2, 27)]
    links = " ".join([FIGURE_3, *(f"{name}-{pe}" for name in many[1:] for pe in ("L1", "La"))])
    sites = ["CE1@R1", *(f"{name}@{pe}" for name in many for pe in ("L1", "La"))]
    bench = vpn(links=links, sites=sites, label_delivery="rsvp")

    def data(message):
        return [sero.protection.opaque_data for sero in seros(message)]

    from_primary = data(last(bench, "Resv", "L1", "R3", "Red"))
    assert len(from_primary) == 2 and len(b"".join(from_primary)) == 12 * len(many)
    assert data(last(bench, "Path", "R3", "La", "backup from R3 to La for L1")) == from_primary
    assert not any(seros(resv) for resv in sent(bench, "Resv", "R3", "R2"))
    assert sorted(table_for(bench, "L1").values()) == sorted(many)


def test_more_labels_than_a_path_can_hold_are_refused_when_the_file_is_read():
    many = [f"CE{number}" for number in range(2, 82)]
    links = " ".join([FIGURE_3, *(f"{name}-{pe}" for name in many[1:] for pe in ("L1", "La"))])
    sites = ["CE1@R1", *(f"{name}@{pe}" for name in many for pe in ("L1", "La"))]
    with pytest.raises(NetworkFileError, match="more labels for La than fit in one RSVP message"):
        vpn(links=links, sites=sites, label_delivery="rsvp")


def test_no_opaque_data_is_sent_unless_it_is_asked_for():
    messages = [logged.message for logged in vpn().messages("rsvp")]
    found = [sero for message in messages for sero in seros(message)]
    assert found and not any(sero.protection.opaque_data for sero in found)


def test_only_the_primary_egress_can_put_a_label_in_its_table():
    bench = vpn()
    before, customer = table_for(bench, "L1"), bench.network.customers["CE2"].address
    nlri = VpnIpv4Nlri(RouteDistinguisher.of(1, 1), IPv4Network(customer), 555)
    target = Target.VPN_UA_LABEL.of(bench.controller("R1").config.vpns[0])
    bench.stack("R1").bgp.vpn_ipv4.advertise(nlri, [target], next_hop=address(bench, "L1"))
    bench.run_for(SECOND)
    assert table_for(bench, "L1") == before
    bench.stack("L1").bgp.vpn_ipv4.advertise(nlri, [target])
    bench.run_for(SECOND)
    assert table_for(bench, "L1") == before | {555: "CE2"}
    bench.stack("L1").bgp.vpn_ipv4.withdraw(nlri)
    bench.run_for(70 * SECOND)
    assert table_for(bench, "L1") == before


def test_egresses_that_back_each_other_up_make_no_loop_when_both_circuits_fail():
    bench = vpn(protect=protect(L1="La", La="L1"))
    with bench.controllers_frozen():
        bench.fail("link:CE2:L1")
        bench.fail("link:CE2:La")
        bench.run_for(100 * MILLISECOND)
        journey = bench.send(*FLOW)
    assert not journey.looped and not journey.receivers


def test_a_customer_whose_other_site_is_not_the_backup_waits_for_bgp():
    sites = ["CE1@R1", "CE2@L1", "CE2@La", "CE3@L1", "CE3@R2"]
    verification = verify(vpn(links=f"{FIGURE_3} CE3-L1 CE3-R2", sites=sites), jobs=1)
    results = [r for r in verification.results if (r.failure, r.flow.sender) == ("node:L1", "CE1")]
    assert verification.passed
    assert [(r.verdict, r.recovers) for r in results] == [("repaired", True), ("unprotected", True)]


def test_figure_2_s_ingress_switches_to_the_backup_egress_s_own_label():
    bench = Bench.start("rfc8400-fig2")
    with bench.controllers_frozen():
        assert watch(bench, lambda: bench.fail("node:L1"), 200 * MILLISECOND)[FLOW].restored
        (label,) = bench.labels(*FLOW)[-2]
        assert way(bench) == "R1 R4 R5 La" and label not in table_for(bench, "L1")
    bench.settle()
    assert_restored_without_loss(bench, "node:L1")
    assert way(bench) == "R1 R2 R3 L1"


def test_the_first_listed_lsp_carries_the_traffic_for_as_long_as_it_can():
    lsps = {"One": {"from": "CE1@R1", "to": "CE2@L1"}, "Two": {"from": "CE1@R1", "to": "CE2@La"}}
    bench = Bench.start(describe(FIGURE_3, lsps=lsps))
    assert way(bench) == "R1 R2 R3 L1"
    bench.fail("node:L1")
    bench.settle()
    assert way(bench) == "R1 R2 R3 La"
    states = {row["service"]: row["state"] for row in bench.show("services", "R1")}
    assert states == {"One": "down", "Two": "up"}
