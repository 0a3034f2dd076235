"""Pseudowires with and without the control word (RFC 4385, RFC 4448 section 4.6)."""

from harness.outcomes import Drop, Sent, forwarded
from harness.packets import CONTROL_WORD, frame, labelled, pseudowire
from harness.ports import CIRCUIT, EAST, WEST
from harness.router import RouterTest, leg

# Beneath a label these begin like a control word, an associated channel, IPv4, and nothing.
DESTINATIONS = ("02:a1:b2:c3:d4:e5", "12:a1:b2:c3:d4:e5", "46:a1:b2:c3:d4:e5", "ff:ff:ff:ff:ff:ff")
SOURCE = "f2:e3:d4:c5:b6:a7"


class IngressWithoutControlWord(RouterTest):
    def runTest(self):
        self.start_pseudowire(CIRCUIT, 100, next_hop=1, control_word=0)
        self.add_next_hop(1, leg(EAST))
        self.check_frame(CIRCUIT, frame(), forwarded(EAST, labelled([100], frame(), ttl=255)))


class EgressDeliversWhateverTheFrameResembles(RouterTest):
    def runTest(self):
        self.add_encapsulation(1, "vlan_tag", vlan=40)
        self.end_pseudowire(100, next_hop=1)
        self.end_pseudowire(101, next_hop=1, control_word=0)
        for encapsulation, vlan in ((0, None), (1, 40)):
            self.add_next_hop(1, leg(CIRCUIT, encapsulation=encapsulation))
            for dst in DESTINATIONS:
                carried = frame(dst=dst, src=SOURCE)
                delivered = Sent(CIRCUIT, frame(vlan=vlan, dst=dst, src=SOURCE))
                self.check(WEST, pseudowire([100], carried), delivered)
                self.check(WEST, labelled([101], carried), delivered)


class EgressTest(RouterTest):
    def setUp(self):
        super().setUp()
        self.end_pseudowire(100, next_hop=1)
        self.add_next_hop(1, leg(CIRCUIT))


class SequenceNumberIsIgnored(EgressTest):
    def runTest(self):
        sequenced = b"\x00\x00\x12\x34" + bytes(frame())
        self.check(WEST, labelled([100], sequenced), Sent(CIRCUIT, frame()))


class OnlyDataReachesTheCustomer(EgressTest):
    def runTest(self):
        associated_channel = b"\x10\x00\x00\x07" + bytes(frame())
        for payload in (associated_channel, frame(dst=DESTINATIONS[2]), CONTROL_WORD + bytes(5)):
            self.check(WEST, labelled([100], payload), Drop.BAD_PAYLOAD)
