"""What each router is told of an LSP or a VPN, and changing that while it runs."""

import re
from collections import Counter
from dataclasses import replace

import pytest

from bench import MILLISECOND, SECOND, Bench, network_of
from rsvp.networks import FIGURE_3, assert_repaired, describe, protect, rows, watch, way
from tailguard import config_file
from tailguard.network.compiler import node_config
from tailguard.network.errors import NetworkFileError

# The services that stay end at L1 and La. Those that come and go end at Lb and La.
LINKS = f"{FIGURE_3} R3-Lb Lb-La CE3-R1 CE4-Lb CE4-La S-R1 CE5-L1"
LSP = {"id": 9, "from": "CE3@R1", "to": "CE4@Lb", "protect": protect(Lb="La")}
VPN = {"id": 9, "sites": ["CE3@R1", "CE4@Lb", "CE4@La"], "protect": protect(Lb="La")}
SERVICES = {
    "an LSP": {"lsp": LSP | {"method": "one-to-one"}},
    "a tree": {"lsp": LSP | {"to": ["CE4@Lb"], "protect": protect("shared-address", Lb="La")}},
    "a VPN": {"vpn": VPN | {"label_delivery": "rsvp", "protect": protect("egress", Lb="La")}},
    "a VPN with a standby": {"vpn": VPN | {"repair": "ingress"}},
}
FLOW = "CE3", "CE4"


def network(lsp=None, vpn=None, red=()):
    sites = ["CE1@R1", "CE2@L1", "CE2@La", *red]
    lsps = {"One": {"id": 1, "from": "S@R1", "to": "CE5@L1"}}
    vpns = {"Red": {"id": 1, "sites": sites, "protect": protect(L1="La")}}
    lsps |= {"New": lsp} if lsp else {}
    vpns |= {"New": vpn} if vpn else {}
    return describe(LINKS, lsps=lsps, vpns=vpns)


def change_without_loss(bench, source):
    """Of the flows that are in the network both before and after."""
    reports = watch(bench, lambda: bench.reconfigure(source), 3 * SECOND, 10 * MILLISECOND)
    staying = [(flow.sender, flow.receiver) for flow in bench.flows]
    lost = {flow: report.lost for flow, report in reports.items() if flow in staying}
    assert lost and not any(lost.values()), lost
    bench.settle()
    assert bench.undelivered() == [] and bench.errors() == []


def held(bench):
    tables = {
        name: Counter(at.table for at in controller.device.switch.read_rows())
        for name, controller in bench.controllers.items()
    }
    peers = sorted((row["router"], row["peer"], row["routes"]) for row in bench.show("bgp"))
    lsps = sorted((row["router"], row["lsp"]) for row in rows(bench))
    return tables, bench.label_counts(), peers, lsps, bench.show("services")


def states(bench, router, service):
    return [row["state"] for row in bench.show("services", router) if row["service"] == service]


def test_an_unchanged_configuration_writes_and_sends_nothing():
    source = network(lsp=SERVICES["a tree"]["lsp"])
    bench = Bench.start(source)
    for controller in bench.controllers.values():
        node = controller.node
        node.take_work()
        node.configure(node_config(network_of(source), node.config.name))
        assert node.take_work() == ([], []), node.config.name


@pytest.mark.parametrize("service", SERVICES)
def test_a_service_comes_up_protected_and_goes_without_a_trace(service):
    bench = Bench.start(network())
    bench.run_for(5 * SECOND)
    before = held(bench)

    change_without_loss(bench, network(**SERVICES[service]))
    assert way(bench, *FLOW) == "R1 R2 R3 Lb"
    with bench.controllers_frozen():
        flows = [FLOW, FLOW[::-1]]
        assert_repaired(bench, "node:Lb", flows, 200 * MILLISECOND)
    bench.restore("node:Lb")
    bench.settle()

    change_without_loss(bench, network())
    bench.run_for(5 * SECOND)
    assert held(bench) == before


def test_an_egress_follows_its_configuration_while_the_path_stands():
    lsp = {"id": 9, "from": "CE3@R1", "to": "CE4@Lb"}
    bench = Bench.start(network())
    bench.reconfigure(network(lsp), ["CE3", "R1", "CE4"])
    bench.settle()
    labels = bench.label_counts()
    assert rows(bench, "Lb", lsp="New", state="up") and way(bench, *FLOW) is None

    bench.reconfigure(network(lsp), ["Lb"])
    bench.settle()
    assert way(bench, *FLOW) == "R1 R2 R3 Lb"

    frame = bench.probe_frames[bench.flow(*FLOW)]
    bench.reconfigure(network(), ["Lb"])
    bench.settle()
    assert not bench.send_frame("CE3", frame).receivers and bench.label_counts() == labels


