"""Attachment circuits by port and by VLAN, in raw mode (RFC 4448 section 4.4.1)."""

from scapy.layers.l2 import Dot1Q

from harness.outcomes import Drop, Sent, forwarded
from harness.packets import datagram, frame, pseudowire
from harness.ports import CIRCUIT, EAST, OTHER_CIRCUIT, WEST
from harness.router import RouterTest, leg


class IngressTest(RouterTest):
    def setUp(self):
        super().setUp()
        self.add_next_hop(1, leg(EAST, 200))

    def check_carried(self, received, label, carried):
        wrapped = pseudowire([200, label], carried, ttl=255)
        self.check_frame(CIRCUIT, received, forwarded(EAST, wrapped))


class PortCircuitCarriesEveryFrame(IngressTest):
    def runTest(self):
        self.start_pseudowire(CIRCUIT, 100, next_hop=1)
        full_size = frame(datagram() / bytes(1500 - len(datagram())))
        for sent in (frame(), frame(vlan=10), frame(vlan=0), full_size, bytes(frame())[:20]):
            self.check_carried(sent, 100, sent)


class VlanChoosesTheServiceAndComesOff(IngressTest):
    def runTest(self):
        self.start_pseudowire(CIRCUIT, 110, next_hop=1, vlan=10)
        self.start_pseudowire(CIRCUIT, 120, next_hop=1, vlan=20)
        self.check_carried(frame(vlan=10), 110, frame())
        self.check_carried(frame(vlan=20), 120, frame())
        self.check_carried(frame(Dot1Q(vlan=20) / datagram(), vlan=10), 110, frame(vlan=20))
        self.check_frame(CIRCUIT, frame(vlan=30), Drop.NO_SERVICE)
        self.check_frame(OTHER_CIRCUIT, frame(vlan=10), Drop.NO_SERVICE)


class PortCircuitTakesTheOtherVlans(IngressTest):
    def runTest(self):
        self.start_pseudowire(CIRCUIT, 110, next_hop=1, vlan=10)
        self.start_pseudowire(CIRCUIT, 100, next_hop=1)
        self.check_carried(frame(vlan=10), 110, frame())
        self.check_carried(frame(vlan=30), 100, frame(vlan=30))


class EgressPutsOnItsOwnTag(RouterTest):
    def runTest(self):
        self.end_pseudowire(100, next_hop=1)
        self.add_encapsulation(1, "vlan_tag", vlan=40)
        self.add_next_hop(1, leg(CIRCUIT, encapsulation=1))
        self.check(WEST, pseudowire([100]), Sent(CIRCUIT, frame(vlan=40)))
        stacked = frame(Dot1Q(vlan=7) / datagram(), vlan=40)
        self.check(WEST, pseudowire([100], frame(vlan=7)), Sent(CIRCUIT, stacked))
