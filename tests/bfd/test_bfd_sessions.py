"""RFC 5880 section 6.8, between two controllers and their pipelines."""

from itertools import pairwise

from bench import MILLISECOND, SECOND, Bench
from tailguard.wire import bfd
from tailguard.wire.packets import Ethernet, IpProtocol, Ipv4, Udp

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
        packet = Ipv4.decode(Ethernet.decode(frame).payload)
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
