"""A node's ports: their entries in the pipeline, and sending IP on them."""

from collections.abc import Iterable

from tailguard.config.identity import LinkId
from tailguard.config.interfaces import CircuitInterface, CoreInterface, Interface
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.forwarding.tables import Row, RowKey, Table
from tailguard.protocols.arp import Arp
from tailguard.protocols.runtime import Datagram, PacketOut, Runtime
from tailguard.wire.fragments import fragment
from tailguard.wire.packets import (
    DSCP_NETWORK_CONTROL,
    Ethernet,
    EtherType,
    IpProtocol,
    Ipv4,
    Udp,
    multicast_mac,
)

MTU = 1500
"""Of the node's own packets."""


class Interfaces:
    def __init__(self, runtime: Runtime) -> None:
        self.all: dict[int, Interface] = {}
        """By port, as are the next two."""
        self.core: dict[int, CoreInterface] = {}
        self.circuits: dict[int, CircuitInterface] = {}
        self.by_link: dict[LinkId, CoreInterface] = {}
        self.arp = Arp(runtime)
        self._runtime = runtime

    def configure(self, interfaces: Iterable[Interface]) -> None:
        old, self.all = self.all, {each.port: each for each in interfaces}
        self.core = {p: i for p, i in self.all.items() if isinstance(i, CoreInterface)}
        self.circuits = {p: i for p, i in self.all.items() if isinstance(i, CircuitInterface)}
        self.by_link = {each.link: each for each in self.core.values()}
        put = self._runtime.fib.rows.put
        for port in old.keys() - self.all.keys():
            put(RowKey(Table.INGRESS_PORT, (port,)), None)
            put(RowKey(Table.EGRESS_PORT, (port,)), None)
        for port, link in self.core.items():
            put(RowKey(Table.INGRESS_PORT, (port,)), Row("core_port", (int(link.address),)))
        for port, circuit in self.circuits.items():
            ingress = Row("circuit_port", (int(circuit.address), circuit.far_mac))
            put(RowKey(Table.INGRESS_PORT, (port,)), ingress)
            egress = Row("circuit_port", (circuit.mac, circuit.host_mac))
            put(RowKey(Table.EGRESS_PORT, (port,)), egress)
        self.arp.configure(self.core)

    def frame(self, port: int, ethertype: EtherType, payload: bytes) -> PacketOut:
        """To the neighbour on `port` or, on `LOOPBACK_PORT`, by the pipeline's own tables."""
        destination = source = 0
        if circuit := self.circuits.get(port):
            destination, source = circuit.far_mac, circuit.mac
        elif link := self.core.get(port):
            destination, source = self.arp.mac_at(port), link.mac
        return PacketOut(port, Ethernet(destination, source, ethertype, payload).encode())

    def send_ip(self, packet: Ipv4, port: int = LOOPBACK_PORT) -> None:
        outputs, group = self._runtime.outputs, packet.destination
        for encoded in fragment(packet, MTU, self._runtime.random):
            if port in self.all and group.is_multicast:
                frame = Ethernet(multicast_mac(group), self.all[port].mac, EtherType.IPV4, encoded)
                outputs.append(PacketOut(port, frame.encode()))
            else:
                outputs.append(self.frame(port, EtherType.IPV4, encoded))

    def send_udp(self, datagram: Datagram, udp_port: int, ttl: int = 255) -> None:
        port, source, destination, payload = datagram
        udp = Udp(udp_port, udp_port, payload).encode(source, destination)
        self.send_ip(
            Ipv4(source, destination, IpProtocol.UDP, udp, ttl, DSCP_NETWORK_CONTROL), port
        )

    def send_to_neighbor(self, port: int, udp_port: int, payload: bytes) -> None:
        interface = self.all[port]
        self.send_udp(Datagram(port, interface.address, interface.far_address, payload), udp_port)
