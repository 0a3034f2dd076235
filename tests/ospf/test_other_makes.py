"""What FRR and freeRtr were seen to need. Neither answers a Hello before its own next is due."""

from bench import SECOND, Bench
from ospf.scripted import TO_R, Peer, R, X, held, lsas_in, neighbor_row, router_lsa, routes, stub
from tailguard.wire.ospf import LinkType, LsType
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4


def is_udp(frame):
    ethernet = Ethernet.decode(frame)
    is_ip = ethernet.ethertype == EtherType.IPV4
    return is_ip and Ipv4.decode(ethernet.payload).protocol == IpProtocol.UDP


def restart(peer):
    peer.listen(0)
    peer.bench.restart_controller("R")


def test_a_link_whose_bfd_stays_down_gets_an_adjacency_but_is_not_advertised():
    """They start BFD only once the adjacency is there."""
    bench = Bench.start("routers: [A, B]\nlinks: [[A, B]]")
    with bench.losing("A", "B", is_udp), bench.losing("B", "A", is_udp):
        bench.run_for(SECOND)
        assert neighbor_row(bench, "A", "B")["state"] in ("Down", "Init")
        bench.run_for(25 * SECOND)
        row = neighbor_row(bench, "A", "B")
        assert (row["state"], row["advertised"]) == ("Full", "no")
    bench.run_until(lambda: neighbor_row(bench, "A", "B")["advertised"] == "yes")


def test_each_restarts_grace_lsa_is_newer_than_the_last(peer):
    """RFC 2328 section 13.1: at the same number, the flushed one would count as the newer."""
    numbers = []
    for _ in range(2):
        restart(peer)
        sent = lsas_in(peer.listen(3 * SECOND))
        numbers += {lsa.header.sequence for lsa in sent if lsa.header.type == LsType.OPAQUE_LINK}
    first, second = numbers
    assert second > first


def test_a_link_with_no_bfd_stays_advertised_across_a_restart(peer):
    def neighbors_of_r():
        links = held(peer.bench, "S", LsType.ROUTER, R).body.links
        return {link.id for link in links if link.type == LinkType.POINT_TO_POINT}

    restart(peer)
    peer.listen(9 * SECOND)
    assert X in neighbors_of_r()
    peer.listen(40 * SECOND)
    assert X not in neighbors_of_r()


def test_a_restarted_router_keeps_its_routes_until_its_only_neighbors_hello():
    peer = Peer().become_adjacent()
    bench = peer.bench
    bench.fail("node:S")
    peer.run(3 * SECOND, router_lsa(X, TO_R, stub(f"{X}/32"), stub("192.0.2.0/24"), sequence=1))
    assert "192.0.2.0/24" in routes(bench, "R")
    restart(peer)
    peer.listen(9 * SECOND)
    assert bench.stack("R").igp._ospf.is_restarting
    assert not [event for event in bench.show("events", "R") if "out of date" in event["text"]]
