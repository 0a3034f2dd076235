"""OPEN, KEEPALIVE and NOTIFICATION (RFC 4271 section 4), and reading a session's byte stream."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address
from struct import Struct
from typing import Self

from tailguard.wire.bgp.capabilities import OPTIONAL_PARAMETERS, Capabilities
from tailguard.wire.bgp.encoding import Encoding
from tailguard.wire.bgp.errors import SUBCODES, BgpError, ErrorCode, HeaderSubcode, OpenSubcode
from tailguard.wire.bgp.families import Family
from tailguard.wire.bgp.header import (
    HEADER,
    MAX_MESSAGE_SIZE,
    Message,
    MessageType,
    bad_length,
    message_size,
)
from tailguard.wire.bgp.rfc4760 import MultiprotocolCapability
from tailguard.wire.bgp.update import Update
from tailguard.wire.elements import Element, RawElement, every, first
from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import U16, decode_ipv4, named, sized, take_front

VERSION = 4

_OPEN = Struct("!BHH4sB")


@dataclass(frozen=True, slots=True)
class Open(Message):
    """Section 4.2."""

    TYPE = MessageType.OPEN
    SIZES = range(29, MAX_MESSAGE_SIZE + 1)
    my_autonomous_system: int
    hold_time: int
    bgp_identifier: IPv4Address
    parameters: tuple[Element, ...] = ()

    @classmethod
    def offering(
        cls, as_number: int, hold_time: int, identifier: IPv4Address, families: Iterable[Family]
    ) -> Self:
        capabilities = tuple(map(MultiprotocolCapability, families))
        parameters = (Capabilities(capabilities),) if capabilities else ()
        return cls(as_number, hold_time, identifier, parameters)

    @property
    def capabilities(self) -> tuple[Element, ...]:
        parameters = every(self.parameters, Capabilities)
        return tuple(each for parameter in parameters for each in parameter.capabilities)

    @property
    def families(self) -> frozenset[Family]:
        return frozenset(each.family for each in every(self.capabilities, MultiprotocolCapability))

    def encode_body(self) -> bytes:
        parameters = OPTIONAL_PARAMETERS.encode(self.parameters)
        fixed = (self.my_autonomous_system, self.hold_time, self.bgp_identifier.packed)
        return _OPEN.pack(VERSION, *fixed, len(parameters)) + parameters

    @classmethod
    def decode_body(cls, body: bytes, encoding: Encoding) -> Self:
        version, as_number, hold_time, identifier, length = _OPEN.unpack_from(body)
        if version != VERSION:
            reason = f"version is {version}, not {VERSION}"
            raise BgpError(reason, OpenSubcode.UNSUPPORTED_VERSION_NUMBER, U16.pack(VERSION))
        try:
            parameters = OPTIONAL_PARAMETERS.decode(sized(body[_OPEN.size :], length))
        except MalformedError as error:
            raise BgpError(f"Optional Parameters: {error}", OpenSubcode.UNSPECIFIC) from None
        return cls(as_number, hold_time, decode_ipv4(identifier), parameters)

    def check_understood(self) -> None:
        """Section 6.2, but for the AS number, which only the session can judge."""
        if self.hold_time in (1, 2):
            reason = f"a Hold Time of {self.hold_time} s is too short"
            raise BgpError(reason, OpenSubcode.UNACCEPTABLE_HOLD_TIME)
        identifier = self.bgp_identifier
        if identifier.is_unspecified or identifier.is_multicast or identifier.is_reserved:
            reason = f"BGP Identifier {identifier} is not a unicast address"
            raise BgpError(reason, OpenSubcode.BAD_BGP_IDENTIFIER)
        if unknown := first(self.parameters, RawElement):
            reason = f"unknown optional parameter {unknown.type}"
            raise BgpError(reason, OpenSubcode.UNSUPPORTED_OPTIONAL_PARAMETER)


@dataclass(frozen=True, slots=True)
class Keepalive(Message):
    """Section 4.4."""

    TYPE = MessageType.KEEPALIVE
    SIZES = range(19, 20)

    def encode_body(self) -> bytes:
        return b""

    @classmethod
    def decode_body(cls, body: bytes, encoding: Encoding) -> Self:
        return cls()


@dataclass(frozen=True, slots=True)
class Notification(Message):
    """Section 4.5."""

    TYPE = MessageType.NOTIFICATION
    SIZES = range(21, MAX_MESSAGE_SIZE + 1)
    code: int
    subcode: int = 0
    data: bytes = b""

    def encode_body(self) -> bytes:
        return bytes((self.code, self.subcode)) + self.data

    @classmethod
    def decode_body(cls, body: bytes, encoding: Encoding) -> Self:
        code, subcode = body[:2]
        if code in SUBCODES:
            subcode = named(SUBCODES[code], subcode)
        return cls(named(ErrorCode, code), subcode, body[2:])


def notification_for(error: BgpError) -> Notification:
    return Notification(error.code, error.subcode, error.data)


@dataclass(frozen=True, slots=True)
class RawMessage(Message):
    """A message of a type that this speaker never invites."""

    type: int
    body: bytes

    def type_code(self) -> int:
        return self.type

    def encode_body(self) -> bytes:
        return self.body

    def check_understood(self) -> None:
        reason = f"unknown message type {self.type:d}"
        raise BgpError(reason, HeaderSubcode.BAD_MESSAGE_TYPE, bytes((self.type,)))


_MESSAGES: dict[int, type[Open | Update | Notification | Keepalive]] = {
    Open.TYPE: Open,
    Update.TYPE: Update,
    Notification.TYPE: Notification,
    Keepalive.TYPE: Keepalive,
}


def decode(
    data: bytes, *, four_octet_as: bool = False, add_path: frozenset[Family] = frozenset()
) -> Message:
    """Decodes exactly one message. Unknown parts are kept, not refused."""
    if message_size(data) != len(data):
        reason = f"{len(data)} octets are not exactly one BGP message"
        raise BgpError(reason, HeaderSubcode.BAD_MESSAGE_LENGTH)
    _, length, type_code = HEADER.unpack_from(data)
    body = data[HEADER.size :]
    cls = _MESSAGES.get(type_code)
    if cls is None:
        return RawMessage(named(MessageType, type_code), body)
    if length not in cls.SIZES:
        raise bad_length(length, MessageType(type_code).name)
    return cls.decode_body(body, Encoding(four_octet_as, add_path))


class StreamReader:
    """Turns a session's TCP bytes into messages.

    Set `four_octet_as` if both ends announce that capability.
    """

    def __init__(self) -> None:
        self.four_octet_as = False
        self._buffer = bytearray()
        self._failed = False

    def feed(self, data: bytes) -> list[Message | BgpError]:
        """The messages that `data` completes, with an error in the place of each bad one.

        After a fatal error nothing more is read.
        """
        results: list[Message | BgpError] = []
        if not self._failed:
            self._buffer += data
        while not self._failed:
            try:
                encoded = take_front(self._buffer, message_size(self._buffer))
                if encoded is None:
                    break
                message = decode(encoded, four_octet_as=self.four_octet_as)
                message.check_understood()
                results.append(message)
            except BgpError as error:
                self._failed = error.fatal
                results.append(error)
        return results
