"""A router's OSPF: its interfaces, the packets that come on them, and its own LSAs."""

from collections.abc import Iterator
from dataclasses import replace

from tailguard.config.identity import RouterId
from tailguard.config.ospf import OspfConfig
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.ospf.advertisements import Advertisements
from tailguard.protocols.ospf.flooding import Flooding
from tailguard.protocols.ospf.graceful_restart import grace_key, grace_lsa
from tailguard.protocols.ospf.interface import Interface
from tailguard.protocols.ospf.lsdb import Lsdb
from tailguard.protocols.ospf.neighbor import State
from tailguard.protocols.ospf.origination import Origination
from tailguard.protocols.runtime import SECOND, Runtime, Signal
from tailguard.wire import ospf
from tailguard.wire.packets import IpProtocol, Ipv4

_WAIT_FOR_THE_REST = SECOND
"""After a restart, from the first adjacency: a neighbour that takes longer has stopped too."""


class Ospf:
    def __init__(self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd) -> None:
        self.lsdb = Lsdb(runtime)
        self.interfaces: dict[int, Interface] = {}
        """By port."""
        self.interface_changed: Signal[[]] = Signal()
        self.neighbor_restarted: Signal[[int]] = Signal()
        """The neighbour on this port may have a new controller, which needs soft state again."""
        self.is_restarting = runtime.is_recovering
        """Its LSAs from before stand, and it originates none (RFC 3623 section 2)."""
        self.restarted: Signal[[]] = Signal()
        self._runtime = runtime
        self._ports = interfaces
        self._bfd = bfd
        self._own: Advertisements
        self._withholds_contexts = False
        self._flooding = Flooding(runtime, self.lsdb, self._is_own)
        self._origination = Origination(runtime, self.lsdb, self._flooding)
        self._has_been_full: set[Interface] = set()
        self._restart_ends = runtime.timer(self._end_restart)
        self._hellos_due = runtime.timer(self._advertise)
        """Until it ends, a restarted router cannot tell whether a lenient link has OSPF."""
        runtime.ip_handlers[IpProtocol.OSPF] = self._receive
        bfd.changed.connect(self._session_changed)
        runtime.wait_for(self._pending)

    def configure(
        self,
        router_id: RouterId,
        config: OspfConfig,
        capabilities: ospf.Capability,
        password: str | None,
    ) -> None:
        """It runs on every core interface."""
        self._own = Advertisements(router_id, capabilities, config.protected_addresses)
        for port, interface in list(self.interfaces.items()):
            if self._ports.core.get(port) != interface.config:
                del self.interfaces[port]
                interface.close()
                self._flooding.neighbors.remove(interface.neighbor)
        for port, link in self._ports.core.items():
            if is_new := port not in self.interfaces:
                parts = self._runtime, self._ports, self._bfd, self.lsdb
                self.interfaces[port] = Interface(*parts, link, self._interface_changed)
                self._flooding.add(self.interfaces[port].neighbor)
            interface = self.interfaces[port]
            interface.timers, interface.channel.router_id = config.timers, router_id.address
            interface.channel.key = None if password is None else password.encode()
            if is_new:
                self._start(interface)
        self._runtime.soon(self._advertise)

    def _start(self, interface: Interface) -> None:
        if self.is_restarting:
            grace = grace_lsa(self._own.router_id.address, self._runtime.now)
            self._flooding.originate(grace, interface.neighbor)
            interface.channel.send(ospf.LinkStateUpdate((grace,)))
            if interface.config.lenient:
                self._hellos_due.start((interface.timers.hello_s + 1) * SECOND)
        interface.hurry()
        interface.review()

    def withhold_contexts(self, withhold: bool) -> None:
        """Leaves this router's context identifiers to their protectors, or takes them back."""
        self._withholds_contexts = withhold
        self._runtime.soon(self._advertise)

    def neighbor_on(self, port: int) -> RouterId | None:
        """The last that was heard, or else the one that was configured."""
        interface = self.interfaces.get(port)
        if interface is None or (heard := interface.neighbor.router_id) is None:
            return interface.config.neighbor if interface else None
        return RouterId(heard, interface.config.description)

    def _unsynchronised(self) -> Iterator[Interface]:
        """Those with a neighbour whose database is still to come."""
        for port, interface in self.interfaces.items():
            is_there = self._bfd.may_be_up(port)
            is_expected = is_there and (self._hellos_due.running or not interface.config.lenient)
            if interface.neighbor.is_synchronising or (is_expected and not interface.is_adjacent):
                yield interface

    # Section 8.2.

    def _receive(self, port: int, received: Ipv4) -> None:
        if interface := self.interfaces.get(port):
            if interface.neighbor.state is State.DOWN:
                interface.channel.forget_neighbor()  # Section D.3: it may count from 0 again.
            try:
                self._take(interface, interface.channel.accept(received))
            except ospf.OspfError as error:
                interface.dropped += 1
                interface.last_error = str(error)
                raise

    def _take(self, interface: Interface, packet: ospf.Packet) -> None:
        neighbor, body = interface.neighbor, packet.body
        if isinstance(body, ospf.Hello):
            interface.hello_received(packet.router_id, body)
        elif packet.router_id != neighbor.router_id or interface.awaits_bfd:
            return
        elif isinstance(body, ospf.LinkStateUpdate):
            self._flooding.receive(neighbor, body)
        elif isinstance(body, ospf.LinkStateAcknowledgment):
            neighbor.updates.acknowledgment_received(body)
            self._flooding.follow_up()
        elif isinstance(body, ospf.LinkStateRequest):
            neighbor.request_received(body)
        else:
            neighbor.description_received(body)

    def _is_own(self, header: ospf.LsaHeader) -> bool:
        return header.key[5:] == self._own.router_id.address.packed

    # Changes.

    def _session_changed(self, session: Session) -> None:
        if interface := self.interfaces.get(session.number):
            interface.bfd_changed()

    def _interface_changed(self, interface: Interface, old: State) -> None:
        if interface.neighbor.state is State.FULL and old is not State.FULL:
            if interface in self._has_been_full:
                self.neighbor_restarted(interface.config.port)
            self._has_been_full.add(interface)
            self._runtime.soon(self._withdraw_grace_lsas)
        self._runtime.soon(self._flooding.follow_up)
        self._runtime.soon(self._advertise)
        self.interface_changed()

    def _advertise(self) -> None:
        if not self.is_restarting:
            own = replace(self._own, withholds_contexts=self._withholds_contexts)
            self._origination.want(own.bodies(list(self.interfaces.values())))
        elif next(self._unsynchronised(), None) is None:
            self._end_restart()
        elif self._has_been_full and not self._restart_ends.running:
            self._restart_ends.start(_WAIT_FOR_THE_REST)

    # RFC 3623 sections 2.2 and 2.3.

    def _end_restart(self) -> None:
        self.is_restarting = False
        self._restart_ends.stop()
        self._hellos_due.stop()
        for link in self._links_before_restart():
            for interface in self.interfaces.values():
                if link.data == interface.config.address and not interface.is_adjacent:
                    interface.resume(link.id)
        self._advertise()
        self._withdraw_grace_lsas()
        # A neighbour that is heard only later has missed what was sent to it meanwhile.
        self._has_been_full.update(self.interfaces.values())
        self.restarted()

    def _links_before_restart(self) -> list[ospf.RouterLink]:
        address = self._own.router_id.address
        held = self.lsdb.instances.get(ospf.key_of(ospf.LsType.ROUTER, address, address))
        body = held.lsa.body if held else None
        links = body.links if isinstance(body, ospf.RouterLsa) else ()
        return [link for link in links if link.type == ospf.LinkType.POINT_TO_POINT]

    def _withdraw_grace_lsas(self) -> None:
        key = grace_key(self._own.router_id.address)
        for interface in () if self.is_restarting else self.interfaces.values():
            neighbor = interface.neighbor
            if neighbor.state is State.FULL and key in neighbor.link_lsdb.contents:
                self._flooding.flush(neighbor.link_lsdb.instances[key], neighbor)

    def _pending(self) -> Iterator[str]:
        for interface in self._unsynchronised():
            cause = f": {interface.last_error}" if interface.last_error else ""
            yield f"OSPF with {interface.config.description}{cause}"
        updates = (interface.neighbor.updates for interface in self.interfaces.values())
        if self._origination.is_pending or any(each.awaits_answer for each in updates):
            yield "flooding"
