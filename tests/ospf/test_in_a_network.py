"""OSPF between Tailguard's own routers."""

import random
from ipaddress import IPv4Address, IPv6Address

import pytest

from bench import MILLISECOND, SECOND, Bench
from ospf.scripted import MAX_AGE, database, held, neighbor_row, routes
from tailguard.wire import ospf
from tailguard.wire.ospf import LinkType
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4

SQUARE = """
convergence: 100ms
reversion: {wait: 100ms}
routers: [A, B, C, D]
customers: [CE1, CE2]
links: [[A, B], [B, C], [C, D], [D, A], [CE1, A], [CE2, B]]
pseudowires: {PW: {ends: [CE1@A, CE2@B]}}
"""
A, B = IPv4Address("10.255.0.1"), IPv4Address("10.255.0.2")


def is_ip(frame, protocol):
    return frame[12:14] == b"\x08\x00" and frame[23] == protocol


def assert_in_step(bench):
    assert {row["state"] for row in bench.show("ospf")} == {"Full"}
    first, *others = (database(bench, router) for router in bench.network.routers)
    assert all(other == first for other in others)
    assert bench.errors() == []
    return first


def metric_to_b(bench):
    links = held(bench, "C", 1, A).body.links
    return next((k.metric for k in links if (k.type, k.id) == (LinkType.POINT_TO_POINT, B)), None)


def test_every_router_of_figure_11_holds_the_same_database():
    bench = Bench.start("rfc8104-fig11")
    kinds = [kind for kind, *_ in assert_in_step(bench)]
    routers, links = len(bench.network.routers), len(bench.show("ospf"))
    # For each router its information and its TE address, and a TE LSA for each end of a link.
    assert (kinds.count(1), kinds.count(5), kinds.count(10)) == (routers, 1, 2 * routers + links)


@pytest.mark.parametrize("password", ["", "password: secret"])
def test_a_large_database_crosses_a_link_that_loses_a_third_of_it(password):
    """A has so many links that its router-LSA needs fragments, and its database several packets."""
    bench = Bench(f"{password}\nrouters: [A, B, C]\nlinks: [[B, C]{', [A, B]' * 65}]")
    bench.fail("link:B:C")
    bench.run_for(SECOND)
    chance = random.Random(1)

    def sometimes(frame):
        return is_ip(frame, IpProtocol.OSPF) and chance.random() < 1 / 3

    with bench.losing("B", "C", sometimes), bench.losing("C", "B", sometimes):
        bench.restore("link:B:C")
        bench.run_until(lambda: neighbor_row(bench, "C", "B")["state"] == "Full", 200 * SECOND)
    bench.run_for(6 * SECOND)
    assert len(assert_in_step(bench)) > 1500 // 20
    assert held(bench, "C", 1, A).header.length == 24 + 12 * (1 + 2 * 65) > 1500
    assert max(len(sent.frame) for sent in bench.message_log.transmissions) <= 14 + 1500


def test_a_rebooted_router_goes_on_from_its_old_sequence_numbers():
    bench = Bench.start(SQUARE)
    for change in (bench.fail, bench.restore):
        change("link:A:B")
        bench.settle()
    before = held(bench, "C", 1, A).header.sequence
    bench.fail("node:A+link:A:B")
    bench.settle()
    bench.reboot("A")
    bench.restore("node:A")
    bench.settle()
    assert held(bench, "C", 1, A).header.sequence > before
    assert metric_to_b(bench) is None
    assert database(bench, "A") == database(bench, "C")


@pytest.mark.parametrize("password", ["", "password: secret"])
def test_a_controller_restarts_gracefully(password):
    """RFC 3623 sections 2 and 5."""
    bench = Bench.start(SQUARE + password)
    before, since = database(bench, "C"), bench.now
    with bench.probing(interval_us=20 * MILLISECOND) as probing:
        bench.restart_controller("A")
        bench.settle()
    assert [flow.lost for flow in probing.report()] == [0, 0]
    first, *rest = (m.message.body for m in bench.messages("ospf", None, "A", "B", since))
    (grace,) = first.lsas
    assert (grace.header.type, str(grace.header.id)) == (9, "3.0.0.0")
    assert [type(tlv) for tlv in grace.body.tlvs] == [ospf.GracePeriod, ospf.RestartReason]
    flooded = [each.header for body in rest for each in getattr(body, "lsas", ())]
    assert (grace.header.key, MAX_AGE) in [(header.key, header.age) for header in flooded]
    assert assert_in_step(bench) == before
    assert not any(row["helping"] for row in bench.show("ospf"))


def test_a_frozen_controller_keeps_its_links_past_the_dead_interval():
    """RFC 5882 section 4.3.2: BFD shows that its switch still forwards."""
    bench = Bench.start(SQUARE)
    before = database(bench, "C")
    with bench.controllers_frozen("B"):
        bench.run_for(43 * SECOND)
        row = neighbor_row(bench, "A", "B")
        assert (row["state"], row["helping"], row["advertised"]) == ("Down", True, "yes")
        assert database(bench, "C") == before
        assert bench.path("CE1", "CE2") == ["CE1", "A", "B", "CE2"]
    bench.run_for(12 * SECOND)
    assert_in_step(bench)


