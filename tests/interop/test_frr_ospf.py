"""`external: frr`: the lab's own FRR speaks OSPF with Tailguard."""

import json
import signal
from functools import partial

import pytest

from interop.frr import Frr, needs_frr
from lab.helpers import QUICK_TO_SETTLE, errors, eventually, tshark
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.system.namespaces import residents
from tailguard.network.loader import parse

pytestmark = [pytest.mark.lab, needs_frr]

CONTEXT = "10.7.7.7"
# The protector is much the nearer to X, and the password is longer than an OSPF key.
NETWORK = parse(f"""
{QUICK_TO_SETTLE}
password: "between-good-friends#|?!$x"
bfd: {{interval: 100ms, multiplier: 5}}
ospf: {{hello: 3s}}
routers: {{Ingress: , Primary: , Protector: , X: {{external: frr}}}}
customers: [CE1, CE2, CE3, CE4]
links:
  - {{ends: [X, Primary], metric: 500, bandwidth: 100G}}
  - {{ends: [X, Protector], metric: 5, bandwidth: 10M}}
  - {{ends: [Ingress, Primary], metric: 1000, srlg: 7, bandwidth: 1G}}
  - {{ends: [Ingress, Protector], metric: 1000}}
  - [CE1, Ingress]
  - [CE2, Primary]
  - [CE2, Protector]
  - [CE3, Ingress]
  - [CE4, X]
pseudowires:
  Wire:
    ends: [CE1@Ingress, CE2@Primary]
    protect: {{Primary: {{backup: Backup, context: {CONTEXT}}}}}
  Backup: {{ends: [CE1@Ingress, CE2@Protector]}}
  ToFrr: {{ends: [CE3@Ingress, CE4@X], id: 77, control_word: false}}
""")
ADDRESSES = {name: str(router.address) for name, router in NETWORK.routers.items()}
GATEWAYS = {str(link.ends[1].address): link.ends[1].node for link in NETWORK.links[:2]}
FRRS_TABLES = {"routerLinkStates": 1, "areaLocalOpaqueLsa": 10, "asExternalLinkStates": 5}


@pytest.fixture(scope="module")
def pcap(tmp_path_factory):
    return tmp_path_factory.mktemp("ospf") / "signalling.pcap"


@pytest.fixture(scope="module")
def lab(target, lab_name, pcap):
    with running_lab(NETWORK, target, name=lab_name, pcap=pcap) as lab:
        yield lab


@pytest.fixture
def frr(lab):
    return Frr(lab, "X")


def our_states(lab, peer="X"):
    return {row["router"]: row["state"] for row in lab.show("ospf") if row["peer"] == peer}


def full_neighbors(frr):
    neighbors = frr.show("ip ospf neighbor").get("neighbors", {})
    return {address for address, (each,) in neighbors.items() if each["converged"] == "Full"}


def our_database(lab, router):
    return {
        (
            r["type"],
            r["id"],
            r["advertising_router"],
            *(int(r[k], 16) for k in ("sequence", "checksum")),
        )
        for r in lab.show("lsdb", router)
        if r["type"] in FRRS_TABLES.values()
    }


def frrs_database(frr):
    shown = frr.show("ip ospf database")
    tables = shown | shown["areas"]["0.0.0.0"]
    return {
        (
            kind,
            r["lsId"],
            r["advertisedRouter"],
            *(int(r[k], 16) for k in ("sequenceNumber", "checksum")),
        )
        for table, kind in FRRS_TABLES.items()
        for r in tables.get(table, ())
    }


def kernel_routes(frr):
    """From each address to the neighbour that FRR has chosen for it."""
    routes = json.loads(
        frr.lab.run(frr.router, "ip", "-j", "route", "show", "proto", "ospf").stdout
    )
    return {route["dst"]: GATEWAYS.get(route.get("gateway")) for route in routes}


def await_all_well(lab, frr):
    eventually(lambda: our_states(lab) == {"Primary": "Full", "Protector": "Full"})
    eventually(lambda: kernel_routes(frr).get(CONTEXT) == "Primary")
    lab.wait_until_ready(30)


def test_the_lab_is_ready_only_once_the_adjacencies_are_full(lab, frr):
    assert our_states(lab) == {"Primary": "Full", "Protector": "Full"}
    eventually(lambda: full_neighbors(frr) == {ADDRESSES["Primary"], ADDRESSES["Protector"]})
    assert not errors(lab)


def test_frr_has_taken_every_line_of_its_configuration(lab, frr):
    for daemon in ("zebra", "bfdd", "ospfd", "ldpd"):
        log = lab.directory.log(daemon, "X").read_text()
        assert "starting" in log or daemon == "ldpd"
        assert "config line" not in log
    assert [peer["detect-multiplier"] for peer in frr.show("bfd peers")] == [5, 5]
    listening = lab.run("X", "ss", "-Hltn").stdout.splitlines()
    assert [line.split()[3] for line in listening] == [f"{ADDRESSES['X']}:646"]


