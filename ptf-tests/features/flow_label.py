"""Flow-aware transport of pseudowires (RFC 6391)."""

from harness.outcomes import Drop, Sent, forwarded
from harness.packets import datagram, frame, pseudowire
from harness.ports import CIRCUIT, EAST, WEST
from harness.router import RouterTest, leg

_THIRD_LABEL = slice(22, 25)


class IngressTest(RouterTest):
    def setUp(self):
        super().setUp()
        self.start_pseudowire(CIRCUIT, 100, next_hop=1, flow_label=1)
        self.add_next_hop(1, leg(EAST, 200))

    def flow_label_of(self, sent):
        (outcome,) = self.feed(CIRCUIT, sent)
        label = int.from_bytes(outcome.octets[_THIRD_LABEL], "big") >> 4
        self.assertEqual(
            outcome, forwarded(EAST, pseudowire([200, 100, (label, 1)], sent, ttl=255))
        )
        self.assertGreaterEqual(label, 16)
        return label


class EachFlowHasItsOwnLabel(IngressTest):
    def runTest(self):
        flows = [
            *(frame(datagram(sport=port)) for port in range(6000, 6008)),
            frame(datagram(dst="192.0.2.9")),
            frame(dst="02:00:00:00:00:09"),
        ]
        self.assertEqual(len({self.flow_label_of(flow) for flow in flows}), len(flows))


class AFlowKeepsItsLabel(IngressTest):
    def runTest(self):
        first, second = frame(datagram(id=1)), frame(datagram(id=2, ttl=9) / b"more")
        self.assertEqual(self.flow_label_of(first), self.flow_label_of(second))


class FragmentsShareALabel(IngressTest):
    def runTest(self):
        fragments = datagram().fragment(16)
        self.assertEqual(len({self.flow_label_of(frame(part)) for part in fragments}), 1)


class EgressWantsTheStackThatWasSignalled(RouterTest):
    def runTest(self):
        self.add_next_hop(1, leg(CIRCUIT))
        self.end_pseudowire(100, next_hop=1, flow_label=1)
        self.end_pseudowire(101, next_hop=1)
        self.check(WEST, pseudowire([100, (7777, 1)]), Sent(CIRCUIT, frame()))
        for labels in ([100], [100, 7777, 8888], [101, 7777]):
            self.check(WEST, pseudowire(labels), Drop.BAD_PAYLOAD)


class SwitchingPeLeavesTheFlowLabel(RouterTest):
    def runTest(self):
        self.add_label(100, "swap_service", label=101, next_hop=1)
        self.add_next_hop(1, leg(EAST))
        switched = pseudowire([(101, 63), (7777, 1)])
        self.check(WEST, pseudowire([100, (7777, 1)]), forwarded(EAST, switched))
