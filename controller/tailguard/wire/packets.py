"""The headers beneath the signalling: Ethernet, ARP, MPLS, IPv4, UDP and TCP.

Each class has `encode` and `decode`, and holds its payload as bytes. MAC addresses are integers.
"""

from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address
from struct import Struct
from typing import Self

from tailguard.wire.errors import PacketError
from tailguard.wire.octets import U16, U32, decode_ipv4, internet_checksum, pad_to_word

BROADCAST_MAC = 0xFFFF_FFFF_FFFF
DSCP_NETWORK_CONTROL = 48  # CS6
ROUTER_ALERT = b"\x94\x04\x00\x00"  # The whole IPv4 option, RFC 2113 section 2.1

_ETHERNET = Struct("!6s6sH")
_VLAN_TAG = Struct("!HH")
_ARP = Struct("!6sH6s4s6s4s")
_ARP_IPV4_OVER_ETHERNET = b"\x00\x01\x08\x00\x06\x04"
_IPV4 = Struct("!BBHHHBBH4s4s")
_PSEUDO_HEADER = Struct("!4s4sxBH")
_UDP = Struct("!HHHH")
_TCP = Struct("!HHIIBBHHH")

_DONT_FRAGMENT = 0x4000
_MORE_FRAGMENTS = 0x2000
_BOTTOM_OF_STACK = 0x100


class EtherType(IntEnum):
    IPV4 = 0x0800
    ARP = 0x0806
    VLAN = 0x8100
    IPV6 = 0x86DD
    MPLS = 0x8847
    MPLS_UPSTREAM_ASSIGNED = 0x8848
    SERVICE_VLAN = 0x88A8


class IpProtocol(IntEnum):
    ICMP = 1
    TCP = 6
    UDP = 17
    RSVP = 46
    OSPF = 89
    MPLS_IN_IP = 137


class ArpOperation(IntEnum):
    REQUEST = 1
    REPLY = 2


class TcpFlag(IntEnum):
    """Bits of `Tcp.flags`. Combining them gives a plain integer, far cheaper than an IntFlag."""

    FIN = 0x01
    SYN = 0x02
    RST = 0x04
    PSH = 0x08
    ACK = 0x10


def multicast_mac(group: IPv4Address) -> int:
    """RFC 1112 section 6.4."""
    return 0x0100_5E00_0000 | int(group) & 0x7F_FFFF


@dataclass(frozen=True, slots=True)
class Ethernet:
    """A frame without its FCS. `vlan` and `priority` are those of one 802.1Q tag."""

    destination: int
    source: int
    ethertype: int
    payload: bytes
    vlan: int | None = None
    priority: int = 0

    def encode(self) -> bytes:
        addresses = (self.destination << 48 | self.source).to_bytes(12)
        if self.vlan is not None:
            addresses += _VLAN_TAG.pack(EtherType.VLAN, self.priority << 13 | self.vlan)
        return addresses + U16.pack(self.ethertype) + self.payload

    @classmethod
    def decode(cls, frame: bytes) -> Self:
        _require(frame, _ETHERNET.size, "an Ethernet header")
        destination, source, ethertype = _ETHERNET.unpack_from(frame)
        destination, source = int.from_bytes(destination), int.from_bytes(source)
        if ethertype != EtherType.VLAN:
            return cls(destination, source, ethertype, frame[_ETHERNET.size :])
        size = _ETHERNET.size + _VLAN_TAG.size
        _require(frame, size, "a tagged Ethernet header")
        tag, ethertype = _VLAN_TAG.unpack_from(frame, _ETHERNET.size)
        return cls(destination, source, ethertype, frame[size:], tag & 0xFFF, tag >> 13)


