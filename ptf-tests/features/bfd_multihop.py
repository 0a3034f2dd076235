"""Multihop BFD (RFC 5883), which tells a failed link from a failed neighbour."""

from harness.bfd import DETECTION_TIME, DOWN, INTERVAL, TIME_EXPIRED, Session
from harness.guarded_link import GuardedLinkTest
from harness.outcomes import Drop, forwarded
from harness.packets import labelled
from harness.ports import CIRCUIT, EAST, SOUTH, WEST
from harness.router import RouterTest, leg


class MultihopTest(GuardedLinkTest):
    def start_session(self):
        return Session(self, SOUTH, multihop_number=600)


class HeardOnAnyCorePortWithAnyTtl(MultihopTest):
    def runTest(self):
        for port in (WEST, SOUTH, EAST):
            self.session.advance(2 * INTERVAL)
            self.check(port, self.session.incoming(ttl=250), Drop.NOT_A_LOSS)
        self.check_up()
        self.session.advance(DETECTION_TIME, self.session.says_down(TIME_EXPIRED))
        self.check_down()


class NotHeardOnACircuit(MultihopTest):
    def runTest(self):
        self.check(CIRCUIT, self.session.incoming(sta=DOWN), Drop.NO_SERVICE)
        self.check_up()


class OtherRoutersSessionsAreRouted(MultihopTest):
    def runTest(self):
        self.add_route("10.255.0.9/32", "route", next_hop=2)
        self.add_next_hop(2, leg(EAST))
        received, routed = self.session.incoming(ttl=255), self.session.incoming(ttl=254)
        received.dst = routed.dst = "10.255.0.9"
        self.check(WEST, received, forwarded(EAST, routed))


class SentAlongABypass(RouterTest):
    def runTest(self):
        session = Session(self, SOUTH, multihop_number=600, label=3000)
        packet = labelled([3000], session.outgoing(), ttl=255, traffic_class=6)
        session.tick(forwarded(SOUTH, packet), elapsed=INTERVAL)
