"""An unmodified freeRtr in the middle of the network, which everything has to cross."""

import signal

import pytest

from interop.freertr import core_configuration, dotted, needs_freertr, running_freertr
from lab.helpers import QUICK_TO_SETTLE, errors, eventually
from tailguard.lab.lifecycle import running_lab
from tailguard.network.flows import flows
from tailguard.network.loader import parse

pytestmark = [pytest.mark.lab, needs_freertr]

PATIENCE_S = 60
NETWORK = parse(f"""
{QUICK_TO_SETTLE}
bfd: {{interval: 300ms, multiplier: 5}}
ospf: {{hello: 2s, dead: 10s}}
routers: {{Ingress: , X: {{external: true}}, Primary: , Backup: }}
customers:
  Near:
  Far:
  Source:
  Sink:
  Red1:
  Red2:
  Sender:
  Leaf1:
  Leaf2:
  ToX:
  AtX: {{address: 192.168.1.2}}
  FromX: {{address: 192.168.2.2}}
  BeyondX: {{address: 192.168.3.2}}
links: [[Ingress, X], [X, Primary], [X, Backup], [AtX, X], [FromX, X],
        [Near, Ingress], [Far, Primary], [Far, Backup], [Source, Ingress], [Sink, Primary],
        [Red1, Ingress], [Red2, Primary], [Sender, Ingress], [Leaf1, Primary], [Leaf2, Backup],
        [ToX, Ingress], [BeyondX, Backup]]
pseudowires:
  Wire: {{ends: [Near@Ingress, Far@Primary], protect: {{Primary: {{backup: Spare}}}}}}
  Spare: {{ends: [Near@Ingress, Far@Backup]}}
lsps:
  Across: {{from: Source@Ingress, to: Sink@Primary}}
  Ended: {{from: ToX@Ingress, to: AtX@X}}
  Headed: {{from: FromX@X, to: BeyondX@Backup}}
vpns:
  Red: {{sites: [Red1@Ingress, Red2@Primary]}}
trees:
  Tree: {{from: Sender@Ingress, to: [Leaf1@Primary, Leaf2@Backup]}}
""")

# A host sends straight to the far host's MAC address, and its circuit carries no ARP.
CIRCUITS = f"""
    interface ethernet4
     vrf forwarding core
     ipv4 address 192.168.1.1 255.255.255.0
     ipv4 host-static 192.168.1.2 {dotted(NETWORK.customers["AtX"].mac)}
     exit
    interface ethernet5
     macaddr {dotted(NETWORK.customers["BeyondX"].mac)}
     vrf forwarding core
     ipv4 address 192.168.2.1 255.255.255.0
     exit
    interface tunnel1
     tunnel vrf core
     tunnel source loopback0
     tunnel destination {NETWORK.routers["Backup"].address}
     tunnel mode p2pte
     vrf forwarding core
     ipv4 address 192.168.3.1 255.255.255.0
     exit
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("freertr")


@pytest.fixture(scope="module")
def lab(target, lab_name, folder):
    configuration = core_configuration(NETWORK, "X") + CIRCUITS
    with (
        running_lab(NETWORK, target, name=lab_name, wait=False, pcap=folder / "pcap") as lab,
        running_freertr(lab, "X", configuration, folder),
    ):
        eventually(lambda: are_full(lab), PATIENCE_S)
        yield lab


def are_full(lab):
    rows = lab.show("ospf", on_silence=lambda silence: None)
    return [row["state"] for row in rows] == ["Full"] * 3


def await_delivery(lab, service, *ways):
    """Until each of the service's flows arrives, and together they take these ways."""
    chosen = [flow for flow in flows(NETWORK) if flow.service == service]
    with lab.probing(chosen, interval_us=100_000) as probing:

        def taken():
            paths = filter(None, map(probing.ledger.latest_path, chosen))
            return {" ".join(path.nodes) for path in paths}

        probing.wait_until(lambda: probing.all_deliver() and taken() == set(ways), PATIENCE_S)
        assert probing.all_deliver(), lab.show("services")
        assert taken() == set(ways)


def there_and_back(way):
    return way, " ".join(reversed(way.split()))


def test_ldp_takes_its_link_address_for_its_lsr_id(lab):
    def sessions():
        rows = (row for row in lab.show("ldp") if row["peer"] == "X")
        return {row["router"] for row in rows if row["state"] == "operational"}

    eventually(lambda: sessions() == {"Ingress", "Primary", "Backup"}, PATIENCE_S)


def test_a_pseudowire_crosses_it(lab):
    await_delivery(lab, "Wire", *there_and_back("Near Ingress X Primary Far"))


def test_an_lsp_crosses_it(lab):
    await_delivery(lab, "Across", "Source Ingress X Primary Sink")


def test_a_vpn_crosses_it(lab):
    await_delivery(lab, "Red", *there_and_back("Red1 Ingress X Primary Red2"))


def test_an_mldp_tree_branches_at_it(lab):
    await_delivery(lab, "Tree", "Sender Ingress X Primary Leaf1", "Sender Ingress X Backup Leaf2")


def test_it_ends_an_lsp(lab):
    await_delivery(lab, "Ended", "ToX Ingress X AtX")


def test_it_heads_an_lsp(lab):
    await_delivery(lab, "Headed", "FromX X Backup BeyondX")


def test_traffic_comes_back_when_a_protected_pe_behind_it_dies(lab):
    by_primary = there_and_back("Near Ingress X Primary Far")
    await_delivery(lab, "Wire", *by_primary)
    lab.fail("node:Primary")
    await_delivery(lab, "Wire", *there_and_back("Near Ingress X Backup Far"))
    lab.restore("node:Primary")
    await_delivery(lab, "Wire", *by_primary)
    assert not errors(lab)


def test_traffic_comes_back_after_a_restart_of_our_controller(lab):
    """freeRtr helps no restart, so it drops the neighbour and starts afresh."""
    old = lab.node("Primary").controller.process
    old.signal(signal.SIGKILL)
    eventually(lambda: lab.node("Primary").controller.process not in (None, old))
    eventually(lambda: are_full(lab) and not lab.waiting(), PATIENCE_S)
    await_delivery(lab, "Wire", *there_and_back("Near Ingress X Primary Far"))
    await_delivery(lab, "Across", "Source Ingress X Primary Sink")
    await_delivery(lab, "Tree", "Sender Ingress X Primary Leaf1", "Sender Ingress X Backup Leaf2")


def test_it_could_read_all_that_we_sent(lab, folder):
    console = (folder / "console.txt").read_text(errors="replace")
    assert "neighbor area0" in console
    assert [line for line in console.splitlines() if "got bad" in line] == []
