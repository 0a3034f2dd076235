"""Packets to and from the controller."""

from scapy.layers.inet import IP, IPOption_Router_Alert
from scapy.layers.l2 import ARP

from harness.outcomes import Drop, Punted, Sent, forwarded
from harness.packets import (
    CONTEXT_ID,
    TUNNEL_SOURCE,
    datagram,
    frame,
    from_neighbor,
    in_ip_tunnel,
    labelled,
)
from harness.ports import CIRCUIT, EAST, LOOPBACK_PORT, WEST, neighbor_ip, neighbor_mac, own_ip
from harness.router import RouterTest, leg

ROUTER_ID = "10.255.0.1"


class PuntTest(RouterTest):
    def check_punted(self, port, packet):
        self.check(port, packet, Punted(port, from_neighbor(port, packet)))


class ArpIsPunted(PuntTest):
    def runTest(self):
        request = ARP(hwsrc=neighbor_mac(EAST), psrc=neighbor_ip(EAST), pdst=own_ip(EAST))
        self.check_punted(EAST, request)


class OwnAddressesArePunted(PuntTest):
    def runTest(self):
        for address in (ROUTER_ID, "224.0.0.2"):
            self.add_route(f"{address}/32", "punt")
            self.check_punted(WEST, datagram(address, dport=646, ttl=1))


class PuntAtTheEndOfAnLspIsPlainIpv4(RouterTest):
    def runTest(self):
        self.add_route(f"{ROUTER_ID}/32", "punt")
        self.add_label(100, "route_in_vrf", vrf=0)
        hello = datagram(ROUTER_ID, dport=646)
        self.check(WEST, labelled([100], hello), Punted(WEST, from_neighbor(WEST, hello)))


class RsvpIsInterceptedOnlyWithRouterAlert(PuntTest):
    def runTest(self):
        def rsvp(**fields):
            return IP(src=ROUTER_ID, dst="10.255.0.9", proto=46, **fields) / bytes(32)

        self.add_route("10.255.0.9/32", "route", next_hop=1)
        self.add_next_hop(1, leg(EAST))
        self.check_punted(WEST, rsvp(options=[IPOption_Router_Alert()]))
        self.check(WEST, rsvp(ttl=64), forwarded(EAST, rsvp(ttl=63)))


class CircuitStatusComesOnlyFromTheNeighbor(PuntTest):
    def runTest(self):
        self.check_punted(CIRCUIT, datagram(own_ip(CIRCUIT), dport=61001, ttl=255))
        self.check(CIRCUIT, datagram(own_ip(CIRCUIT), dport=61001, ttl=254), Drop.NO_SERVICE)


class PacketOutLeavesAsItIs(RouterTest):
    def runTest(self):
        for port in (EAST, CIRCUIT):
            self.check_packet_out(port, frame(vlan=10), Sent(port, frame(vlan=10)))


class PacketOutToTheLoopbackIsRouted(RouterTest):
    def runTest(self):
        self.check_packet_out(LOOPBACK_PORT, frame(), Drop.NO_ROUTE)
        self.add_route("192.0.2.0/24", "route", next_hop=1)
        self.add_next_hop(1, leg(EAST, 200))
        routed = labelled([200], datagram(ttl=63), ttl=255)
        self.check_packet_out(LOOPBACK_PORT, frame(), forwarded(EAST, routed))

        self.add_encapsulation(1, "ip_tunnel", src=TUNNEL_SOURCE, dst=CONTEXT_ID)
        self.add_next_hop(1, leg(EAST, 200, encapsulation=1))
        self.check_packet_out(LOOPBACK_PORT, frame(), forwarded(EAST, in_ip_tunnel(routed)))
