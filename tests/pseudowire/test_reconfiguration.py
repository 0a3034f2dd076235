"""Pseudowires and their protection, added to and removed from routers that are running."""

import json

import pytest

from bench import MILLISECOND, SECOND, Bench, network_of
from pseudowire.networks import repair_path, service

LINKS = "X-A X-A2 Y-B Y-B2 A-P P-S S-Q Q-B A2-S2 S2-B2 P-S2 Q-S2 Q-B2 B-B2 Q-C B-C C-B2"
PROVISIONED = {
    "FEC 128": {},
    "FEC 129": {"fec": 129},
    "switched FEC 129": {"via": ["S"], "fec": 129},
}
DYNAMIC = {"placement": "dynamic", "bandwidth": "1M"}
PROTECTED = {
    "co-located": ({}, {}, {"B": {"backup": "Backup"}}),
    "centralized": ({}, {}, {"B": {"backup": "Backup", "protector": "C"}}),
    "S-PE": ({"via": ["S"]}, {"via": ["S2"]}, {"S": {"backup": "Backup"}}),
    "dynamic S-PE": (
        DYNAMIC | {"route": ["S"]},
        DYNAMIC | {"route": ["S2"]},
        {"S": {"backup": "Backup"}},
    ),
}


def network(routing=False, **pseudowires):
    """`Other` is in every one, and must never lose a frame."""
    links = [link.split("-") for link in LINKS.split()]
    routers = {name: {} for link in links for name in link if name not in "XY"}
    if "New" in pseudowires:
        routers["B"] = {"labels": {"services": {"New": 500}}}
    file = {"routers": routers, "customers": ["X", "Y"], "links": links, "fast_reroute": False}
    file["pseudowires"] = {"Other": {"ends": ["X@A", "Y@B"], "vlan": 1}} | pseudowires
    if routing or any("placement" in each for each in pseudowires.values()):
        peers = [["A", "S"], ["S", "B"], ["A2", "S2"], ["S2", "B2"]]
        file["pw_routing"] = {"switching": ["S", "S2"], "peers": peers}
    return network_of(json.dumps(file, indent=1))


def new(**options):
    return {"ends": ["X@A", "Y@B"], "vlan": 2} | options


def pair(kind, protected):
    primary, backup, protect = PROTECTED[kind]
    backup = {"ends": ["X@A2", "Y@B2"], "vlan": 2} | backup
    return network(New=new(**primary, protect=protect if protected else {}), Backup=backup)


def change(bench, to, order=None, watched=("Other",)):
    """All nodes at once, or those of `order` one by one and then the rest."""
    flows = [flow for flow in bench.flows if flow.service in watched]
    with bench.probing(flows, interval_us=100 * MILLISECOND) as probing:
        for name in order or ():
            bench.reconfigure(to, [name])
            bench.run_for(2 * SECOND)
        bench.reconfigure(to)
        bench.settle()
        bench.run_for(5 * SECOND)
    assert {report.lost for report in probing.report()} == {0}
    assert not bench.errors()
    assert not bench.undelivered()


def footprint(bench):
    """What each node holds, leaving out which numbers it has chosen."""
    rows = {name: len(c.device.switch.read_rows()) for name, c in bench.controllers.items()}
    services = [(r["router"], r["service"], r["role"], r["state"]) for r in bench.show("services")]
    sessions = [(row["router"], row["peer"], row["state"]) for row in bench.show("ldp")]
    return bench.label_counts(), rows, services, sessions, bench.show("aii"), bench.show("bgp")


def settled(source):
    bench = Bench.start(source)
    bench.run_for(5 * SECOND)
    return bench


@pytest.mark.parametrize("kind", ["centralized", "dynamic S-PE"])
def test_an_unchanged_configuration_writes_and_sends_nothing(kind):
    bench = settled(pair(kind, protected=True))
    bench.reconfigure(pair(kind, protected=True))
    for node in bench.nodes.values():
        assert node.take_work() == ([], [])


