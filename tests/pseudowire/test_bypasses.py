"""RFC 8104 sections 4.1 to 4.6: who protects whom, and by which way."""

import pytest

from bench import Bench
from pseudowire.networks import entry, figure, repair_path, service
from tailguard.simulation.verify import verify
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4, Udp

CONTEXT = "context 10.254.0.1"

TWO_PRIMARIES = """
    routers:
      In: {}
      P: {}
      A: {labels: {services: {ToX: 100}}}
      B: {labels: {services: {ToY: 100}}}
      Spare: {labels: {services: {ToXAgain: 100}}}
    customers: [S, T, X, Y]
    links: [[S, In], [T, In], [In, P], [P, A], [P, B], [P, Spare],
            [X, A], [X, Spare], [Y, B], [Y, Spare]]
    pseudowires:
      ToX: {ends: [S@In, X@A], protect: {A: {backup: ToXAgain}}}
      ToY: {ends: [T@In, Y@B], protect: {B: {backup: ToYAgain}}}
      ToXAgain: {ends: [S@In, X@Spare]}
      ToYAgain: {ends: [T@In, Y@Spare]}
"""

TWO_PROTECTORS = """
    routers: [In, P, A, B, C]
    customers: [S, T, U, X, Y, Z]
    links: [[S, In], [T, In], [U, In], [In, P], [P, A], [P, B], [P, C],
            [X, A], [X, B], [Y, A], [Y, C], [Z, A], [Z, B]]
    pseudowires:
      ToX: {ends: [S@In, X@A], protect: {A: {backup: ToXAgain}}}
      ToY: {ends: [T@In, Y@A], protect: {A: {backup: ToYAgain}}}
      ToZ: {ends: [U@In, Z@A], protect: {A: {backup: ToZAgain}}}
      ToXAgain: {ends: [S@In, X@B]}
      ToYAgain: {ends: [T@In, Y@C]}
      ToZAgain: {ends: [U@In, Z@B]}
"""


def ecmp(*links, routers=()):
    return figure(11, links=links, routers=routers, pws={"*": {"flow_label": True}})


def paths_of_many_flows(bench):
    """Each way that frames of 32 UDP flows take from CE1 to CE2, with the last link's number."""
    sender, receiver = bench.network.customers["CE1"], bench.network.customers["CE2"]
    paths = set()
    for port in range(32):
        udp = Udp(5000 + port, 7, bytes(20)).encode(sender.address, receiver.address)
        packet = Ipv4(sender.address, receiver.address, IpProtocol.UDP, udp).encode()
        frame = Ethernet(receiver.mac, sender.mac, EtherType.IPV4, packet).encode()
        ((visit, delivered),) = bench.send_frame("CE1", frame).deliveries
        assert delivered == frame
        paths.add((" ".join(visit.path().nodes[2:-1]), visit.came_from.port))
    return paths


@pytest.mark.requirement("8104-4.3-a", "8104-4.3.1-c")
def test_equal_labels_of_two_primaries_and_the_protectors_own_do_not_clash():
    bench = Bench.start(TWO_PRIMARIES)
    assert entry(bench, "Spare", 100) == [("pop", "X")]
    assert entry(bench, "Spare", 100, "A") == [("pop", "X")]
    assert entry(bench, "Spare", 100, "B") == [("pop", "Y")]
    assert repair_path(bench, "node:B", "T", "Y") == ["T", "In", "P", "Spare", "Y"]


@pytest.mark.requirement("8104-4.2-e", "8104-4.3-b", "8104-4.3-c", "8104-4.3.1-a")
@pytest.mark.requirement("8104-4.3.2-a", "8104-4.3.2-b", "8104-4.6-a", "8104-4.6-b")
def test_a_pe_with_two_protectors_has_a_tunnel_for_each():
    bench = Bench.start(TWO_PROTECTORS)
    tunnels = {to: bench.labels(sender, to)[1][0] for sender, to in ("SX", "TY", "UZ")}
    assert tunnels["X"] == tunnels["Z"] != tunnels["Y"]
    bench.repair_locally("node:A")
    assert [bench.path(sender, to)[-2] for sender, to in ("SX", "TY", "UZ")] == ["B", "C", "B"]


def test_two_pes_that_protect_each_other_do_not_loop_when_both_circuits_fail():
    bench = Bench.start(figure(11, pws={"PW2": {"protect": {"PE4": {"backup": "PW1"}}}}))
    assert verify(bench, jobs=1).passed
    bench.fail("link:CE1:PE1")
    bench.settle()
    assert repair_path(bench, "link:PE4:CE2") == ["CE1", "PE3", "P2", "PE4", "P5", "PE2", "CE2"]
    assert repair_path(bench, "link:PE2:CE2") is None


def test_an_ingress_pe_can_be_the_point_of_local_repair():
    bench = Bench.start(figure(11, links=[["PE1", "PE2"]]))
    assert bench.path("CE1", "CE2") == ["CE1", "PE1", "PE2", "CE2"]
    assert repair_path(bench, "node:PE2") == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


def test_a_protector_can_be_the_point_of_local_repair():
    bench = Bench.start(figure(11, links=[["PE4", "PE2"]], without=[["P3", "PE2"]]))
    assert bench.path("CE1", "CE2")[-3:] == ["PE4", "PE2", "CE2"]
    assert repair_path(bench, "node:PE2") == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


