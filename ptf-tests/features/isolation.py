"""A customer's frames cross untouched and steer nothing, whatever they look like."""

from scapy.layers.inet import IP, TCP, IPOption_Router_Alert
from scapy.layers.l2 import ARP, Ether

from harness.bfd import CARRIER_LOST, DOWN, Session, tick_frame
from harness.guarded_link import GuardedLinkTest
from harness.outcomes import Drop, Sent, forwarded
from harness.packets import (
    ALL_SPF_ROUTERS,
    ALL_SPF_ROUTERS_MAC,
    BROADCAST_MAC,
    CONTEXT_ID,
    RECEIVER_MAC,
    SENDER_MAC,
    datagram,
    frame,
    in_ip_tunnel,
    labelled,
    ospf,
    pseudowire,
)
from harness.ports import (
    CIRCUIT,
    EAST,
    OTHER_CIRCUIT,
    SOUTH,
    WEST,
    neighbor_ip,
    neighbor_mac,
    own_ip,
)
from harness.router import leg


class EdgeTest(GuardedLinkTest):
    """An edge router on which each of the lookalikes would do something, were it believed."""

    def start_session(self):
        return Session(self, CIRCUIT)

    def setUp(self):
        super().setUp()
        self.write("labels.ip_bypass", {"dst": CONTEXT_ID}, "end_ip_bypass", space=1)
        self.add_label(1000, "forward", space=1, next_hop=1)
        self.add_route("0.0.0.0/1", "punt")
        self.add_route("224.0.0.2/32", "punt")
        self.add_route(f"{ALL_SPF_ROUTERS}/32", "punt")
        self.add_next_hop(2, leg(SOUTH))

    def lookalikes(self):
        here = own_ip(CIRCUIT)
        return [
            Ether(src=SENDER_MAC, dst=RECEIVER_MAC, type=0x8847) / pseudowire([1000, 100]),
            frame(in_ip_tunnel(pseudowire([1000, 100]))),
            frame(self.session.incoming(sta=DOWN)),
            tick_frame(CIRCUIT, flags=CARRIER_LOST).ljust(60, b"\0"),
            frame(datagram("224.0.0.2", sport=646, dport=646, ttl=1)),
            frame(IP(src="192.0.2.1", dst=here) / TCP(dport=646)),
            frame(IP(src="192.0.2.1", dst=here, proto=46, options=[IPOption_Router_Alert()])),
            frame(datagram(here, dport=61001, ttl=255)),
            frame(ARP(hwsrc=SENDER_MAC, psrc="192.0.2.1", pdst=here), dst=BROADCAST_MAC),
            frame(
                ARP(op="is-at", hwsrc=SENDER_MAC, psrc=neighbor_ip(EAST), pdst=own_ip(EAST)),
                src=neighbor_mac(EAST),
            ),
            frame(ospf(neighbor_ip(EAST)), dst=ALL_SPF_ROUTERS_MAC, src=neighbor_mac(EAST)),
            frame(ospf(neighbor_ip(CIRCUIT), here), src=neighbor_mac(CIRCUIT)),
        ]


class LookalikesWithoutAServiceAreDropped(EdgeTest):
    def runTest(self):
        for sent in self.lookalikes():
            self.check_frame(CIRCUIT, sent, Drop.NO_SERVICE)
        self.check_up()


class LookalikesEnterThePseudowire(EdgeTest):
    def runTest(self):
        self.start_pseudowire(CIRCUIT, 500, next_hop=2)
        for sent in self.lookalikes():
            self.check_frame(CIRCUIT, sent, forwarded(SOUTH, pseudowire([500], sent, ttl=255)))
        self.check_up()


class LookalikesLeaveThePseudowire(EdgeTest):
    def runTest(self):
        self.add_next_hop(3, leg(OTHER_CIRCUIT))
        self.end_pseudowire(500, next_hop=3)
        self.end_pseudowire(501, next_hop=3, control_word=0)
        for sent in self.lookalikes():
            self.check(WEST, pseudowire([500], sent), Sent(OTHER_CIRCUIT, sent))
            self.check(WEST, labelled([501], sent), Sent(OTHER_CIRCUIT, sent))
        self.check_up()


class LookalikesStayInTheirVrf(EdgeTest):
    def runTest(self):
        self.add_circuit(CIRCUIT, "route_in_vrf", vrf=1)
        for sent in self.lookalikes():
            is_ipv4 = bytes(sent)[12:14] == b"\x08\x00"
            self.check_frame(CIRCUIT, sent, Drop.NO_ROUTE if is_ipv4 else Drop.BAD_PAYLOAD)
        self.check_up()


class NobodyPosesAsTheFarCircuitsRouter(EdgeTest):
    def runTest(self):
        self.start_pseudowire(OTHER_CIRCUIT, 500, next_hop=2)
        self.start_pseudowire(OTHER_CIRCUIT, 501, next_hop=2, vlan=10)
        for vlan in (None, 10):
            forged = frame(self.session.incoming(sta=DOWN), vlan, src=neighbor_mac(CIRCUIT))
            self.check_frame(OTHER_CIRCUIT, forged, Drop.FORGED_SOURCE)
        self.check_up()


class TickCountsOnlyOnItsOwnPort(EdgeTest):
    def runTest(self):
        tick = tick_frame(CIRCUIT, flags=CARRIER_LOST)
        self.check_frame(EAST, tick, Drop.UNKNOWN_PROTOCOL)
        self.check_up()