@pytest.mark.parametrize(
    ("kind", "order"),
    [
        ("FEC 128", "AB"),
        ("FEC 129", "BA"),
        ("switched FEC 129", "ABS"),
        ("dynamic", "ASB"),
        ("dynamic", "BAS"),
    ],
)
def test_a_pseudowire_comes_up_when_added_and_leaves_nothing_when_removed(kind, order):
    routing = kind == "dynamic" and order[-1] == "S"
    bench = settled(network(routing))
    before = footprint(bench)
    change(bench, network(New=new(**PROVISIONED.get(kind, DYNAMIC))), order)
    assert service(bench, "A", "New")["state"] == "up"
    assert service(bench, "A", "New")["via"] == ([] if kind.startswith("FEC") else ["S"])
    assert service(bench, "B", "New")["local_label"] == 500
    change(bench, network(routing), order)
    assert footprint(bench) == before


@pytest.mark.parametrize(
    ("options", "router", "pause_us"),
    [({}, "B", 0), ({}, "A", SECOND), ({"fec": 129}, "B", SECOND), (DYNAMIC, "A", SECOND)],
)
def test_one_end_alone_may_go_and_come_back(options, router, pause_us):
    whole = network(New=new(**options))
    bench = Bench.start(whole)
    bench.reconfigure(network(routing=options is DYNAMIC), [router])
    if pause_us:
        bench.run_for(pause_us)
        assert service(bench, "B" if router == "A" else "A", "New")["state"] == "down"
    change(bench, whole)


def test_a_retained_mapping_follows_its_status_and_its_withdrawal():
    bench, whole = Bench.start(network()), network(New=new())
    bench.reconfigure(whole, ["B"])
    bench.fail("link:Y:B")
    bench.settle()
    bench.reconfigure(whole, ["A"])
    bench.settle()
    assert service(bench, "A", "New")["reason"] == "B signals AC receive fault, AC transmit fault"
    for to, router in ((network(), "A"), (network(), "B"), (whole, "A")):
        bench.reconfigure(to, [router])
        bench.run_for(SECOND)
    assert service(bench, "A", "New")["reason"] == "B has given no label"


def test_a_provisioned_pseudowire_becomes_dynamic_and_back_at_the_same_s_pe():
    provisioned = network(routing=True, New=new(via=["S"], fec=129))
    bench = Bench.start(provisioned)
    change(bench, network(New=new(**DYNAMIC)))
    assert "placement" in service(bench, "A", "New")
    change(bench, provisioned)
    assert [row["service"] for row in bench.show("services", "S")] == ["New"]


@pytest.mark.parametrize(
    ("kind", "order"),
    [("co-located", ["B"]), ("centralized", ["C", "B2"]), ("S-PE", ["S2"]), ("dynamic S-PE", [])],
)
def test_protection_works_when_added_and_leaves_nothing_when_removed(kind, order):
    bench = settled(pair(kind, protected=False))
    before = footprint(bench)
    change(bench, pair(kind, protected=True), order)
    protectors = [row for row in bench.show("services") if row["role"].startswith("protector")]
    assert {row["state"] for row in protectors} == {"protected"}
    failure = "node:S" if "S-PE" in kind else "node:B"
    assert repair_path(bench, failure, "X", "Y", "New")[-2:] == ["B2", "Y"]
    bench.restore(failure)
    bench.settle()
    change(bench, pair(kind, protected=False), order, watched=("Other", "New"))
    assert footprint(bench) == before


def test_a_second_pseudowire_joins_a_context_with_no_new_session():
    def with_vlans(*vlans):
        pseudowires = {}
        for vlan in vlans:
            pseudowires[f"P{vlan}"] = new(vlan=vlan, protect={"B": {"backup": f"B{vlan}"}})
            pseudowires[f"B{vlan}"] = {"ends": ["X@A2", "Y@B2"], "vlan": vlan}
        return network(**pseudowires)

    bench = Bench.start(with_vlans(2))
    session = bench.ldp_session("B", "B2")
    change(bench, with_vlans(2, 3), ["B"], watched=("Other", "P2"))
    assert bench.ldp_session("B", "B2") is session
    assert repair_path(bench, "node:B", "X", "Y", "P3")[-2:] == ["B2", "Y"]