def test_a_link_that_returns_waits_for_ldp():
    """RFC 5443 section 2."""
    bench = Bench.start(SQUARE)
    bench.fail("node:B")
    bench.settle()
    bench.reboot("B")

    def ldp_of_a(frame):
        return is_ip(frame, IpProtocol.TCP) and frame[26:30] == A.packed

    with bench.losing("A", "B", ldp_of_a), bench.losing("A", "D", ldp_of_a):
        bench.restore("node:B")
        bench.run_for(5 * SECOND)
        assert (neighbor_row(bench, "A", "B")["state"], metric_to_b(bench)) == ("Full", None)
        bench.run_for(8 * SECOND)
        assert metric_to_b(bench) == 0xFFFF
        assert routes(bench, "A")["B"] == 30
    bench.run_until(lambda: metric_to_b(bench) == 10, 60 * SECOND)
    bench.settle()
    assert bench.path("CE1", "CE2") == ["CE1", "A", "B", "CE2"]


def test_no_customer_can_form_an_adjacency():
    bench = Bench.start(SQUARE)
    since, (circuit,) = bench.now, bench.controller("A").config.circuits
    core = bench.controller("A").config.links[0]
    hello = ospf.Hello(ospf.NOBODY, 10, 40, ospf.Options.EXTERNAL_ROUTING, (A,))
    payload = ospf.Packet(IPv4Address("10.9.9.9"), hello).encode()
    before = bench.show("ospf")
    for source in (circuit.far_address, core.far_address):
        for destination in (ospf.ALL_SPF_ROUTERS, circuit.address, core.address, A):
            packet = Ipv4(source, destination, IpProtocol.OSPF, payload, 64)
            bench.inject_ip("CE1", "A", packet)
            # Nor if the switch were to hand it to the controller.
            frame = Ethernet(circuit.mac, circuit.far_mac, EtherType.IPV4, packet.encode())
            bench.nodes["A"].packet_in(circuit.port, frame.encode())
    bench.run_for(SECOND)
    assert bench.show("ospf") == before
    assert bench.messages("ospf", receiver="CE1") == []
    assert bench.messages("ospf", "Database Description", since=since) == []


def test_metrics_above_65535_choose_the_path():
    bench = Bench.start("""
        routers: [A, B, C]
        links:
          - {ends: [A, B], metric: 16777215}
          - {ends: [A, C], metric: 70000}
          - {ends: [C, B], metric: 80000}
    """)
    assert routes(bench, "A")["B"] == 150_000
    assert metric_to_b(bench) == 0xFFFE  # RFC 6987: one more would say that A is drained.


def test_a_te_lsa_tells_of_one_link():
    """RFC 3630 section 2.5, and RFC 4203 section 1.3."""
    bench = Bench.start("""
        routers: [A, B]
        links: [{ends: [A, B], metric: 7, bandwidth: 8M, srlg: 9, addresses: [10.1.0.0, 10.1.0.1]}]
    """)
    rate = "49742400"  # A million octets a second, in IEEE floating point.
    assert held(bench, "B", 10, "1.0.0.0", A).has_body(bytes.fromhex("0001 0004 0aff0001"))
    assert held(bench, "B", 10, "1.0.0.1", A).has_body(
        bytes.fromhex(
            "0002 0064  0001 0001 01000000  0002 0004 0aff0002  0003 0004 0a010000"
            f"0004 0004 0a010001  0005 0004 00000007  0006 0004 {rate}  0007 0004 {rate}"
            f"0008 0020 {rate * 8}  0010 0004 00000009"
        )
    )


@pytest.mark.parametrize("context", [IPv4Address("192.0.2.1"), IPv6Address("2001:db8::1")])
def test_a_context_identifier_leads_to_the_primary_however_far_and_then_to_the_protector(context):
    """RFC 8104 section 4.3.3."""
    bench = Bench.start(f"""
        routers: [A, P, PRIMARY, PROTECTOR]
        customers: [CE1, CE2]
        links:
          - [A, P]
          - {{ends: [P, PRIMARY], metric: 60000}}
          - {{ends: [P, PROTECTOR], metric: 1}}
          - [CE1, A]
          - [CE2, PRIMARY]
          - [CE2, PROTECTOR]
        pseudowires:
          PW:
            ends: [CE1@A, CE2@PRIMARY]
            protect: {{PRIMARY: {{backup: SPARE, context: "{context}"}}}}
          SPARE: {{ends: [CE1@A, CE2@PROTECTOR]}}
    """)
    igp = bench.stack("A").igp
    assert igp.locate(igp.protected(context))[0].name == "PRIMARY"
    assert bench.path("CE1", "CE2") == ["CE1", "A", "P", "PRIMARY", "CE2"]
    bench.fail("node:PRIMARY")
    bench.run_for(100 * MILLISECOND)
    assert bench.path("CE1", "CE2") == ["CE1", "A", "P", "PROTECTOR", "CE2"]
    bench.settle()
    assert igp.locate(igp.protected(context))[0].name == "PROTECTOR"


def test_the_timers_of_the_network_file_are_those_on_the_wire():
    bench = Bench.start("ospf: {hello: 2s}\nrouters: [A, B]\nlinks: [[A, B]]")
    since = bench.now
    bench.run_for(20 * SECOND)
    hellos = [m.message.body for m in bench.messages("ospf", "Hello", "A", since=since)]
    assert {(hello.hello_interval, hello.dead_interval) for hello in hellos} == {(2, 8)}
    assert len(hellos) in (10, 11, 12)  # Jitter takes up to a tenth off.
