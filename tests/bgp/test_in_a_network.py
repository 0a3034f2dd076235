"""Speakers on both ends, over the simulated routers' TCP."""

import pytest

from bench import SECOND, Bench
from bgp.scripted import TARGET, nlri

LINE = """
version: 1
routers: [A, P, Q, B]
links: [[A, P], [P, B], [A, Q], [Q, B]]
"""


def speak(bench, router, peer, count=1):
    vpn = bench.stack(router).bgp.vpn_ipv4
    vpn.add_peer(bench.id(peer))
    for number in range(count):
        vpn.advertise(nlri(f"10.{ord(router)}.{number // 256}.{number % 256}/32"), [TARGET])
    return vpn


def network(count=1, seed=0):
    bench = Bench(LINE, seed=seed)
    vpn = speak(bench, "A", "B")
    speak(bench, "B", "A", count)
    bench.settle()
    return bench, vpn


def session_events(bench):
    return [event["text"] for event in bench.show("events") if event["kind"] == "bgp"]


@pytest.mark.parametrize("seed", range(3))
def test_two_speakers_that_call_at_once_make_one_session(seed):
    bench, vpn = network(seed=seed)
    bench.run_for(200 * SECOND)
    assert [row["state"] for row in bench.show("bgp")] == ["Established"] * 2
    assert len(session_events(bench)) == 2
    assert len(list(vpn.routes())) == 1


def test_many_routes_are_packed_into_few_updates():
    bench, vpn = network(count=1000)
    assert len(list(vpn.routes())) == 1000
    # Each is 16 octets, so four full UPDATEs hold them. The fifth is the End-of-RIB.
    assert len(bench.messages("bgp", "UPDATE", sender="B")) == 5


def test_a_session_outlives_a_failure_on_its_way():
    bench, vpn = network()
    for failure in ("node:P", "node:Q"):
        bench.fail(failure)
        bench.run_for(100 * SECOND)
        bench.restore(failure)
        bench.settle()
    assert len(session_events(bench)) == 2
    assert list(vpn.routes())


def test_routes_follow_the_igp_when_a_peer_dies_and_comes_back():
    bench, vpn = network()
    bench.fail("node:B")
    assert bench.run_until(lambda: not list(vpn.routes())) < 2 * SECOND
    bench.run_for(100 * SECOND)
    bench.restore("node:B")
    bench.run_until(lambda: bench.stack("A").igp.reaches(bench.id("B")))
    assert bench.run_until(lambda: list(vpn.routes())) < SECOND


def test_routes_are_not_disturbed_by_a_peers_new_controller():
    bench, vpn = network()
    changes = []
    vpn.changed.connect(changes.append)
    bench.restart_controller("B")
    again = speak(bench, "B", "A")
    bench.settle()
    assert list(again.routes())
    assert list(vpn.routes())
    assert not changes
