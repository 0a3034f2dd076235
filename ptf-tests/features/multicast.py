"""Replication, with a label and a tunnel for each replica."""

from scapy.layers.l2 import Ether

from harness.outcomes import Drop, Sent, forwarded
from harness.packets import CONTEXT_ID, TUNNEL_SOURCE, datagram, frame, in_ip_tunnel, labelled
from harness.ports import CIRCUIT, EAST, LOOPBACK_PORT, NORTH, OTHER_CIRCUIT, WEST, own_mac
from harness.router import RouterTest, gate, leg

STREAM = datagram("232.129.2.3", ttl=1)
GROUP_MAC = "01:00:5e:01:02:03"  # RFC 1112 section 6.4 keeps the low 23 bits.


def delivered(port):
    return Sent(port, Ether(src=own_mac(port), dst=GROUP_MAC) / STREAM)


def branch(port, *labels, ttl=63):
    return forwarded(port, labelled(labels, STREAM, ttl))


class TreeTest(RouterTest):
    def setUp(self):
        super().setUp()
        self.add_label(100, "replicate", group=1, **gate())

    def check_copies(self, *expected):
        self.check(WEST, labelled([100], STREAM), *expected)


class EachReplicaHasItsOwnLabelAndTunnel(TreeTest):
    def runTest(self):
        self.add_encapsulation(1, "mpls_tunnel", label=900)
        self.add_encapsulation(2, "ip_tunnel", src=TUNNEL_SOURCE, dst=CONTEXT_ID)
        self.add_group(1, leg(EAST, 200), leg(EAST, 300, 1), leg(NORTH, 400, 2))
        in_ip = forwarded(NORTH, in_ip_tunnel(labelled([400], STREAM, ttl=63)))
        self.check_copies(branch(EAST, 200), branch(EAST, 900, 300), in_ip)


class BudDeliversAndForwards(TreeTest):
    def runTest(self):
        self.add_group(1, leg(CIRCUIT), leg(EAST, 200))
        self.check_copies(delivered(CIRCUIT), branch(EAST, 200))


class ReplicaThroughTheLoopback(TreeTest):
    def runTest(self):
        self.add_group(1, leg(LOOPBACK_PORT, 101), leg(EAST, 200))
        self.add_label(101, "forward", next_hop=1)
        self.add_next_hop(1, leg(NORTH, 300))
        self.check_copies(branch(EAST, 200), branch(NORTH, 300, ttl=62))


class UnknownReplicaHarmsNoOther(TreeTest):
    def runTest(self):
        self.add_group(1, leg(EAST, 200), leg(NORTH, 300))
        self.delete("replicas.replica", {"replica": 101})
        self.check_copies(branch(EAST, 200), Drop.NO_NEXT_HOP)


class ExpiredPacketIsNotReplicated(TreeTest):
    def runTest(self):
        self.add_group(1, leg(EAST, 200), leg(NORTH, 300))
        self.check(WEST, labelled([100], STREAM, ttl=1), Drop.TTL_EXPIRED)


class RootTakesAHostsStream(RouterTest):
    def runTest(self):
        self.add_circuit(CIRCUIT, "route_in_vrf", vrf=1)
        self.add_route("232.129.2.3/32", "replicate", vrf=1, group=1)
        self.add_group(1, leg(EAST, 200), leg(OTHER_CIRCUIT))
        copies = branch(EAST, 200, ttl=255), delivered(OTHER_CIRCUIT)
        self.check_frame(CIRCUIT, frame(STREAM, dst=GROUP_MAC), *copies)
