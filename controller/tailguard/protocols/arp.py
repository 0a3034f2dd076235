"""ARP on the core links (RFC 826), each of which has one neighbour.

Until the neighbour answers, frames go to the broadcast address, so nothing has to wait for it.
"""

from collections.abc import Mapping

from tailguard.config.interfaces import CoreInterface
from tailguard.forwarding.tables import Row, RowKey, Table
from tailguard.protocols.runtime import MILLISECOND, SECOND, PacketOut, Runtime
from tailguard.wire import packets
from tailguard.wire.packets import BROADCAST_MAC, ArpOperation, Ethernet, EtherType

_FIRST_RETRY = 100 * MILLISECOND
_LONGEST_RETRY = 2 * SECOND
_GROUP_BIT = 1 << 40


class Arp:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._links: Mapping[int, CoreInterface] = {}
        self._macs: dict[int, int] = {}
        self._wait = _FIRST_RETRY
        self._retry = runtime.timer(self._ask_the_silent)

    def configure(self, links: Mapping[int, CoreInterface]) -> None:
        old, self._links = self._links, links
        self._macs = {p: mac for p, mac in self._macs.items() if links.get(p) == old[p]}
        for port in [port for port in links if port not in self._macs]:
            inherited = self._runtime.inherited.get(RowKey(Table.EGRESS_PORT, (port,)))
            self._learn(port, inherited.params[1] if inherited else BROADCAST_MAC)
        self._wait = _FIRST_RETRY
        self._ask_the_silent()

    def mac_at(self, port: int) -> int:
        return self._macs[port]

    def ask(self, port: int) -> None:
        """Also for when the neighbour may have been replaced. The last answer stands meanwhile."""
        self._send(self._links[port], ArpOperation.REQUEST, BROADCAST_MAC)

    def receive(self, port: int, heard: packets.Arp) -> None:
        link = self._links.get(port)
        if link is None or heard.sender_address != link.far_address:
            return
        if heard.sender_mac and not heard.sender_mac & _GROUP_BIT:
            self._learn(port, heard.sender_mac)
            if heard.operation == ArpOperation.REQUEST and heard.target_address == link.address:
                self._send(link, ArpOperation.REPLY, heard.sender_mac)

    def _learn(self, port: int, mac: int) -> None:
        self._macs[port] = mac
        row = Row("core_port", (self._links[port].mac, mac))
        self._runtime.fib.rows.put(RowKey(Table.EGRESS_PORT, (port,)), row)

    def _ask_the_silent(self) -> None:
        for port, mac in self._macs.items():
            if mac == BROADCAST_MAC:
                self.ask(port)
                self._retry.start(self._wait)
        self._wait = min(2 * self._wait, _LONGEST_RETRY)

    def _send(self, link: CoreInterface, operation: ArpOperation, to: int) -> None:
        target_mac = 0 if to == BROADCAST_MAC else to
        arp = packets.Arp(operation, link.mac, link.address, target_mac, link.far_address)
        frame = Ethernet(to, link.mac, EtherType.ARP, arp.encode())
        self._runtime.outputs.append(PacketOut(link.port, frame.encode()))
