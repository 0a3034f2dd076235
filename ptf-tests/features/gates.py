"""Labels and replicas that count only while a neighbour is up, or only while it is down."""

from harness.bfd import Session
from harness.outcomes import Drop, forwarded
from harness.packets import datagram, labelled
from harness.ports import EAST, NORTH, SOUTH, WEST
from harness.router import (
    WHILE_DOWN,
    WHILE_ONLY_LINK_DOWN,
    WHILE_UP,
    RouterTest,
    gate,
    leg,
    requirement,
)


def tree(label, ttl=64):
    return labelled([label], datagram("232.1.1.1"), ttl)


class MergePointTest(RouterTest):
    """Label 100 comes from the protected node, and 101 from the PLR (RFC 7715 section 4)."""

    def setUp(self):
        super().setUp()
        self.link = Session(self, WEST)
        self.add_group(1, leg(EAST, 200))

    def add_labels(self, node_session=0):
        self.add_label(100, "replicate", group=1, **gate(WHILE_UP, WEST, node_session))
        self.add_label(101, "replicate", group=1, **gate(WHILE_DOWN, WEST, node_session))

    def check_accepts_only(self, accepted):
        for label in (100, 101):
            outcome = forwarded(EAST, tree(200, 63)) if label == accepted else Drop.GATE_CLOSED
            self.check(NORTH, tree(label), outcome)


@requirement("7715-4-b", "7715-4-c", "7715-4.1-a", "7715-4.1.1-a")
class MergePointTakesOneUpstream(MergePointTest):
    def runTest(self):
        self.add_labels()
        self.check_accepts_only(100)
        self.link.fail()
        self.check_accepts_only(101)
        self.link.rearm()
        self.check_accepts_only(100)


class NeighborIsUpWhileEitherSessionIs(MergePointTest):
    def runTest(self):
        node = Session(self, SOUTH, multihop_number=512)
        self.add_labels(node_session=512)
        self.link.fail()
        self.check_accepts_only(100)
        node.fail()
        self.check_accepts_only(101)
        self.link.rearm()
        self.check_accepts_only(100)


@requirement("7715-3-e", "7715-5.1-b", "8400-5.4.3-c")
class BackupBranchWaitsForTheFailure(RouterTest):
    def runTest(self):
        link = Session(self, EAST)
        self.add_encapsulation(1, "mpls_tunnel", label=900)
        primary = leg(EAST, 200) | gate(WHILE_UP, EAST)
        backup = leg(NORTH, 300, encapsulation=1) | gate(WHILE_DOWN, EAST)
        self.add_group(1, primary, backup, leg(SOUTH, 400))
        self.add_label(100, "replicate", group=1, **gate())
        always = forwarded(SOUTH, tree(400, 63)), Drop.GATE_CLOSED

        self.check(WEST, tree(100), forwarded(EAST, tree(200, 63)), *always)
        link.fail()
        bypassed = labelled([900, 300], datagram("232.1.1.1"), ttl=63)
        self.check(WEST, tree(100), forwarded(NORTH, bypassed), *always)


class ReplicaGoesAroundTheLinkOrTheNodeButNeverBoth(RouterTest):
    def runTest(self):
        link, node = Session(self, EAST), Session(self, SOUTH, multihop_number=512)
        self.add_group(
            1,
            leg(EAST, 200) | gate(WHILE_UP, EAST),
            leg(SOUTH, 300) | gate(WHILE_ONLY_LINK_DOWN, EAST, 512),
            leg(NORTH, 400) | gate(WHILE_DOWN, EAST, 512),
        )
        self.add_label(100, "replicate", group=1, **gate())

        self.check_sends_only(EAST, 200)
        link.fail()
        self.check_sends_only(SOUTH, 300)
        node.fail()
        self.check_sends_only(NORTH, 400)
        link.rearm()
        self.check_sends_only(EAST, 200)

    def check_sends_only(self, port, label):
        closed = Drop.GATE_CLOSED, Drop.GATE_CLOSED
        self.check(WEST, tree(100), forwarded(port, tree(label, 63)), *closed)


class ReplicaDoesNotInheritTheLabelsGate(MergePointTest):
    def runTest(self):
        Session(self, SOUTH)
        self.add_group(2, leg(EAST, 200), leg(SOUTH, 300) | gate(WHILE_UP, SOUTH))
        self.add_label(101, "replicate", group=2, **gate(WHILE_DOWN, WEST))
        self.link.fail()
        copies = forwarded(EAST, tree(200, 63)), forwarded(SOUTH, tree(300, 63))
        self.check(NORTH, tree(101), *copies)
