"""Sending and accepting packets on one link (RFC 2328 sections 8.1, 8.2 and appendix D)."""

from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address
from typing import TypeVar

from tailguard.config.interfaces import CoreInterface
from tailguard.protocols.interfaces import MTU, Interfaces
from tailguard.protocols.runtime import SECOND, Runtime
from tailguard.wire import ospf
from tailguard.wire.ospf import OspfError
from tailguard.wire.packets import DSCP_NETWORK_CONTROL, IpProtocol, Ipv4

_IP_HEADER_SIZE = 20
ROOM = MTU - _IP_HEADER_SIZE - ospf.LARGEST_OVERHEAD
"""For one packet's LSAs, headers or requests."""
HEADERS_IN_A_PACKET = ROOM // 20

_KEY_ID = 1

T = TypeVar("T")


class Channel:
    def __init__(self, runtime: Runtime, interfaces: Interfaces, config: CoreInterface) -> None:
        self.router_id = IPv4Address(0)
        self.key: bytes | None = None
        self.config = config
        self._runtime = runtime
        self._interfaces = interfaces
        self._last_sequence = 0

    def send(self, body: ospf.Body) -> None:
        # The clock goes on across a restart, which a count would not (RFC 3623 section 2.1).
        seconds = self._runtime.now // SECOND % (1 << 32)
        signature = None if self.key is None else ospf.Signature(_KEY_ID, seconds)
        payload = ospf.Packet(self.router_id, body, signature=signature).encode(self.key)
        addresses = self.config.address, ospf.ALL_SPF_ROUTERS
        packet = Ipv4(*addresses, IpProtocol.OSPF, payload, 1, DSCP_NETWORK_CONTROL)
        self._interfaces.send_ip(packet, self.config.port)

    def accept(self, received: Ipv4) -> ospf.Packet:
        """Raises `OspfError` for one that is to be dropped."""
        if received.destination not in (ospf.ALL_SPF_ROUTERS, self.config.address):
            raise OspfError(f"OSPF to {received.destination} is not for this link")
        if received.source != self.config.far_address:  # One routed from afar is punted too.
            raise OspfError(f"OSPF from {received.source} is not from this link's other address")
        packet = ospf.decode(received.payload)
        if packet.area != ospf.BACKBONE:
            raise OspfError(f"the neighbour is in OSPF area {packet.area}, not 0")
        if packet.router_id in (self.router_id, ospf.BACKBONE):
            raise OspfError(f"the neighbour cannot have the router ID {packet.router_id}")
        self._authenticate(packet, received.payload)
        return packet

    def forget_neighbor(self) -> None:
        self._last_sequence = 0

    def _authenticate(self, packet: ospf.Packet, octets: bytes) -> None:
        signature = packet.signature
        if self.key is None:
            if signature is not None or packet.password is not None:
                raise OspfError("the neighbour's OSPF has a password, and ours has none")
        elif signature is None:
            raise OspfError("the neighbour's OSPF has no MD5 signature")
        elif signature.key_id != _KEY_ID or not ospf.is_signed_with(octets, self.key):
            raise OspfError(
                f"the neighbour's OSPF is not signed with our password, as key {_KEY_ID}"
            )
        elif signature.sequence < self._last_sequence:
            raise OspfError("an OSPF packet is older than the last, and may be a replay")
        else:
            self._last_sequence = signature.sequence


def in_packets(items: Sequence[T], size: int = HEADERS_IN_A_PACKET) -> Iterator[tuple[T, ...]]:
    return (tuple(items[start : start + size]) for start in range(0, len(items), size))
