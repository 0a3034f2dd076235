"""How each protocol's messages are framed, decoded and named when they are only observed."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

from tailguard.wire import bfd, bgp, ldp, ospf, rsvp
from tailguard.wire.bgp.header import MARKER, message_size
from tailguard.wire.capture import bgp_sessions
from tailguard.wire.errors import DecodeError
from tailguard.wire.ldp.message import decode_message
from tailguard.wire.ldp.pdu import pdu_size, sender_of, split_messages
from tailguard.wire.octets import named

Message = bfd.ControlPacket | ldp.Message | rsvp.Message | bgp.Message | ospf.Packet

UNKNOWN_TYPE = "Unknown"

_OSPF_TYPES = {
    ospf.Hello.TYPE: "Hello",
    ospf.DatabaseDescription.TYPE: "Database Description",
    ospf.LinkStateRequest.TYPE: "Link State Request",
    ospf.LinkStateUpdate.TYPE: "Link State Update",
    ospf.LinkStateAcknowledgment.TYPE: "Link State Acknowledgment",
}


@dataclass(frozen=True, slots=True)
class Decoded:
    """One message's octets and what they gave. `sender` is the LDP Identifier of its PDU."""

    type: str
    result: Message | DecodeError
    encoded: bytes = b""
    sender: ldp.LdpIdentifier | None = None
    alternative: Message | None = None
    """Another reading of the same octets, which the capture does not rule out."""


@dataclass(frozen=True, slots=True)
class Protocol:
    """`decode` takes a datagram's payload, or one unit of a stream."""

    name: str
    decode: Callable[[bytes], Iterator[Decoded]]


@dataclass(frozen=True, slots=True)
class StreamProtocol(Protocol):
    """`unit_start` finds a likely start of a unit, for a stream that is joined in the middle."""

    unit_size: Callable[[bytearray], int | None]
    unit_start: re.Pattern[bytes]


def _attempt(decode: Callable[[bytes], Message], data: bytes) -> Message | DecodeError:
    try:
        return decode(data)
    except DecodeError as error:
        return error


def _words(types: type[IntEnum], code: bytes) -> list[str]:
    member = named(types, int.from_bytes(code))
    return member.name.title().split("_") if isinstance(member, IntEnum) else [UNKNOWN_TYPE]


def _decode_bfd(data: bytes) -> Iterator[Decoded]:
    yield Decoded("Control", _attempt(bfd.decode, data), data)


def _decode_rsvp(data: bytes) -> Iterator[Decoded]:
    yield Decoded("".join(_words(rsvp.MessageType, data[1:2])), _attempt(rsvp.decode, data), data)


def _decode_ospf(data: bytes) -> Iterator[Decoded]:
    name = _OSPF_TYPES.get(int.from_bytes(data[1:2]), UNKNOWN_TYPE)
    yield Decoded(name, _attempt(ospf.decode, data), data)


def decode_bgp(
    data: bytes, sender: bgp.Open | None = None, receiver: bgp.Open | None = None
) -> Iterator[Decoded]:
    result, alternative = bgp_sessions.read(data, sender, receiver)
    name = "-".join(_words(bgp.MessageType, data[18:19]))
    yield Decoded(name if name == UNKNOWN_TYPE else name.upper(), result, data, None, alternative)


def _decode_ldp(pdu: bytes) -> Iterator[Decoded]:
    try:
        for encoded in split_messages(pdu):
            words = _words(ldp.MessageType, bytes((encoded[0] & 0x7F, encoded[1])))
            name = " ".join(words).replace("Keepalive", "KeepAlive")
            yield Decoded(name, _attempt(decode_message, encoded), encoded, sender_of(pdu))
    except DecodeError as error:
        yield Decoded(UNKNOWN_TYPE, error, pdu)


# Version 1, a length within the default limit, label space 0, and a standard message type.
_LDP_PDU_START = re.compile(rb"\x00\x01[\x00-\x10].{5}\x00\x00[\x00-\x04][\x00-\x04]", re.DOTALL)

BFD = Protocol("bfd", _decode_bfd)
OSPF = Protocol("ospf", _decode_ospf)
RSVP = Protocol("rsvp", _decode_rsvp)
LDP = StreamProtocol("ldp", _decode_ldp, pdu_size, _LDP_PDU_START)
BGP = StreamProtocol("bgp", decode_bgp, message_size, re.compile(MARKER + rb"[^\xff]"))

TCP_PORTS = {ldp.PORT: LDP, bgp.PORT: BGP}
UDP_PORTS: dict[int, Protocol] = {
    ldp.PORT: LDP,
    bfd.SINGLE_HOP_PORT: BFD,
    bfd.MULTIHOP_PORT: BFD,
    6784: BFD,  # On the members of a link aggregation group, RFC 7130
    7784: BFD,  # Seamless BFD, RFC 7881
}
