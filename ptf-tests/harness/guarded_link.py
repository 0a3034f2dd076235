"""The base of the BFD tests: one session, and traffic that shows whether it counts as up."""

from harness.bfd import Session
from harness.outcomes import forwarded
from harness.packets import pseudowire
from harness.ports import EAST, NORTH, WEST
from harness.router import RouterTest, leg


class GuardedLinkTest(RouterTest):
    def setUp(self):
        super().setUp()
        self.session = self.start_session()
        self.add_label(1000, "forward", next_hop=1)
        ways = leg(EAST), leg(NORTH, role="backup_")
        self.add_next_hop(1, *ways, action="protect", session=self.session.number)

    def start_session(self):
        return Session(self, EAST)

    def check_up(self):
        self.check(WEST, pseudowire([1000, 100]), forwarded(EAST, pseudowire([100])))

    def check_down(self):
        self.check(WEST, pseudowire([1000, 100]), forwarded(NORTH, pseudowire([100])))