def test_a_vpn_gains_and_loses_a_pe_without_disturbing_its_other_sites():
    bench = Bench.start(network())
    change_without_loss(bench, network(red=["CE4@Lb"]))
    assert way(bench, "CE1", "CE4") == "R1 R2 R3 Lb"
    change_without_loss(bench, network())
    assert rows(bench, to="Lb") == [] and states(bench, "CE1", "Red") == ["up"]


def test_a_rebooted_pe_draws_its_customer_back_only_when_it_reaches_every_site():
    """L1 has CE5 at hand as soon as it starts, long before it has heard of CE1."""
    sites = ["CE1@R1", "CE2@L1", "CE2@La", "CE5@L1"]
    bench = Bench.start(describe(f"{FIGURE_3} CE5-L1", vpns={"Red": {"sites": sites}}))
    bench.fail("node:L1")
    bench.settle()
    bench.reboot("L1")
    reports = watch(bench, lambda: bench.restore("node:L1"), 6 * SECOND, 10 * MILLISECOND)
    assert reports["CE2", "CE1"].lost == 0
    assert way(bench, "CE2", "CE1") == "L1 R3 R2 R1"


def test_a_plr_that_reboots_beside_a_dead_link_does_not_wait_for_a_session_around_it():
    shared_risk = {"R3-L1": {"srlg": [7]}, "La-L1": {"srlg": [7]}}
    lsps = {"One": {"from": "CE1@R1", "to": "CE2@L1", "protect": protect(L1="La")}}
    bench = Bench.start(describe(f"{FIGURE_3} La-L1", shared_risk, lsps=lsps))
    bench.fail("link:R3:L1")
    bench.reboot("R3")
    bench.settle()
    assert way(bench) == "R1 R2 R3 La L1"


def test_a_withdrawn_site_is_missed_and_in_the_end_forgotten():
    sites = ["CE1@R1", "CE2@L1", "CE5@L1"]
    bench = Bench.start(describe("CE1-R1 R1-L1 CE2-L1 CE5-L1", vpns={"Red": {"sites": sites}}))
    bench.fail("link:CE5:L1")
    bench.settle()
    assert set(states(bench, "CE1", "Red")) == {"repaired"}
    bench.run_for(3601 * SECOND)
    assert set(states(bench, "CE1", "Red")) == {"up"}


@pytest.mark.parametrize(
    ("named_at", "backups"), [("ingress", ["La"]), ("egress", []), ("shared-address", [])]
)
def test_an_ingress_is_told_only_of_a_backup_egress_that_is_named_there(named_at, backups):
    naming = {"protect": protect(named_at, Lb="La")}
    lsp = node_config(network_of(network(lsp=LSP | naming)), "R1").lsps[-1]
    vpn = node_config(network_of(network(vpn=VPN | naming)), "R1").vpns[-1]
    for told in (lsp.ingress.protect, vpn.protect):
        assert [each.backup.name for each in told if each.backup] == backups
    assert [site.customer for site in (*lsp.sites, *vpn.sites)] == ["CE3"]


@pytest.mark.parametrize(
    ("router", "section", "changes", "cause"),
    [
        ("R1", "lsps", {"ingress": None}, "must have an 'ingress' at its head"),
        ("R1", "lsps", {"p2mp": True}, "needs a 'group' if it is P2MP"),
        ("R1", "lsps", {"tunnel_id": 1}, "tunnel ID 1 of"),
        ("Lb", "lsps", {"sites": ()}, "has a backup for CE4, which is not here"),
        ("R1", "vpns", {"sites": ()}, "has no site here"),
        ("R1", "vpns", {"tunnel_id": 9}, "tunnel ID 9 of"),
    ],
)
def test_a_router_s_file_whose_parts_do_not_fit_is_refused(router, section, changes, cause):
    config = node_config(network_of(network(lsp=LSP)), router)
    *others, service = getattr(config, section)
    config = replace(config, **{section: (*others, replace(service, **changes))})
    with pytest.raises(NetworkFileError, match=re.escape(cause)):
        config_file.parse(config_file.dump(config))