def test_a_multi_segment_pseudowires_t_pe_is_protected():
    protect = {"SPE1": {"backup": "PW2", "context": "10.254.0.1"}, "TPE2": {"backup": "PW2"}}
    bench = Bench.start(figure(12, links=[["P3", "P4"]], pws={"PW1": {"protect": protect}}))
    assert verify(bench, jobs=1).passed
    assert repair_path(bench, "node:TPE2")[-5:] == ["SPE1", "P3", "P4", "TPE4", "CE2"]


def test_an_s_pe_is_protected_in_both_directions():
    bench = Bench.start(figure(14, links=[["P2", "P4"]]))
    path = repair_path(bench, "node:SPE1", "CE2", "CE1")
    assert path == ["CE2", "TPE2", "P2", "P4", "Protector", "P5", "SPE2", "TPE3", "CE1"]


@pytest.mark.requirement("8104-4.6-c")
def test_a_bypass_avoids_the_primary_pe_even_where_that_is_shorter():
    links = [["P3", "PE2"], {"ends": ["P3", "P4"], "metric": 100}]
    bench = Bench.start(figure(11, links=links, without=[["P3", "P4"]]))
    assert entry(bench, "P3", 1000)[1] == ("swap 2000", "P4")


@pytest.mark.requirement("8104-4.6-d")
@pytest.mark.parametrize("kind", ["mpls", "ip"])
def test_a_bypass_avoids_the_last_links_srlgs(kind):
    shared = [{"ends": ends, "srlg": [7]} for ends in (["P3", "PE2"], ["P4", "PE4"])]
    links = [*shared, {"ends": ["P3", "P2"], "metric": 50}]
    bench = Bench.start(figure(11, links=links, without=[k["ends"] for k in shared], bypass=kind))
    assert repair_path(bench, "srlg:7") == ["CE1", "PE1", "P1", "P3", "P2", "PE4", "CE2"]


@pytest.mark.requirement("8104-4.3.1-b", "8104-4.3.3-b")
@pytest.mark.parametrize("failure", ["node:PE2", "link:PE2:CE2"])
def test_an_ip_bypass_is_addressed_to_the_context_identifier(failure):
    bench = Bench.start(figure(11, bypass="ip"))
    bench.repair_locally(failure)
    (delivery,) = bench.send("CE1", "CE2").copies_at("CE2")
    at_protector = delivery.came_from
    packet = Ipv4.decode(Ethernet.decode(at_protector.frame).payload)
    assert (at_protector.device.name, at_protector.labels) == ("PE4", (100,))
    assert (str(packet.destination), packet.protocol) == ("10.254.0.1", IpProtocol.MPLS_IN_IP)


def test_a_pe_without_a_bypass_is_shown_as_unprotected():
    bench = Bench.start(figure(11, without=[["P3", "P4"], ["PE2", "P5"]]))
    at_plr = service(bench, "P3", CONTEXT, "point of local repair")
    assert at_plr["state"] == "unprotected"
    assert "P3 has no path" in at_plr["reason"]
    assert service(bench, "PE2", "PW1")["protection"].startswith("unprotected: PE2 has no path")
    verification = verify(bench, jobs=1)
    assert verification.passed
    assert "node:PE2" in [result.failure for result in verification.with_verdict("unprotected")]


@pytest.mark.requirement("8104-4.5-c")
def test_each_of_several_penultimate_hops_repairs_its_own_share():
    bench = Bench.start(ecmp(["P1", "P6"], ["P6", "PE2"], ["P6", "PE4"], routers=["P6"]))
    assert {path for path, _ in paths_of_many_flows(bench)} == {"P1 P3 PE2", "P1 P6 PE2"}
    bench.repair_locally("node:PE2")
    assert {path for path, _ in paths_of_many_flows(bench)} == {"P1 P3 P4 PE4", "P1 P6 PE4"}


@pytest.mark.requirement("8104-4.1-a")
def test_every_parallel_link_moves_to_the_bypass_when_the_pe_fails():
    bench = Bench.start(ecmp(["P3", "PE2"]))
    assert len(paths_of_many_flows(bench)) == 2
    bench.repair_locally("node:PE2")
    assert {path for path, _ in paths_of_many_flows(bench)} == {"P1 P3 P4 PE4"}


@pytest.mark.requirement("8104-4.1-c")
def test_one_failed_parallel_link_moves_to_the_other():
    bench = Bench.start(ecmp(["P3", "PE2"]))
    bench.repair_locally("link:P3:PE2")
    other_port = bench.network.links[-1].end_at("PE2").number
    assert paths_of_many_flows(bench) == {("P1 P3 PE2", other_port)}


@pytest.mark.parametrize(
    ("failure", "path"),
    [
        ("node:P1", "CE1 PE1 P6 P3 PE2 CE2"),
        ("link:PE1:P1", "CE1 PE1 P6 P3 PE2 CE2"),
        ("node:P3", "CE1 PE1 P1 P2 PE4 P5 PE2 CE2"),
    ],
)
def test_transit_links_and_routers_are_protected_unless_that_is_switched_off(failure, path):
    more = {"routers": ["P6"], "links": [["P1", "P2"], ["PE1", "P6"]]}
    more["links"].append({"ends": ["P6", "P3"], "metric": 20})
    assert repair_path(Bench.start(figure(11, **more)), failure) == path.split()
    assert repair_path(Bench.start(figure(11, **more, fast_reroute=False)), failure) is None
