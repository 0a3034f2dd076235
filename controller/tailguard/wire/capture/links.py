"""Finding the IP packet in a captured frame, beneath its link header, tags and labels."""

from collections.abc import Callable

from tailguard.wire.capture.files import LinkType
from tailguard.wire.errors import PacketError
from tailguard.wire.packets import EtherType, Mpls

_Payload = tuple[int, bytes]  # An EtherType, and what it describes

_NOTHING: _Payload = (0, b"")
_BRIDGED_ETHERNET = 0x6558
_PPPOE_SESSION = 0x8864
_VLAN_TAGS = (EtherType.VLAN, EtherType.SERVICE_VLAN, 0x9100)
_LABELLED = (EtherType.MPLS, EtherType.MPLS_UPSTREAM_ASSIGNED)
_IP = (EtherType.IPV4, EtherType.IPV6)
_MAX_LAYERS = 16

_IP_VERSIONS = {4: EtherType.IPV4, 6: EtherType.IPV6}
_PPP_PROTOCOLS = {
    0x0021: EtherType.IPV4,
    0x0057: EtherType.IPV6,
    0x0281: EtherType.MPLS,
    0x0283: EtherType.MPLS_UPSTREAM_ASSIGNED,
}
_NLPIDS = {b"\xcc": EtherType.IPV4, b"\x8e": EtherType.IPV6}
_SNAP_ETHERTYPE = b"\x80\x00\x00\x00"  # NLPID 0x80, and an OUI of zero


def _typed_at(offset: int, header_size: int) -> Callable[[bytes], _Payload]:
    """For a header of fixed size that holds an EtherType."""
    return lambda data: (int.from_bytes(data[offset : offset + 2]), data[header_size:])


_ethernet = _typed_at(12, 14)
_after_two_octets = _typed_at(2, 4)  # A VLAN tag, Cisco HDLC, or Cisco's Frame Relay


def _raw_ip(data: bytes) -> _Payload:
    return (_IP_VERSIONS.get(data[0] >> 4, 0), data) if data else _NOTHING


def _ppp(data: bytes) -> _Payload:
    if data.startswith((b"\x0f\x00", b"\x8f\x00")):  # Cisco HDLC shares these link types.
        return _after_two_octets(data)
    data = data.removeprefix(b"\xff\x03")
    size = 1 if data and data[0] & 1 else 2  # The protocol field may be compressed.
    return _PPP_PROTOCOLS.get(int.from_bytes(data[:size]), 0), data[size:]


def _frame_relay(data: bytes) -> _Payload:
    """RFC 2427, or Cisco's encapsulation, which has an EtherType right after the address."""
    address_size = next((index + 1 for index, octet in enumerate(data[:4]) if octet & 1), 2)
    data = data[address_size:]
    if not data.startswith(b"\x03"):
        return int.from_bytes(data[:2]), data[2:]
    data = data[1:].removeprefix(b"\x00")  # The pad
    if data.startswith(_SNAP_ETHERTYPE):
        return int.from_bytes(data[4:6]), data[6:]
    return _NLPIDS.get(data[:1], 0), data[1:]


_LINKS: dict[int, Callable[[bytes], _Payload]] = {
    LinkType.NULL: lambda data: _raw_ip(data[4:]),
    LinkType.ETHERNET: _ethernet,
    LinkType.PPP: _ppp,
    LinkType.PPP_HDLC: _ppp,
    LinkType.RAW: _raw_ip,
    LinkType.C_HDLC: _after_two_octets,
    LinkType.FRAME_RELAY: _frame_relay,
    LinkType.LOOP: lambda data: _raw_ip(data[4:]),
    LinkType.LINUX_SLL: _typed_at(14, 16),
    LinkType.IPV4: _raw_ip,
    LinkType.IPV6: _raw_ip,
    LinkType.LINUX_SLL2: _typed_at(0, 20),
}


def is_supported(link_type: int) -> bool:
    return link_type in _LINKS


def ip_packet_in_frame(link_type: int, frame: bytes) -> bytes | None:
    return _descend(*_LINKS[link_type](frame)) if is_supported(link_type) else None


def ip_packet_under_labels(data: bytes) -> bytes | None:
    return _descend(EtherType.MPLS, data)


def _descend(ethertype: int, data: bytes) -> bytes | None:
    for _ in range(_MAX_LAYERS):
        if ethertype in _IP:
            return data
        if ethertype in _VLAN_TAGS:
            ethertype, data = _after_two_octets(data)
        elif ethertype in _LABELLED:
            ethertype, data = _beneath_labels(data)
        elif ethertype == _PPPOE_SESSION:
            ethertype, data = _ppp(data[6:])
        elif ethertype == _BRIDGED_ETHERNET:
            ethertype, data = _ethernet(data)
        else:
            break
    return None


def _beneath_labels(data: bytes) -> _Payload:
    """MPLS does not say what it carries, so this guesses: IP, or a pseudowire's Ethernet frame."""
    try:
        payload = Mpls.decode(data).payload
    except PacketError:
        return _NOTHING
    version, packet = _raw_ip(payload)
    # A MAC address may start with 4 or 6 too, but will hardly go on with a length that fits.
    if version == EtherType.IPV4 and 20 <= int.from_bytes(packet[2:4]) <= len(packet):
        return version, packet
    if version == EtherType.IPV6 and 40 + int.from_bytes(packet[4:6]) <= len(packet):
        return version, packet
    # A control word starts with 0 (RFC 4385), as many MAC addresses do.
    behind_control_word = _ethernet(payload[4:])
    if payload[:1] < b"\x10" and behind_control_word[0] in (*_IP, *_VLAN_TAGS, *_LABELLED):
        return behind_control_word
    return _BRIDGED_ETHERNET, payload
