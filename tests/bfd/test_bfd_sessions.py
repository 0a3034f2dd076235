"""RFC 5880 section 6.8, between two controllers and their pipelines."""

from contextlib import contextmanager
from itertools import pairwise

import pytest

from bench import MILLISECOND, SECOND, Bench
from tailguard.wire import bfd
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4, Udp

PAIR = """
    routers: [A, B]
    links: [{ends: [A, B], bfd: {interval: 20ms, multiplier: 4}}]
"""


def state(bench, router):
    (session,) = bench.show("bfd", router)
    return session


def watch(bench, packets, lose=False):
    """Notes the time of each BFD packet from A to B, and the packet."""

    def note(frame):
        ethernet = Ethernet.decode(frame)
        if ethernet.ethertype == EtherType.ARP:
            return lose
        packet = Ipv4.decode(ethernet.payload)
        udp = Udp.decode(packet.payload) if packet.protocol == IpProtocol.UDP else None
        if udp and udp.destination_port == bfd.SINGLE_HOP_PORT:
            assert packet.ttl == 255
            packets.append((bench.now, bfd.decode(udp.payload)))
        return lose

    return bench.losing("A", "B", note)


def test_a_session_starts_slowly_and_speeds_up_by_a_poll_sequence():
    bench, packets = Bench(PAIR), []
    with watch(bench, packets):
        bench.run_for(SECOND)
    before_up = [packet for _, packet in packets if packet.state is not bfd.State.UP]
    first_up = next(packet for _, packet in packets if packet.state is bfd.State.UP)
    assert {packet.desired_min_tx_interval for packet in before_up} == {SECOND}
    assert first_up.desired_min_tx_interval == 20 * MILLISECOND
    assert any(packet.poll for _, packet in packets)
    assert not any(packet.poll and packet.final for _, packet in packets)
    assert not packets[-1][1].poll
    assert (state(bench, "B")["state"], state(bench, "B")["detection_time_ms"]) == ("up", 80)


def test_packets_are_jittered_between_75_and_100_percent_of_the_interval():
    bench, packets = Bench.start(PAIR), []
    with watch(bench, packets), bench.controllers_frozen():
        bench.run_for(2 * SECOND)
    gaps = {later - earlier for (earlier, _), (later, _) in pairwise(packets)}
    assert len(gaps) > 10
    assert 15 * MILLISECOND <= min(gaps) <= max(gaps) <= 20 * MILLISECOND


def test_each_end_of_a_one_way_failure_gives_its_own_diagnostic():
    bench = Bench.start(PAIR)
    with watch(bench, [], lose=True):
        bench.run_for(200 * MILLISECOND)
    assert state(bench, "B")["diagnostic"] == "control detection time expired"
    assert state(bench, "A")["diagnostic"] == "neighbor signaled session down"
    bench.settle()
    assert [state(bench, router)["in_use"] for router in "AB"] == [True, True]


def test_a_silence_shorter_than_the_detection_time_is_no_failure():
    bench = Bench.start(PAIR)
    with watch(bench, [], lose=True):
        bench.run_for(35 * MILLISECOND)
    with watch(bench, []):
        bench.run_for(SECOND)
    assert [e["text"] for e in bench.show("events", "B") if e["kind"] == "bfd"] == [
        "BFD with A is up"
    ]


TRIANGLE = """
    routers: [A, B, C]
    customers: [X, Y]
    links: [[X, A], [A, B], [A, C], [C, B], [B, Y]]
    fast_reroute: true
    pseudowires:
      PW: {ends: [X@A, Y@B]}
"""


@contextmanager
def shut(bench, sender, receiver):
    """The sender says AdminDown once and then nothing, as FRR does. Its controller is kept out."""
    link = bench.wire(sender, receiver).link
    source, destination = (link.end_at(name).address for name in (sender, receiver))
    packet = bfd.ControlPacket(bfd.State.ADMIN_DOWN, 3, 77, 0, SECOND, SECOND).encode()
    udp = Udp(49152, bfd.SINGLE_HOP_PORT, packet).encode(source, destination)

    def is_other_bfd(frame):
        return frame[36:38] == bfd.SINGLE_HOP_PORT.to_bytes(2) and packet not in frame

    with bench.controllers_frozen(sender), bench.losing(sender, receiver, is_other_bfd):
        bench.inject_ip(sender, receiver, Ipv4(source, destination, IpProtocol.UDP, udp, 255))
        yield


def row_for(bench, topic, router, peer):
    return next(row for row in bench.show(topic, router) if row["peer"] == peer)


@pytest.mark.parametrize("restarts", [False, True])
def test_admin_down_is_no_failure_of_a_core_link(restarts):
    """RFC 5882 sections 3.2 and 4.2."""
    bench = Bench.start(TRIANGLE)
    with shut(bench, "B", "A"):
        bench.run_for(5 * SECOND)
        assert row_for(bench, "ldp", "A", "B")["hellos"] == ["link", "targeted"]
        if restarts:
            bench.restart_controller("A")
            bench.run_for(5 * SECOND)
        session = row_for(bench, "bfd", "A", "B")
        assert (session["state"], session["diagnostic"]) == ("down", "shut by the neighbor")
        assert next(r for r in bench.show("routes", "A") if r["to"] == "B")["next_hops"] == ["B"]
        if not restarts:
            assert bench.path("X", "Y") == ["X", "A", "B", "Y"]


def test_a_link_is_protected_again_once_bfd_is_back():
    bench = Bench.start(TRIANGLE)
    with shut(bench, "B", "A"):
        bench.run_for(SECOND)
    bench.run_for(3 * SECOND)
    bench.settle()
    bench.repair_locally("link:A:B")
    assert bench.path("X", "Y") == ["X", "A", "C", "B", "Y"]


def test_admin_down_fails_a_circuit_since_nothing_else_watches_it():
    bench = Bench.start(TRIANGLE)
    with shut(bench, "X", "A"):
        bench.run_for(SECOND)
        assert row_for(bench, "services", "A", "B")["reason"] == "the circuit to X is down"


def test_your_discriminator_is_cleared_after_a_detection_time_in_state_down():
    """Section 6.8.1. The neighbour's last packet gave 3 times 1 s."""
    bench, packets = Bench.start(PAIR), []
    with shut(bench, "B", "A"), watch(bench, packets):
        since = bench.now
        bench.run_for(6 * SECOND)
    assert {p.your_discriminator for at, p in packets if SECOND < at - since < 3 * SECOND} == {77}
    assert {p.your_discriminator for at, p in packets if at - since > 3.1 * SECOND} == {0}
