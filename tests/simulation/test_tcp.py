import io
import random

import pytest
from scapy.layers.inet import TCP
from scapy.utils import rdpcap

from bench import SECOND, Bench

PORT = 7
TRIANGLE = """
    version: 1
    routers: [A, B, C]
    links: [[A, B], [B, C], [A, C]]
"""


class End:
    def __init__(self):
        self.data = b""
        self.history = []

    def connected(self):
        self.history.append("connected")

    def received(self, data):
        self.data += data

    def disconnected(self):
        self.history.append("disconnected")


class Conversation:
    def __init__(self, listens=True, accepts=True):
        self.bench = Bench.start(TRIANGLE)
        self.client, self.server = End(), End()
        self.runtime = self.bench.nodes["A"].runtime
        if listens:
            listeners = self.bench.nodes["B"].runtime.listeners
            listeners[PORT] = lambda stream, peer: self.server if accepts else None
        address = self.bench.network.routers["B"].address
        self.stream = self.runtime.connect(address, PORT, self.client)
        self.bench.settle()

    def write(self, data):
        self.runtime.write(self.stream, data)

    def open_connections(self):
        hosts = [self.bench.controller(name).tcp for name in "AB"]
        return [key for host in hosts for key in host.connections if PORT in key[1:]]


def test_what_is_written_before_a_close_arrives_and_both_ends_forget_the_connection():
    talk, data = Conversation(), random.Random(1).randbytes(200_000)
    talk.write(data)
    talk.runtime.close(talk.stream)
    talk.bench.settle()
    assert talk.server.data == data
    assert talk.server.history == ["connected", "disconnected"]
    assert talk.client.history == ["connected"]
    assert talk.open_connections() == []


@pytest.mark.parametrize("seed", range(4))
def test_a_lossy_link_delays_a_stream_without_changing_it(seed):
    talk, chance = Conversation(), random.Random(seed)
    data = chance.randbytes(30_000)

    def some_tcp(frame):
        return frame[23] == 6 and chance.random() < 0.2

    with talk.bench.losing("A", "B", some_tcp), talk.bench.losing("B", "A", some_tcp):
        talk.write(data)
        took = talk.bench.run_until(lambda: len(talk.server.data) >= len(data))
    assert talk.server.data == data
    assert took >= 0.2 * SECOND


def test_a_stream_stalls_in_a_failure_until_routes_converge():
    talk = Conversation()
    talk.bench.fail("link:A:B")
    talk.write(b"hello")
    talk.bench.run_for(0.9 * SECOND)
    assert talk.server.data == b""
    talk.bench.settle()
    assert talk.server.data == b"hello"


def test_a_peer_that_never_answers_is_given_up():
    talk = Conversation()
    talk.bench.fail("node:B")
    talk.write(b"hello")
    took = talk.bench.run_until(lambda: "disconnected" in talk.client.history, 1000 * SECOND)
    assert took == pytest.approx(924.6 * SECOND)  # As Linux documents for tcp_retries2.


def test_a_closed_connection_is_neither_waited_for_nor_kept():
    talk = Conversation()
    talk.bench.fail("node:B")
    talk.runtime.close(talk.stream)
    talk.bench.run_for(60 * SECOND)
    talk.bench.restore("node:B")
    talk.bench.settle(20 * SECOND)
    talk.bench.run_for(60 * SECOND)
    assert [key for key in talk.bench.controller("A").tcp.connections if PORT in key[1:]] == []


def test_a_restarted_peer_resets_the_connection():
    talk = Conversation()
    talk.bench.restart_controller("B")
    talk.write(b"hello")
    talk.bench.settle()
    assert talk.client.history == ["connected", "disconnected"]


def test_a_closed_port_refuses():
    talk = Conversation(listens=False)
    assert talk.client.history == ["disconnected"]
    assert talk.open_connections() == []


def test_a_listener_may_turn_a_peer_away():
    talk = Conversation(accepts=False)
    assert talk.client.history == ["connected", "disconnected"]
    assert talk.open_connections() == []


def test_another_implementation_reads_the_capture():
    talk = Conversation()
    talk.write(b"hello")
    talk.bench.settle()
    capture = io.BytesIO()
    talk.bench.write_pcap(capture, ("B", "A"))
    capture.seek(0)
    segments = [p[TCP] for p in rdpcap(capture) if TCP in p and PORT in (p.sport, p.dport)]
    assert [str(segment.flags) for segment in segments] == ["S", "SA", "A", "PA", "A"]
    assert segments[3].seq == segments[0].seq + 1
    assert segments[4].ack == segments[3].seq + len(b"hello")