@dataclass(frozen=True, slots=True)
class Arp:
    """RFC 826, for IPv4 over Ethernet."""

    operation: int
    sender_mac: int
    sender_address: IPv4Address
    target_mac: int
    target_address: IPv4Address

    def encode(self) -> bytes:
        return _ARP.pack(
            _ARP_IPV4_OVER_ETHERNET,
            self.operation,
            self.sender_mac.to_bytes(6),
            self.sender_address.packed,
            self.target_mac.to_bytes(6),
            self.target_address.packed,
        )

    @classmethod
    def decode(cls, data: bytes) -> Self:
        _require(data, _ARP.size, "an ARP packet")
        kind, operation, sender_mac, sender, target_mac, target = _ARP.unpack_from(data)
        if kind != _ARP_IPV4_OVER_ETHERNET:
            raise PacketError("the ARP packet is not for IPv4 over Ethernet")
        return cls(
            operation,
            int.from_bytes(sender_mac),
            decode_ipv4(sender),
            int.from_bytes(target_mac),
            decode_ipv4(target),
        )


@dataclass(frozen=True, slots=True)
class LabelStackEntry:
    label: int
    ttl: int = 255
    traffic_class: int = 0


@dataclass(frozen=True, slots=True)
class Mpls:
    """A label stack, top first (RFC 3032 section 2.1). The S bit follows from the position."""

    stack: tuple[LabelStackEntry, ...]
    payload: bytes

    @property
    def labels(self) -> tuple[int, ...]:
        return tuple(entry.label for entry in self.stack)

    def encode(self) -> bytes:
        words = [entry.label << 12 | entry.traffic_class << 9 | entry.ttl for entry in self.stack]
        words[-1] |= _BOTTOM_OF_STACK
        return b"".join(map(U32.pack, words)) + self.payload

    @classmethod
    def decode(cls, data: bytes) -> Self:
        stack = []
        for end in range(4, len(data) + 1, 4):
            (word,) = U32.unpack_from(data, end - 4)
            stack.append(LabelStackEntry(word >> 12, word & 0xFF, word >> 9 & 0x7))
            if word & _BOTTOM_OF_STACK:
                return cls(tuple(stack), data[end:])
        raise PacketError("the label stack has no bottom")


@dataclass(frozen=True, slots=True)
class Ipv4:
    """RFC 791. For Router Alert, pass `options=ROUTER_ALERT`."""

    source: IPv4Address
    destination: IPv4Address
    protocol: int
    payload: bytes
    ttl: int = 64
    dscp: int = 0
    options: bytes = b""
    identification: int = 0
    dont_fragment: bool = False
    more_fragments: bool = False
    fragment_offset: int = 0  # In octets
    ecn: int = 0

    @property
    def is_fragment(self) -> bool:
        return self.more_fragments or self.fragment_offset > 0

    @property
    def router_alert(self) -> bool:
        options = self.options
        while options and options[0] != 0:  # End of Option List
            if options.startswith(ROUTER_ALERT):
                return True
            is_single_octet = options[0] == 1 or len(options) == 1  # No Operation
            options = options[1 if is_single_octet else max(options[1], 2) :]
        return False

    def encode(self) -> bytes:
        options = pad_to_word(self.options)
        header_size = _IPV4.size + len(options)
        flags = self.dont_fragment * _DONT_FRAGMENT | self.more_fragments * _MORE_FRAGMENTS
        fixed = _IPV4.pack(
            4 << 4 | header_size // 4,
            self.dscp << 2 | self.ecn,
            header_size + len(self.payload),
            self.identification,
            flags | self.fragment_offset // 8,
            self.ttl,
            self.protocol,
            0,
            self.source.packed,
            self.destination.packed,
        )
        checksum = U16.pack(internet_checksum(fixed + options))
        return b"".join((fixed[:10], checksum, fixed[12:], options, self.payload))

    @classmethod
    def decode(cls, data: bytes, *, verify: bool = True) -> Self:
        """Drops the link's padding. `verify=False` skips the checksum."""
        _require(data, _IPV4.size, "an IPv4 header")
        first, tos, length, identification, fragment, ttl, protocol, _, source, destination = (
            _IPV4.unpack_from(data)
        )
        header_size = (first & 0xF) * 4
        if first >> 4 != 4:
            raise PacketError(f"the IP version is {first >> 4}, not 4")
        if not _IPV4.size <= header_size <= length:
            raise PacketError(f"an IPv4 packet of {length} octets has a header of {header_size}")
        _require(data, length, "the IPv4 packet")
        if verify and internet_checksum(data[:header_size]):
            raise PacketError("the IPv4 header checksum is wrong")
        return cls(
            decode_ipv4(source),
            decode_ipv4(destination),
            protocol,
            data[header_size:length],
            ttl,
            tos >> 2,
            data[_IPV4.size : header_size],
            identification,
            bool(fragment & _DONT_FRAGMENT),
            bool(fragment & _MORE_FRAGMENTS),
            (fragment & 0x1FFF) * 8,
            tos & 0x3,
        )


