"""Whatever a neighbour sends, the router at most counts and drops it."""

import os
import random

import pytest

from bench import MILLISECOND, SECOND, Bench
from ospf.scripted import FIRST, TO_R, X, router_lsa, routes
from tailguard.router.node import TOPICS
from tailguard.wire import ospf
from tailguard.wire.packets import IpProtocol, Ipv4
from wire import ospf_vectors
from wire.test_mutations import mutations

SCALE = int(os.environ.get("FUZZ_SCALE", 1))


def test_damaged_packets_in_every_state(peer):
    seeds = [packet[:4] + X.packed + packet[8:] for packet in ospf_vectors.PACKETS]
    seeds += [peer.encode(peer.hello()), peer.encode(peer.description(7, 1))] * 4
    states = set()
    for count, packet in enumerate(mutations(seeds, 400 * SCALE)):
        if count % 40 == 0:
            peer.send(peer.hello())
            peer.exchange()
        peer.send(ospf_vectors.made_whole(packet))
        states.add(peer.row["state"])
    assert states >= {"Init", "ExStart", "Exchange", "Full"}
    assert peer.row["dropped"] == peer.bench.nodes["R"].malformed_packets > 50


def test_a_flood_of_bad_packets_leaves_the_adjacency_and_the_events_alone(peer):
    for _ in range(300):
        peer.send(b"\2\1")
    peer.run(SECOND, router_lsa(X, TO_R, sequence=FIRST + 9))
    assert (peer.row["state"], peer.row["dropped"]) == ("Full", 300)
    assert len(peer.bench.errors()) < 10
    assert "X" in routes(peer.bench, "S")


@pytest.mark.parametrize(
    ("network", "liar"),
    [("rfc8104-fig11", "PE2"), ("rfc8400-fig3", "L1"), ("rfc7715-fig2", "N")],
)
@pytest.mark.parametrize("seed", range(SCALE))
def test_well_formed_lsas_that_say_nonsense(network, liar, seed):
    """They are flooded, and every protocol then works from them."""
    bench, chance = Bench.start(network, record=False), random.Random(seed)
    lsas = [each.lsa for each in bench.stack(liar).igp._ospf.lsdb.instances.values()]
    own = [lsa for lsa in lsas if lsa.header.advertising_router == bench.id(liar).address]
    others = [ospf.decode_lsa(octets) for octets in ospf_vectors.LSAS[-5:]]
    words = [lsa.octets[at : at + 4] for lsa in lsas for at in range(20, len(lsa.octets), 4)]
    words = sorted({*words, bytes(4), b"\xff" * 4, b"\x7f\x80\0\0", b"\xe0\0\0\5"})
    link = bench.controller(liar).config.links[0]
    bench.crash_controller(liar)  # Or it would take back what is said in its name.

    def nonsense(sequence):
        lsa = chance.choice(own * 2 + own[:1] * 6 + others)
        octets = bytearray(lsa.octets[:8] + bench.id(liar).address.packed + lsa.octets[12:])
        for _ in range(chance.randrange(3)):
            at = chance.choice([4, 8, *range(20, len(octets), 4)])
            octets[at : at + 4] = chance.choice(words)
        return ospf.make_lsa(bytes(octets[3:12]), bytes(octets[20:]), sequence)

    for sequence in range(10):
        update = ospf.LinkStateUpdate(tuple(nonsense(sequence) for _ in range(5)))
        payload = ospf.Packet(bench.id(liar).address, update).encode()
        packet = Ipv4(link.address, ospf.ALL_SPF_ROUTERS, IpProtocol.OSPF, payload, 1)
        bench.inject_ip(liar, link.description, packet)
        bench.run_for(1500 * MILLISECOND)
    for topic in ("forwarding", *TOPICS):
        bench.show(topic)
    sequences = {row["sequence"] for row in bench.show("lsdb", link.description)}
    assert "0x00000009" in sequences
