"""RSVP messages (RFC 2205 section 3.1)."""

import builtins
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache
from struct import Struct
from typing import Self, TypeVar

from tailguard.wire.elements import every, first
from tailguard.wire.octets import CACHE_SIZE, U16, internet_checksum, named
from tailguard.wire.rsvp.errors import RsvpError
from tailguard.wire.rsvp.objects import OBJECT_HEADER, Object, RawObject, decode_object
from tailguard.wire.rsvp.rfc2205 import ErrorSpec, ResvConfirm, RsvpHop, Session, Style, TimeValues
from tailguard.wire.rsvp.rfc3209 import Hello

T = TypeVar("T", bound=Object)

VERSION = 1

_COMMON_HEADER = Struct("!BBHBxH")
_MAX_CACHED_LENGTH = 256


class MessageType(IntEnum):
    """Section 3.1.1, and RFC 3209 section 5.1."""

    PATH = 1
    RESV = 2
    PATH_ERR = 3
    RESV_ERR = 4
    PATH_TEAR = 5
    RESV_TEAR = 6
    RESV_CONF = 7
    HELLO = 20


# Sections 3.1.3 to 3.1.9.
_REQUIRED_OBJECTS: dict[int, tuple[type[Object], ...]] = {
    MessageType.PATH: (Session, RsvpHop, TimeValues),
    MessageType.RESV: (Session, RsvpHop, TimeValues, Style),
    MessageType.PATH_ERR: (Session, ErrorSpec),
    MessageType.RESV_ERR: (Session, RsvpHop, ErrorSpec, Style),
    MessageType.PATH_TEAR: (Session, RsvpHop),
    MessageType.RESV_TEAR: (Session, RsvpHop, Style),
    MessageType.RESV_CONF: (Session, ErrorSpec, ResvConfirm, Style),
    MessageType.HELLO: (Hello,),
}


@dataclass(frozen=True, slots=True)
class Message:
    """`send_ttl` must be the TTL of the IP packet that carries it."""

    type: int
    objects: tuple[Object, ...]
    send_ttl: int = 255
    flags: int = 0
    has_checksum: bool = field(default=True, kw_only=True, compare=False, repr=False)

    def find(self, kind: builtins.type[T]) -> T | None:
        return first(self.objects, kind)

    def find_all(self, kind: builtins.type[T]) -> tuple[T, ...]:
        return every(self.objects, kind)

    def require(self, kind: builtins.type[T]) -> T:
        """Like `find`, but raises `RsvpError`."""
        found = first(self.objects, kind)
        if found is None:
            raise RsvpError(f"no {kind.CLASS_NUM.name} object of the kind needed")
        return found

    def descriptors(self, leader: builtins.type[Object]) -> tuple[Self, ...]:
        """Cuts the objects before each `leader`, and drops those before the first.

        Order is all that ties a LABEL to its FILTER_SPEC, or a route to its S2L_SUB_LSP.
        """
        starts = [index for index, each in enumerate(self.objects) if isinstance(each, leader)]
        bounds = zip(starts, [*starts[1:], None], strict=False)
        return tuple(replace(self, objects=self.objects[start:end]) for start, end in bounds)

    def encode(self) -> bytes:
        body = b"".join([each.encode() for each in self.objects])
        length = _COMMON_HEADER.size + len(body)
        header = _COMMON_HEADER.pack(VERSION << 4 | self.flags, self.type, 0, self.send_ttl, length)
        message = header + body
        if not self.has_checksum:
            return message
        # Zero would mean "no checksum", so it is sent in its other form.
        return message[:2] + U16.pack(internet_checksum(message) or 0xFFFF) + message[4:]

    def check_understood(self) -> None:
        """Raises `RsvpError` for a missing object, or an unknown one that section 3.10 rejects."""
        try:
            if self.type not in _REQUIRED_OBJECTS:
                raise RsvpError(f"unknown message type {self.type}")
            for unknown in every(self.objects, RawObject):
                unknown.check_understood()
            for kind in _REQUIRED_OBJECTS[self.type]:
                self.require(kind)
        except RsvpError as error:
            error.message = self
            raise


def decode(data: bytes, *, verify: bool = True) -> Message:
    """Decodes an IP payload. Unknown parts are kept: a node calls `check_understood` next.

    `verify=False` skips the checksum.
    """
    if len(data) < _COMMON_HEADER.size:
        raise RsvpError(f"a message has at least {_COMMON_HEADER.size} octets, not {len(data)}")
    version_and_flags, message_type, checksum, send_ttl, length = _COMMON_HEADER.unpack_from(data)
    if version_and_flags >> 4 != VERSION:
        raise RsvpError(f"version is {version_and_flags >> 4}, not {VERSION}")
    if length != len(data):
        raise RsvpError(f"RSVP Length is {length} but the packet holds {len(data)} octets")
    if verify and checksum and internet_checksum(data):
        raise RsvpError("the checksum is wrong")

    objects = []
    failure = None
    for encoded in _split_objects(data):
        try:
            cached = len(encoded) <= _MAX_CACHED_LENGTH
            objects.append(_decode_cached(encoded) if cached else _decode_encoded(encoded))
        except RsvpError as error:
            # Carry on: the answer to a bad object needs the sender descriptor, which comes last.
            failure = failure or error
    message = Message(
        named(MessageType, message_type),
        tuple(objects),
        send_ttl,
        version_and_flags & 0xF,
        has_checksum=bool(checksum),
    )
    if failure:
        failure.message = message
        raise failure
    return message


def _split_objects(message: bytes) -> list[bytes]:
    objects = []
    start, size = _COMMON_HEADER.size, len(message)
    while start < size:
        length = int.from_bytes(message[start : start + 2])
        if length < OBJECT_HEADER.size or length % 4 or start + length > size:
            raise RsvpError(f"the object at octet {start} of {size} has Length {length}")
        objects.append(message[start : start + length])
        start += length
    return objects


def _decode_encoded(encoded: bytes) -> Object:
    _, class_num, c_type = OBJECT_HEADER.unpack_from(encoded)
    return decode_object(class_num, c_type, encoded[OBJECT_HEADER.size :])


_decode_cached = lru_cache(maxsize=CACHE_SIZE)(_decode_encoded)
