"""Getting messages to the previous and next hops, and again (RFC 2205 sections 3.3 and 3.7)."""

from collections.abc import Callable
from ipaddress import IPv4Address

from tailguard.config.identity import as_ipv4
from tailguard.forwarding.entries import IMPLICIT_NULL, Leg
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp.messages import Key
from tailguard.protocols.runtime import MILLISECOND, PacketOut, Runtime, Signal
from tailguard.wire.bfd import State
from tailguard.wire.packets import (
    DSCP_NETWORK_CONTROL,
    ROUTER_ALERT,
    EtherType,
    IpProtocol,
    Ipv4,
    LabelStackEntry,
    Mpls,
)
from tailguard.wire.rsvp import Message, RsvpHop

LINK_MTU = 1600
"""The largest frame's payload on a core link, labels included."""

_REFRESHES_MISSED = 3
_SHORTEST_REFRESH_MS = 1_000
_ETHERNET_HEADER = 14


def is_too_long(packet: PacketOut) -> bool:
    return len(packet.frame) > _ETHERNET_HEADER + LINK_MTU


def lifetime_us(refresh_ms: int) -> int:
    """How long state lasts without a refresh (section 3.7)."""
    return int((_REFRESHES_MISSED + 0.5) * 1.5 * refresh_ms * MILLISECOND)


def own_refresh_ms(heard_ms: int) -> int:
    """A router refreshes an LSP at the pace that its head has chosen, within reason."""
    return max(heard_ms, _SHORTEST_REFRESH_MS)


class Neighbors:
    def __init__(self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd, igp: Igp) -> None:
        self.came_up: Signal[[int]] = Signal()
        self.went_down: Signal[[int]] = Signal()
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._hops: dict[int, RsvpHop] = {}
        self._heard: set[int] = set()
        """What was sent on any other port may have found nobody listening yet."""
        self._up: set[int] = set()
        bfd.changed.connect(self._session_changed)

    def configure(self) -> None:
        """Follows the interfaces."""
        links, known = self._interfaces.core, self._hops
        new = links.keys() - known.keys()
        self._hops = {port: RsvpHop(link.address, port) for port, link in links.items()}
        heard = {port for port in new if _is_heard(self._bfd.sessions[port])}
        self._heard = (self._heard & links.keys()) | heard
        self._up = (self._up & links.keys()) | heard | {p for p in new if links[p].lenient}

    def has_failed(self, port: int) -> bool:
        """Unlike a link that has yet to come up, for which messages wait."""
        session = self._bfd.sessions[port]
        return session.restore.has_failed and session.state is State.DOWN

    def port_of(self, hop: RsvpHop, arrived_on: int) -> int | None:
        """None if the hop is not the neighbour there: the message came by a tunnel or by IP."""
        ends = self._interfaces.core.get(arrived_on)
        return arrived_on if ends and ends.far_address == hop.address else None

    def own_hop(self, port: int | None) -> RsvpHop:
        return RsvpHop(self._igp.router_id.address) if port is None else self._hops[port]

    def answering(self, hop: RsvpHop, port: int | None) -> RsvpHop:
        """A Resv gives the previous hop its own handle back (section 3.3)."""
        return RsvpHop(self.own_hop(port).address, hop.logical_interface_handle)

    def downstream(self, message: Message, key: Key, leg: Leg) -> PacketOut:
        """A Path or PathTear is addressed as the data is, and Router Alert stops it at each hop."""
        source = as_ipv4(key.sender.sender) or self._igp.router_id.address
        destination = key.destination
        if not isinstance(destination, IPv4Address):
            destination = self._interfaces.core[leg.port].far_address
        return self._frame(leg, _packet(message, source, destination, ROUTER_ALERT))

    def to_hop(self, message: Message, hop: RsvpHop, port: int | None) -> PacketOut:
        source, destination = self.own_hop(port).address, hop.address
        assert isinstance(source, IPv4Address) and isinstance(destination, IPv4Address)
        leg = Leg(LOOPBACK_PORT if port is None else port)
        return self._frame(leg, _packet(message, source, destination))

    def send(self, packet: PacketOut) -> None:
        if packet.port in self._up or packet.port == LOOPBACK_PORT:
            self._runtime.outputs.append(packet)

    def _frame(self, leg: Leg, payload: bytes) -> PacketOut:
        if leg.label == IMPLICIT_NULL:
            return self._interfaces.frame(leg.port, EtherType.IPV4, payload)
        labelled = Mpls((LabelStackEntry(leg.label),), payload).encode()
        return self._interfaces.frame(leg.port, EtherType.MPLS, labelled)

    def _session_changed(self, session: Session) -> None:
        port = session.number
        if port not in self._hops:
            return
        if _is_heard(session) and port not in self._heard:
            self._up.add(port)
            self._heard.add(port)
            self.came_up(port)
        elif not session.is_up and session.restore.has_failed and port in self._up:
            self._up.remove(port)
            self._heard.discard(port)
            self.went_down(port)


class Refresher:
    """Sends a message, and then the same bytes at random times around its refresh period."""

    __slots__ = ("_packet", "_period_us", "_random", "_send", "_timer")

    def __init__(self, runtime: Runtime, send: Callable[[PacketOut], None]) -> None:
        self._send = send
        self._random = runtime.random
        self._timer = runtime.timer(self.send_now)
        self._packet: PacketOut | None = None
        self._period_us = 0

    def start(self, packet: PacketOut, refresh_ms: int) -> None:
        self._packet, self._period_us = packet, refresh_ms * MILLISECOND
        self.send_now()

    def send_now(self) -> None:
        if self._packet is not None:
            self._send(self._packet)
            self._timer.start(int(self._period_us * self._random.uniform(0.5, 1.5)))

    def send_after(self, delay_us: int) -> None:
        self._timer.start(delay_us)

    def stop(self) -> None:
        self._packet = None
        self._timer.stop()


def _is_heard(session: Session) -> bool:
    """A neighbour that has shut its BFD session is still there (RFC 5882 section 4)."""
    return session.is_up or session.is_disabled


def _packet(
    message: Message, source: IPv4Address, destination: IPv4Address, options: bytes = b""
) -> bytes:
    payload, ttl = message.encode(), message.send_ttl
    packet = Ipv4(source, destination, IpProtocol.RSVP, payload, ttl, DSCP_NETWORK_CONTROL, options)
    return packet.encode()
