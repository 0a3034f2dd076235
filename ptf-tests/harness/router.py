"""The base of every test: a router with its ports set up, and a full account of each packet."""

import time

import ptf
from ptf.base_tests import BaseTest
from ptf.testutils import group, send_packet

from harness import p4runtime, ports
from harness.outcomes import Drop, Punted, Sent
from harness.packets import IMPLICIT_NULL, from_neighbor

PATIENCE_S = 5
"""How long a test waits for an outcome before it fails. No test passes by waiting."""

OPEN, WHILE_UP, WHILE_DOWN, WHILE_ONLY_LINK_DOWN = range(4)


def requirement(*ids):
    """Names the lines of docs/conformance.md that a test shows. Each becomes a PTF group."""

    def mark(test):
        for name in ids:
            group(name)(test)
        return test

    return mark


def leg(port, label=IMPLICIT_NULL, encapsulation=0, role=""):
    """The parameters of one way out of a next hop. `role` is "backup_" or "detour_"."""
    return {f"{role}port": port, f"{role}label": label, f"{role}encapsulation": encapsulation}


def gate(when=OPEN, link_session=0, node_session=0):
    return {"gate": when, "link_session": link_session, "node_session": node_session}


class RouterTest(BaseTest):
    maxDiff = None

    def setUp(self):
        super().setUp()
        p4runtime.connect()
        self._written = {}
        self.addCleanup(self._undo_writes)
        self._drops = p4runtime.read_counter("drops")
        ptf.dataplane_instance.flush()
        self.dataplane = ptf.dataplane_instance
        for port in ports.CORE_PORTS:
            self._add_port(port, "core_port")
        for port in ports.CIRCUIT_PORTS:
            self._add_port(port, "circuit_port", neighbor=ports.neighbor_mac(port))

    def tearDown(self):
        # A marker queues behind whatever else is bound for its port, so strays need no timeout.
        markers = [Sent(port, bytes(60)) for port in ports.WIRED_PORTS if port != ports.TICK_PORT]
        for marker in markers:
            p4runtime.send_packet_out(marker.port, marker.octets)
        outcomes = self.outcomes(len(markers)) + self._new_outcomes() + self._new_drops()
        self.assertCountEqual(outcomes, markers, "the switch did more than the test expected")
        super().tearDown()

    # Forwarding state

    def write(self, table, match, action, **parameters):
        """Inserts an entry, or modifies the one with that match, until the test ends."""
        key = (table, *match.values())
        entry = p4runtime.table_entry(table, match, action, parameters)
        if key in self._written:
            entry.modify()
        else:
            entry.insert()
        self._written[key] = entry

    def delete(self, table, match):
        self._written.pop((table, *match.values())).delete()

    def add_label(self, incoming, action, space=None, **parameters):
        if space is None:
            self.write("labels.own_space", {"label": incoming}, action, **parameters)
        else:
            match = {"space": space, "label": incoming}
            self.write("labels.context_space", match, action, **parameters)

    def add_route(self, prefix, action, vrf=0, **parameters):
        self.write("routing.ipv4_route", {"vrf": vrf, "dst": prefix}, action, **parameters)

    def add_circuit(self, port, action, vlan=None, **parameters):
        if vlan is None:
            self.write("circuits.port_circuit", {"port": port}, action, **parameters)
        else:
            self.write("circuits.vlan_circuit", {"port": port, "vlan": vlan}, action, **parameters)

    def add_next_hop(self, number, *legs, action="leave_by", member=0, **sessions):
        parameters = {name: value for way in legs for name, value in way.items()}
        match = {"next_hop": number, "member": member}
        self.write("next_hops.next_hop", match, action, **parameters, **sessions)

    def add_encapsulation(self, number, action, **parameters):
        self.write("rewrite.encapsulation", {"encapsulation": number}, action, **parameters)

    def add_group(self, number, *replicas):
        """Each replica is a leg, with or without a gate."""
        members = []
        for replica, fields in enumerate(replicas, start=number * 100):
            parameters = gate() | fields
            members.append((parameters.pop("port"), replica))
            self.write("replicas.replica", {"replica": replica}, "send", **parameters)
        entry = p4runtime.multicast_group(number, members)
        entry.insert()
        self._written["group", number] = entry

    def start_pseudowire(self, port, label, next_hop, vlan=None, control_word=1, flow_label=0):
        options = {"control_word": control_word, "flow_label": flow_label}
        self.add_circuit(port, "start_pseudowire", vlan, label=label, next_hop=next_hop, **options)

    def end_pseudowire(self, label, next_hop, space=None, control_word=1, flow_label=0):
        options = {"control_word": control_word, "flow_label": flow_label}
        self.add_label(label, "end_pseudowire", space, next_hop=next_hop, **options)

    def _add_port(self, port, kind, **parameters):
        match = {"port": port}
        self.write("classify.ingress_port", match, kind, address=ports.own_ip(port), **parameters)
        macs = {"src": ports.own_mac(port), "dst": ports.neighbor_mac(port)}
        self.write("rewrite.egress_port", match, kind, **macs)

    def _undo_writes(self):
        for entry in reversed(self._written.values()):
            entry.delete()

    # Packets

    def feed(self, port, frame, count=1):
        """Sends a whole frame into `port`, and returns its `count` outcomes."""
        send_packet(self, port, bytes(frame))
        return self.outcomes(count)

    def check_frame(self, port, frame, *expected):
        self.assertCountEqual(self.feed(port, frame, len(expected)), expected)

    def check(self, port, packet, *expected):
        """The neighbour on `port` sends `packet`, and exactly `expected` comes of it."""
        self.check_frame(port, from_neighbor(port, packet), *expected)

    def check_packet_out(self, port, frame, *expected):
        p4runtime.send_packet_out(port, frame)
        self.assertCountEqual(self.outcomes(len(expected)), expected)

    def outcomes(self, count):
        found = []
        deadline = time.monotonic() + PATIENCE_S
        while len(found) < count and time.monotonic() < deadline:
            found += self._new_outcomes() or self._new_drops()
        return found

    def _new_outcomes(self):
        if packet_in := p4runtime.next_packet_in():
            return [Punted(*packet_in)]
        received = self.dataplane.poll(timeout=0.001)
        return [] if received.packet is None else [Sent(received.port, received.packet)]

    def _new_drops(self):
        before, self._drops = self._drops, p4runtime.read_counter("drops")
        return [why for why in Drop for _ in range(self._drops[why.value] - before[why.value])]
