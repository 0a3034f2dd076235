"""Packets to and from the controller."""

from scapy.layers.inet import IP, IPOption_Router_Alert
from scapy.layers.l2 import ARP, Ether

from harness.outcomes import Drop, Punted, Sent, forwarded
from harness.packets import (
    ALL_SPF_ROUTERS,
    ALL_SPF_ROUTERS_MAC,
    BROADCAST_MAC,
    CONTEXT_ID,
    TUNNEL_SOURCE,
    datagram,
    frame,
    from_neighbor,
    in_ip_tunnel,
    labelled,
    ospf,
)
from harness.ports import (
    CIRCUIT,
    CORE_PORTS,
    EAST,
    LOOPBACK_PORT,
    WEST,
    neighbor_ip,
    neighbor_mac,
    own_ip,
    own_mac,
)
from harness.router import RouterTest, leg

ROUTER_ID = "10.255.0.1"
OTHER_MAKES_MAC = "52:54:00:12:34:56"


class PuntTest(RouterTest):
    def check_punted(self, port, packet):
        self.check(port, packet, Punted(port, from_neighbor(port, packet)))

    def check_punted_from_any_mac(self, port, destination_mac, packet):
        for source_mac in (neighbor_mac(port), OTHER_MAKES_MAC):
            sent = Ether(src=source_mac, dst=destination_mac) / packet
            self.check_frame(port, sent, Punted(port, sent))


class ArpIsPunted(PuntTest):
    def runTest(self):
        for port in CORE_PORTS:
            ends = {"hwsrc": neighbor_mac(port), "psrc": neighbor_ip(port), "pdst": own_ip(port)}
            self.check_punted_from_any_mac(port, BROADCAST_MAC, ARP(op="who-has", **ends))
            reply = ARP(op="is-at", hwdst=own_mac(port), **ends)
            self.check_punted_from_any_mac(port, own_mac(port), reply)


class OspfIsPunted(PuntTest):
    def runTest(self):
        self.check(EAST, ospf(neighbor_ip(EAST)), Drop.NO_ROUTE)
        self.add_route(f"{ALL_SPF_ROUTERS}/32", "punt")
        for port in (WEST, EAST):
            self.add_route(f"{own_ip(port)}/32", "punt")
            self.delete("rewrite.egress_port", {"port": port})  # The neighbour's MAC is not known.
            for mac in (ALL_SPF_ROUTERS_MAC, own_mac(port)):
                for address in (ALL_SPF_ROUTERS, own_ip(port)):
                    self.check_punted_from_any_mac(port, mac, ospf(neighbor_ip(port), address))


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
        self.delete("rewrite.egress_port", {"port": WEST})  # As ARP must, before a MAC is known.
        for port in (WEST, EAST, CIRCUIT):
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