def test_both_hold_the_same_database(lab, frr):
    def agreed():
        theirs = frrs_database(frr)
        has_its_te = any(kind == 10 and by == ADDRESSES["X"] for kind, _, by, *_ in theirs)
        ours = [our_database(lab, router) for router in ("Ingress", "Primary", "Protector")]
        return has_its_te and ours == [theirs] * 3 and theirs

    held = {(kind, by) for kind, _, by, *_ in eventually(agreed)}
    everyones = {(kind, address) for kind in (1, 10) for address in ADDRESSES.values()}
    assert held == everyones | {(5, ADDRESSES["Protector"])}


def test_both_route_by_the_files_metrics(lab, frr):
    def ours():
        return {
            row["to"]: (row["metric"], row["next_hops"]) for row in lab.show("routes", "Primary")
        }

    eventually(lambda: ours().get("Protector") == (505, ["X"]))
    eventually(lambda: kernel_routes(frr).get(ADDRESSES["Ingress"]) == "Protector")
    assert frr.show("ip ospf route")[f"{ADDRESSES['Ingress']}/32"]["cost"] == 1005


def test_frr_signals_a_pseudowire_that_ends_there(lab, frr):
    def binding():
        found = frr.show("l2vpn atom binding").get(f"{ADDRESSES['Ingress']}: 77", {})
        return isinstance(found.get("remoteLabel"), int) and found

    theirs = eventually(binding)
    (ours,) = (row for row in lab.show("services", "Ingress") if row["service"] == "ToFrr")
    assert (theirs["remoteLabel"], theirs["localControlWord"]) == (ours["local_label"], 0)


def test_a_restart_of_our_controller_costs_frr_no_route(lab, frr):
    def ospf_routes():
        """zebra's count of all that ospfd has ever added or deleted."""
        client = frr.vtysh("show zebra client").partition("Client: ospf")[2]
        return next(line for line in client.splitlines() if line.startswith("IPv4 "))

    def has_restarted(old):
        new = lab.node("Primary").controller.process
        return new not in (None, old) and "Primary" not in lab.waiting()

    await_all_well(lab, frr)
    routes, changes = kernel_routes(frr), ospf_routes()
    for _ in range(2):  # The second time, FRR still holds the first grace-LSA.
        old = lab.node("Primary").controller.process
        old.signal(signal.SIGKILL)
        eventually(partial(has_restarted, old))
        await_all_well(lab, frr)
    assert "Successful graceful restart" in frr.vtysh("show ip ospf graceful-restart helper")
    eventually(lambda: "SPF timer is inactive" in frr.vtysh("show ip ospf"))
    assert (kernel_routes(frr), ospf_routes()) == (routes, changes)


def test_frr_routes_a_context_identifier_to_the_primary_and_then_to_the_protector(lab, frr):
    await_all_well(lab, frr)
    # As on most makes, BFD now starts only once OSPF has heard from the neighbour.
    frr.configure(f"bfd\nno peer {NETWORK.links[0].ends[1].address} interface eth1")
    lab.fail("node:Primary")
    eventually(lambda: kernel_routes(frr).get(CONTEXT) == "Protector")
    lab.restore("node:Primary")
    await_all_well(lab, frr)


def test_tshark_finds_no_malformed_ospf(lab, pcap):
    fields = ("ospf.msg", "ospf.auth.type", "_ws.malformed", "_ws.expert.message")
    ours = " or ".join(f"ospf.srcrouter == {ADDRESSES[name]}" for name in GATEWAYS.values())
    frames = tshark(pcap, ours, *fields)
    assert {(kind, auth) for kind, auth, *_ in frames} == {(kind, "2") for kind in "12345"}
    assert {text for _, _, malformed, text in frames if malformed or text} == set()


def test_with_no_password_and_an_odd_name_it_comes_up_and_leaves_nothing(target, lab_name):
    name = "! Köln | $(x)"
    network = parse(f"""
        bfd: {{interval: 100ms, multiplier: 5}}
        routers: {{A: , "{name}": {{external: frr}}}}
        links: [[A, "{name}"]]
    """)
    with running_lab(network, target, name=f"{lab_name}-2") as lab:
        assert our_states(lab, name) == {"A": "Full"}
        eventually(lambda: full_neighbors(Frr(lab, name)))
        processes = residents([lab.node(name).namespace])
        assert len(processes) > 4
    assert not any(process.is_alive for process in processes)
    assert not lab.directory.path.exists()