@dataclass(frozen=True, slots=True)
class Udp:
    """RFC 768."""

    source_port: int
    destination_port: int
    payload: bytes

    def encode(self, source: IPv4Address, destination: IPv4Address) -> bytes:
        length = _UDP.size + len(self.payload)
        datagram = _UDP.pack(self.source_port, self.destination_port, length, 0) + self.payload
        # Zero would mean "no checksum", so it is sent in its other form.
        checksum = _transport_checksum(source, destination, IpProtocol.UDP, datagram) or 0xFFFF
        return datagram[:6] + U16.pack(checksum) + self.payload

    @classmethod
    def decode(cls, data: bytes, within: Ipv4 | None = None) -> Self:
        """Verifies the checksum if given the packet that the datagram came `within`."""
        _require(data, _UDP.size, "a UDP header")
        source_port, destination_port, length, checksum = _UDP.unpack_from(data)
        if not _UDP.size <= length <= len(data):
            raise PacketError(f"the UDP length is {length} in a datagram of {len(data)} octets")
        if within and checksum:
            _verify(within, IpProtocol.UDP, data[:length])
        return cls(source_port, destination_port, data[_UDP.size : length])


@dataclass(frozen=True, slots=True)
class Tcp:
    """RFC 9293 section 3.1."""

    source_port: int
    destination_port: int
    sequence: int
    acknowledgment: int
    flags: int
    payload: bytes = b""
    window: int = 0xFFFF
    options: bytes = b""

    def encode(self, source: IPv4Address, destination: IPv4Address) -> bytes:
        options = pad_to_word(self.options)
        header = _TCP.pack(
            self.source_port,
            self.destination_port,
            self.sequence,
            self.acknowledgment,
            (_TCP.size + len(options)) // 4 << 4,
            self.flags,
            self.window,
            0,
            0,
        )
        segment = header + options + self.payload
        checksum = _transport_checksum(source, destination, IpProtocol.TCP, segment)
        return segment[:16] + U16.pack(checksum) + segment[18:]

    @classmethod
    def decode(cls, data: bytes, within: Ipv4 | None = None) -> Self:
        """Verifies the checksum if given the packet that the segment came `within`."""
        _require(data, _TCP.size, "a TCP header")
        source_port, destination_port, sequence, acknowledgment, offset, flags, window, _, _ = (
            _TCP.unpack_from(data)
        )
        header_size = (offset >> 4) * 4
        if not _TCP.size <= header_size <= len(data):
            raise PacketError(f"a TCP segment of {len(data)} octets has a header of {header_size}")
        if within:
            _verify(within, IpProtocol.TCP, data)
        payload, options = data[header_size:], data[_TCP.size : header_size]
        return cls(
            source_port, destination_port, sequence, acknowledgment, flags, payload, window, options
        )


def _require(data: bytes, size: int, what: str) -> None:
    if len(data) < size:
        raise PacketError(f"{what} needs {size} octets but has {len(data)}")


def _transport_checksum(
    source: IPv4Address, destination: IPv4Address, protocol: IpProtocol, segment: bytes
) -> int:
    pseudo_header = _PSEUDO_HEADER.pack(source.packed, destination.packed, protocol, len(segment))
    return internet_checksum(pseudo_header + segment)


def _verify(within: Ipv4, protocol: IpProtocol, segment: bytes) -> None:
    if _transport_checksum(within.source, within.destination, protocol, segment):
        raise PacketError(f"the {protocol.name} checksum is wrong")
