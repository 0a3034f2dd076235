"""A customer's own switch: it accepts on every circuit, and sends on the active one."""

from harness.bfd import Session
from harness.outcomes import Drop, Sent
from harness.packets import RECEIVER_MAC, SENDER_MAC, frame
from harness.ports import CIRCUIT, HOST_PORT, OTHER_CIRCUIT, own_mac
from harness.router import RouterTest, leg


class CustomerTest(RouterTest):
    def setUp(self):
        super().setUp()
        host = {"port": HOST_PORT}
        self.write("classify.ingress_port", host, "host_port")
        macs = {"src": own_mac(HOST_PORT), "dst": SENDER_MAC}
        self.write("rewrite.egress_port", host, "circuit_port", **macs)

    def steer(self, dst, next_hop, vlan=0):
        match = {"vlan": vlan, "dst": dst}
        self.write("circuits.host_destination", match, "bridge", next_hop=next_hop)


class DestinationChoosesTheCircuit(CustomerTest):
    def runTest(self):
        self.add_next_hop(1, leg(CIRCUIT))
        self.add_next_hop(2, leg(OTHER_CIRCUIT))
        self.steer(RECEIVER_MAC, next_hop=1)
        elsewhere = frame(dst="02:00:00:00:00:09")
        self.check_frame(HOST_PORT, elsewhere, Drop.NO_SERVICE)
        self.add_circuit(HOST_PORT, "bridge", next_hop=2)
        self.check_frame(HOST_PORT, frame(), Sent(CIRCUIT, frame()))
        self.check_frame(HOST_PORT, elsewhere, Sent(OTHER_CIRCUIT, elsewhere))


class HostMovesToItsOtherCircuit(CustomerTest):
    def runTest(self):
        active = Session(self, CIRCUIT)
        self.add_encapsulation(1, "vlan_tag", vlan=20)
        ways = leg(CIRCUIT), leg(OTHER_CIRCUIT, encapsulation=1, role="backup_")
        self.add_next_hop(1, *ways, action="protect", session=CIRCUIT)
        self.steer(RECEIVER_MAC, next_hop=1)
        self.check_frame(HOST_PORT, frame(), Sent(CIRCUIT, frame()))
        active.fail()
        self.check_frame(HOST_PORT, frame(), Sent(OTHER_CIRCUIT, frame(vlan=20)))


class HostAcceptsOnEveryCircuit(CustomerTest):
    def runTest(self):
        self.add_next_hop(1, leg(HOST_PORT))
        self.add_circuit(CIRCUIT, "bridge", next_hop=1)
        self.add_circuit(OTHER_CIRCUIT, "bridge", vlan=20, next_hop=1)
        self.check_frame(CIRCUIT, frame(), Sent(HOST_PORT, frame()))
        self.check_frame(OTHER_CIRCUIT, frame(vlan=20), Sent(HOST_PORT, frame()))
