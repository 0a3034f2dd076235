"""A protector's label spaces, chosen by a context label or an IP bypass (RFC 8104 section 4.3)."""

from harness.outcomes import Drop, Sent, forwarded
from harness.packets import CONTEXT_ID, datagram, frame, in_ip_tunnel, labelled, pseudowire
from harness.ports import CIRCUIT, EAST, OTHER_CIRCUIT, WEST
from harness.router import RouterTest, leg, requirement


class ProtectorTest(RouterTest):
    """Label 100 means three things: in the router's own space, in space 1 and in space 2."""

    def setUp(self):
        super().setUp()
        self.add_next_hop(1, leg(EAST, 200))
        self.add_next_hop(2, leg(CIRCUIT))
        self.add_next_hop(3, leg(OTHER_CIRCUIT))
        self.add_label(100, "forward", next_hop=1)
        for context_label, space in ((901, 1), (902, 2)):
            self.write("labels.own_space", {"label": context_label}, "enter_space", space=space)
        self.write("labels.ip_bypass", {"dst": CONTEXT_ID}, "end_ip_bypass", space=1)
        self.end_pseudowire(100, next_hop=2, space=1)
        self.end_pseudowire(100, next_hop=3, space=2)


@requirement("8104-4.3-a", "8104-4.3.1-b", "8104-4.3.1-c", "8104-4.4.1-a")
class ContextLabelSelectsTheSpace(ProtectorTest):
    def runTest(self):
        self.check(WEST, pseudowire([100]), forwarded(EAST, pseudowire([200], ttl=63)))
        self.check(WEST, pseudowire([901, 100]), Sent(CIRCUIT, frame()))
        self.check(WEST, pseudowire([902, 100]), Sent(OTHER_CIRCUIT, frame()))


@requirement("8104-4.3.1-c")
class NoFallingBackOnTheOwnSpace(ProtectorTest):
    def runTest(self):
        self.add_label(101, "forward", next_hop=1)
        self.check(WEST, pseudowire([901, 101]), Drop.UNKNOWN_CONTEXT_LABEL)


class ContextLabelNeedsALabelBeneath(ProtectorTest):
    def runTest(self):
        self.check(WEST, pseudowire([901]), Drop.BAD_PAYLOAD)


@requirement("8104-4.3.1-b")
class IpBypassSelectsTheSpace(ProtectorTest):
    def runTest(self):
        self.check(WEST, in_ip_tunnel(pseudowire([100])), Sent(CIRCUIT, frame()))
        self.check(WEST, in_ip_tunnel(pseudowire([100], ttl=1)), Drop.TTL_EXPIRED)


class IpBypassInTransitIsRouted(ProtectorTest):
    def runTest(self):
        self.add_next_hop(4, leg(EAST))
        self.add_route("10.254.0.2/32", "route", next_hop=4)
        for stack in (pseudowire([100]), labelled([100], datagram())):
            routed = in_ip_tunnel(stack, "10.254.0.2", ttl=63)
            self.check(WEST, in_ip_tunnel(stack, "10.254.0.2"), forwarded(EAST, routed))


@requirement("8104-6.3-e")
class CentralizedProtectorSwapsToTheBackupLabel(ProtectorTest):
    def runTest(self):
        self.add_label(110, "swap_service", space=1, label=120, next_hop=1)
        to_backup = forwarded(EAST, pseudowire([200, 120], ttl=63, traffic_class=5))
        self.check(WEST, pseudowire([901, 110], traffic_class=5), to_backup)
        self.check(WEST, in_ip_tunnel(pseudowire([110], traffic_class=5)), to_backup)


@requirement("8400-5.3-c")
class BackupEgressRoutesByThePrimarysVpnLabel(ProtectorTest):
    def runTest(self):
        self.add_label(130, "route_in_vrf", space=1, vrf=7)
        self.add_route("192.0.2.0/24", "route", vrf=7, next_hop=2)
        self.check(WEST, labelled([901, 130], datagram()), forwarded(CIRCUIT, datagram(ttl=63)))
