"""The header that every BGP message has (RFC 4271 sections 4.1 and 6.1)."""

from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import ClassVar

from tailguard.wire.bgp.errors import BgpError, HeaderSubcode
from tailguard.wire.octets import U16

PORT = 179
MAX_MESSAGE_SIZE = 4096
MARKER = b"\xff" * 16
HEADER = Struct("!16sHB")


class MessageType(IntEnum):
    """The last is from RFC 2918."""

    OPEN = 1
    UPDATE = 2
    NOTIFICATION = 3
    KEEPALIVE = 4
    ROUTE_REFRESH = 5


@dataclass(frozen=True, slots=True)
class Message:
    TYPE: ClassVar[int]
    SIZES: ClassVar[range]  # What section 6.1 allows in the Length field

    def type_code(self) -> int:
        return self.TYPE

    def encode(self) -> bytes:
        body = self.encode_body()
        size = HEADER.size + len(body)
        if size > MAX_MESSAGE_SIZE:
            raise ValueError(f"a message of {size} octets exceeds {MAX_MESSAGE_SIZE}")
        return HEADER.pack(MARKER, size, self.type_code()) + body

    def encode_body(self) -> bytes:
        raise NotImplementedError

    def check_understood(self) -> None:
        """Raises `BgpError` if a speaker must refuse the message although it decodes."""


def message_size(data: bytes | bytearray) -> int | None:
    """The size of the message that `data` starts with, or None if it is too early to tell."""
    if len(data) < HEADER.size:
        return None
    marker, length, _ = HEADER.unpack_from(data)
    if marker != MARKER:
        raise BgpError("the marker is not all ones", HeaderSubcode.CONNECTION_NOT_SYNCHRONIZED)
    if not HEADER.size <= length <= MAX_MESSAGE_SIZE:
        raise bad_length(length, "any message")
    return int(length)


def bad_length(length: int, what: str) -> BgpError:
    reason = f"Length {length} is impossible for {what}"
    return BgpError(reason, HeaderSubcode.BAD_MESSAGE_LENGTH, U16.pack(length))
