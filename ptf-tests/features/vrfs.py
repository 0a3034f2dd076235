"""IPv4 routing, in the core and in VRFs (RFC 1812, RFC 4364)."""

from scapy.layers.inet import IP, IPOption_Router_Alert

from harness.outcomes import Drop, forwarded
from harness.packets import datagram, frame, labelled
from harness.ports import CIRCUIT, EAST, NORTH, OTHER_CIRCUIT, WEST
from harness.router import RouterTest, leg


class CoreRoutingTest(RouterTest):
    def setUp(self):
        super().setUp()
        self.add_next_hop(1, leg(EAST))
        self.add_route("192.0.2.0/24", "route", next_hop=1)

    def check_routed(self, port, **fields):
        self.check(WEST, datagram(ttl=64, **fields), forwarded(port, datagram(ttl=63, **fields)))


class LongestPrefixWins(CoreRoutingTest):
    def runTest(self):
        self.add_next_hop(2, leg(NORTH))
        self.add_route("192.0.2.128/25", "route", next_hop=2)
        self.check_routed(EAST, dst="192.0.2.127")
        self.check_routed(NORTH, dst="192.0.2.128")


class ChecksumFollowsTheTtl(CoreRoutingTest):
    def runTest(self):
        self.check_routed(EAST, options=[IPOption_Router_Alert()])
        # The identification is chosen to put the checksum on each side of its carry (RFC 1624).
        base = IP(bytes(datagram(id=0))).chksum
        for checksum in (0x0000, 0x0001, 0xFEFE, 0xFEFF, 0xFF00, 0xFFFE):
            self.check_routed(EAST, id=(base - checksum) % 0xFFFF)


class IpTtlExpires(CoreRoutingTest):
    def runTest(self):
        self.check(WEST, datagram(ttl=2), forwarded(EAST, datagram(ttl=1)))
        self.check(WEST, datagram(ttl=1), Drop.TTL_EXPIRED)
        self.check(WEST, datagram(ttl=0), Drop.TTL_EXPIRED)


class VrfsShareAPrefixOnTheWayIn(CoreRoutingTest):
    def runTest(self):
        self.add_next_hop(2, leg(NORTH, 200))
        for vrf, port in enumerate((CIRCUIT, OTHER_CIRCUIT), start=1):
            self.add_circuit(port, "route_in_vrf", vrf=vrf)
            self.add_route("192.0.2.0/24", "route_with_label", vrf, label=500 + vrf, next_hop=2)
        for port, label in ((CIRCUIT, 501), (OTHER_CIRCUIT, 502)):
            in_vpn = labelled([200, label], datagram(ttl=63), ttl=255)
            self.check_frame(port, frame(), forwarded(NORTH, in_vpn))


class VrfsShareAPrefixOnTheWayOut(CoreRoutingTest):
    def runTest(self):
        for port in (CIRCUIT, OTHER_CIRCUIT):
            self.add_label(500 + port, "route_in_vrf", vrf=port)
            self.add_route("192.0.2.0/24", "route", vrf=port, next_hop=port)
            self.add_next_hop(port, leg(port))
        for port in (CIRCUIT, OTHER_CIRCUIT):
            self.check(WEST, labelled([500 + port], datagram()), forwarded(port, datagram(ttl=63)))


class VrfDoesNotSeeTheCoresRoutes(CoreRoutingTest):
    def runTest(self):
        self.add_circuit(CIRCUIT, "route_in_vrf", vrf=1)
        self.check_frame(CIRCUIT, frame(), Drop.NO_ROUTE)
        self.check_frame(CIRCUIT, frame(vlan=10), Drop.NO_SERVICE)


class VpnLabelMustBeTheLastAboveIpv4(CoreRoutingTest):
    def runTest(self):
        self.add_label(500, "route_in_vrf", vrf=0)
        self.check(WEST, labelled([500, 16], datagram()), Drop.BAD_PAYLOAD)
        self.check(WEST, labelled([500], frame()), Drop.BAD_PAYLOAD)


class LabelsNeverReachACustomer(RouterTest):
    def runTest(self):
        self.add_label(100, "forward", next_hop=1)
        self.add_next_hop(1, leg(CIRCUIT))
        self.check(WEST, labelled([100, 500], datagram()), Drop.BAD_PAYLOAD)
