"""Equal-cost next hops."""

from harness.bfd import Session
from harness.packets import datagram, from_neighbor, pseudowire
from harness.ports import EAST, NORTH, SOUTH, WEST
from harness.router import RouterTest, leg, requirement

LABELLED_FLOWS = [pseudowire([1000, 100, flow]) for flow in range(5000, 5032)]


class EcmpTest(RouterTest):
    def spread(self, next_hop, *ports):
        self.write("next_hops.ecmp", {"next_hop": next_hop}, "spread", members=len(ports))
        for member, port in enumerate(ports):
            self.add_next_hop(next_hop, leg(port, 200), member=member)
        self.add_label(1000, "forward", next_hop=next_hop)

    def ports_of(self, packets):
        return [self.feed(WEST, from_neighbor(WEST, packet))[0].port for packet in packets]


class FlowLabelsSpreadAndStay(EcmpTest):
    def runTest(self):
        self.spread(1, EAST, NORTH, SOUTH)
        ports = self.ports_of(LABELLED_FLOWS)
        self.assertEqual(set(ports), {EAST, NORTH, SOUTH})
        self.assertEqual(self.ports_of(LABELLED_FLOWS), ports)


class IpFlowsSpread(EcmpTest):
    def runTest(self):
        self.spread(1, EAST, NORTH)
        self.add_route("192.0.2.0/24", "route", next_hop=1)
        ports = self.ports_of(datagram(sport=port) for port in range(6000, 6016))
        self.assertEqual(set(ports), {EAST, NORTH})


class PseudowireWithoutFlowLabelsKeepsItsOrder(EcmpTest):
    def runTest(self):
        self.spread(1, EAST, NORTH)
        packets = (pseudowire([1000, 100], datagram(sport=port)) for port in range(6000, 6016))
        self.assertEqual(len(set(self.ports_of(packets))), 1)


class NextHopsDoNotChooseAlike(EcmpTest):
    def runTest(self):
        choices = []
        for next_hop in (1, 2):
            self.spread(next_hop, EAST, NORTH)
            choices.append(self.ports_of(LABELLED_FLOWS))
        self.assertEqual(len(set(zip(*choices, strict=True))), 4)


@requirement("8104-4.1-a")
class EveryBranchIsProtected(EcmpTest):
    def runTest(self):
        self.spread(1, EAST, NORTH)
        east, north = Session(self, EAST), Session(self, NORTH)
        for member, port in enumerate((EAST, NORTH)):
            ways = leg(port), leg(SOUTH, 2000, role="backup_")
            self.add_next_hop(1, *ways, action="protect", member=member, session=port)
        before = self.ports_of(LABELLED_FLOWS)
        self.assertEqual(set(before), {EAST, NORTH})
        east.fail()
        moved = [SOUTH if port == EAST else port for port in before]
        self.assertEqual(self.ports_of(LABELLED_FLOWS), moved)
        north.fail()
        self.assertEqual(set(self.ports_of(LABELLED_FLOWS)), {SOUTH})
