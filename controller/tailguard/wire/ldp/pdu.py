"""LDP PDUs (RFC 5036 section 3.1), and reading them from a session's byte stream."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from struct import Struct
from typing import Self

from tailguard.wire.ldp.message import HEADER, ID_SIZE, Message, MessageType, decode_message
from tailguard.wire.ldp.rfc5036 import DEFAULT_MAX_PDU_LENGTH, VERSION, LdpIdentifier
from tailguard.wire.ldp.status import LdpError, StatusCode
from tailguard.wire.octets import fill, take_front

PORT = 646

# A PDU and a message both start with two fields that their length leaves out.
_PREAMBLE = Struct("!HH")
_PDU_HEADER_SIZE = 10
_MIN_PDU_LENGTH = 14
_ANY_PDU_LENGTH = 0xFFFF


@dataclass(frozen=True, slots=True)
class Pdu:
    sender: LdpIdentifier
    messages: tuple[Message, ...]

    def encode(self) -> bytes:
        return _frame(self.sender, [message.encode() for message in self.messages])

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Decodes exactly one PDU, such as a Hello's datagram. Unknown parts are kept."""
        messages = tuple(map(decode_message, split_messages(data)))
        return cls(sender_of(data), messages)


def pack_pdus(
    sender: LdpIdentifier,
    messages: Iterable[Message],
    max_pdu_length: int = DEFAULT_MAX_PDU_LENGTH,
    ids: Iterator[int] | None = None,
) -> list[bytes]:
    """Packs messages, in order, into few PDUs. With `ids`, each is sent with the next of those.

    The limit is applied to the whole PDU, which satisfies a peer however it counts the header.
    """
    encoded = (message.encode(next(ids) if ids else None) for message in messages)
    batches = fill(encoded, len, max_pdu_length - _PDU_HEADER_SIZE)
    return [_frame(sender, batch) for batch in batches]


def _frame(sender: LdpIdentifier, messages: list[bytes]) -> bytes:
    body = sender.encode() + b"".join(messages)
    return _PREAMBLE.pack(VERSION, len(body)) + body


def pdu_size(data: bytes | bytearray, max_pdu_length: int = _ANY_PDU_LENGTH) -> int | None:
    """The size of the PDU that `data` starts with, or None if it is too early to tell."""
    if len(data) < _PREAMBLE.size:
        return None
    version, length = _PREAMBLE.unpack_from(data)
    if version != VERSION:
        raise LdpError(StatusCode.BAD_PROTOCOL_VERSION, f"version is {version}, not {VERSION}")
    if not _MIN_PDU_LENGTH <= length <= max_pdu_length:
        raise LdpError(
            StatusCode.BAD_PDU_LENGTH,
            f"PDU Length {length} is outside {_MIN_PDU_LENGTH}-{max_pdu_length}",
        )
    return _PREAMBLE.size + int(length)


def sender_of(pdu: bytes) -> LdpIdentifier:
    return LdpIdentifier.decode(pdu[_PREAMBLE.size : _PDU_HEADER_SIZE])


def split_messages(pdu: bytes) -> Iterator[bytes]:
    """Each message of exactly one PDU, with its header."""
    if pdu_size(pdu) != len(pdu):
        raise LdpError(StatusCode.BAD_PDU_LENGTH, f"{len(pdu)} octets are not exactly one PDU")
    start, size = _PDU_HEADER_SIZE, len(pdu)
    while start < size:
        if start + HEADER.size > size:
            raise LdpError(StatusCode.BAD_MESSAGE_LENGTH, "the PDU ends inside a message header")
        _, length = _PREAMBLE.unpack_from(pdu, start)
        room = size - start - _PREAMBLE.size
        if not ID_SIZE <= length <= room:
            raise LdpError(
                StatusCode.BAD_MESSAGE_LENGTH,
                f"Message Length {length} is outside {ID_SIZE}-{room}",
            )
        end = start + _PREAMBLE.size + length
        yield pdu[start:end]
        start = end


class StreamReader:
    """Turns a session's TCP bytes into messages, applying section 3.5.1.2.

    `peer` is the LDP Identifier that every PDU must bear; if None, the first PDU sets it. Lower
    `max_pdu_length` once the session has negotiated it.
    """

    def __init__(self, peer: LdpIdentifier | None = None) -> None:
        self.peer = peer
        self.max_pdu_length = DEFAULT_MAX_PDU_LENGTH
        self._buffer = bytearray()
        self._failed = False

    def feed(self, data: bytes) -> list[Message | LdpError]:
        """The messages that `data` completes, with an error in the place of each bad one.

        A message that is returned has its mandatory TLVs, and nothing unknown but TLVs with U=1.
        After a fatal error nothing more is read.
        """
        results: list[Message | LdpError] = []
        if self._failed:
            return results
        self._buffer += data
        try:
            while pdu := take_front(self._buffer, pdu_size(self._buffer, self.max_pdu_length)):
                self._check_sender(pdu)
                for encoded in split_messages(pdu):
                    if result := _accept(encoded):
                        results.append(result)
        except LdpError as error:
            self._failed = True
            results.append(error)
        return results

    def _check_sender(self, pdu: bytes) -> None:
        sender = sender_of(pdu)
        if self.peer is None:
            self.peer = sender
        elif sender != self.peer:
            raise LdpError(
                StatusCode.BAD_LDP_IDENTIFIER, f"a PDU from {sender} on the session of {self.peer}"
            )


def _accept(encoded: bytes) -> Message | LdpError | None:
    """A message, an error that spoils only it, or None for one that is silently discarded."""
    try:
        message = decode_message(encoded)
        message.check_understood()
    except LdpError as error:
        if error.fatal:
            raise
        return error
    return message if isinstance(message.type, MessageType) else None
