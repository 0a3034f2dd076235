"""A packet that no feature claims is dropped, and counted under its reason."""

from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1Q

from harness.outcomes import Drop
from harness.packets import datagram, frame, pseudowire
from harness.ports import CIRCUIT, EAST, UNCONFIGURED, WEST
from harness.router import RouterTest, leg


class UnknownPort(RouterTest):
    def runTest(self):
        self.check(UNCONFIGURED, datagram(), Drop.UNKNOWN_PORT)


class UnknownProtocol(RouterTest):
    def runTest(self):
        self.check(WEST, IPv6(src="2001:db8::1", dst="2001:db8::2"), Drop.UNKNOWN_PROTOCOL)
        self.check(WEST, Dot1Q(vlan=10) / datagram(), Drop.UNKNOWN_PROTOCOL)


class TruncatedHeaders(RouterTest):
    def runTest(self):
        self.check_frame(WEST, bytes(frame())[:30], Drop.UNKNOWN_PROTOCOL)
        self.check_frame(WEST, bytes(12) + b"\x88\x47\x00\x06", Drop.UNKNOWN_PROTOCOL)


class NoService(RouterTest):
    def runTest(self):
        self.check_frame(CIRCUIT, frame(), Drop.NO_SERVICE)


class UnknownLabel(RouterTest):
    def runTest(self):
        self.check(WEST, pseudowire([100]), Drop.UNKNOWN_LABEL)


class NoRoute(RouterTest):
    def runTest(self):
        self.check(WEST, datagram(), Drop.NO_ROUTE)


class NoNextHop(RouterTest):
    def runTest(self):
        self.add_label(100, "forward", next_hop=1)
        self.check(WEST, pseudowire([100]), Drop.NO_NEXT_HOP)
        self.add_next_hop(1, leg(EAST, 200, encapsulation=9))
        self.check(WEST, pseudowire([100]), Drop.NO_NEXT_HOP)
