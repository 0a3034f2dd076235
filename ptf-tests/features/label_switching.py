"""Swap, pop and push, and what they do to the TTL (RFC 3032, RFC 3443's pipe model)."""

from harness.outcomes import Drop, forwarded
from harness.packets import datagram, labelled, pseudowire
from harness.ports import EAST, WEST
from harness.router import RouterTest, leg, requirement


class TransitTest(RouterTest):
    def setUp(self):
        super().setUp()
        self.add_label(100, "forward", next_hop=1)
        self.add_next_hop(1, leg(EAST, 200))


class Swap(TransitTest):
    def runTest(self):
        received = labelled([100], datagram(), ttl=9, traffic_class=5)
        swapped = labelled([200], datagram(), ttl=8, traffic_class=5)
        self.check(WEST, received, forwarded(EAST, swapped))


class SwapKeepsAStackOfAnyDepth(TransitTest):
    def runTest(self):
        for depth in (1, 4, 5, 9):
            rest = list(range(1000, 1000 + depth))
            swapped = pseudowire([(200, 63), *rest])
            self.check(WEST, pseudowire([100, *rest]), forwarded(EAST, swapped))


class SwapKeepsAnyPayload(TransitTest):
    def runTest(self):
        for first in (0x00, 0x10, 0x45, 0x60, 0xFF):
            for length in (1, 5, 17, 1500):
                payload = bytes([first]) + bytes(n % 251 for n in range(length - 1))
                swapped = labelled([(200, 63)], payload)
                self.check(WEST, labelled([100], payload), forwarded(EAST, swapped))


class PenultimateHopPop(TransitTest):
    def runTest(self):
        self.add_next_hop(1, leg(EAST))
        self.check(WEST, pseudowire([(100, 9), 500]), forwarded(EAST, pseudowire([500])))
        self.check(WEST, labelled([100], datagram(), ttl=9), forwarded(EAST, datagram()))


class LastLabelComesOffOnlyIpv4(TransitTest):
    def runTest(self):
        self.add_next_hop(1, leg(EAST))
        self.check(WEST, pseudowire([100]), Drop.BAD_PAYLOAD)


class SwapAndPush(TransitTest):
    def runTest(self):
        self.add_encapsulation(1, "mpls_tunnel", label=300)
        self.add_next_hop(1, leg(EAST, 200, encapsulation=1))
        tunnelled = pseudowire([(300, 63), (200, 63), 500])
        self.check(WEST, pseudowire([100, 500]), forwarded(EAST, tunnelled))


class PushOntoIpv4(TransitTest):
    def runTest(self):
        self.add_route("192.0.2.0/24", "route", next_hop=1)
        pushed = labelled([200], datagram(ttl=63), ttl=255)
        self.check(WEST, datagram(ttl=64), forwarded(EAST, pushed))


@requirement("8104-4.4.1-a")
class SwitchPseudowireSegments(TransitTest):
    def runTest(self):
        self.add_label(500, "swap_service", label=600, next_hop=1)
        self.check(WEST, pseudowire([500]), forwarded(EAST, pseudowire([200, 600], ttl=63)))


class TtlExpires(TransitTest):
    def runTest(self):
        self.check(WEST, pseudowire([100], ttl=2), forwarded(EAST, pseudowire([200], ttl=1)))
        self.check(WEST, pseudowire([100], ttl=1), Drop.TTL_EXPIRED)
        self.check(WEST, pseudowire([100], ttl=0), Drop.TTL_EXPIRED)
