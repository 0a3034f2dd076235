"""RFC 2210: the Integrated Services objects."""

from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import Self

from tailguard.wire.errors import MalformedError
from tailguard.wire.intserv import Rspec, Service, TokenBucket, decode_spec, encode_spec
from tailguard.wire.octets import Cursor, named
from tailguard.wire.rsvp.errors import ErrorCode, TrafficControlFailure
from tailguard.wire.rsvp.objects import ClassNum, Object, register

_MESSAGE_HEADER = Struct("!HH")
_HEADER = Struct("!BBH")  # Of a fragment or a parameter: number, flags, length in words
_BREAK_BIT = 0x80


@dataclass(frozen=True, slots=True)
class _TrafficSpec(Object):
    C_TYPE = 2
    bucket: TokenBucket
    service: int
    rspec: Rspec | None = None

    def encode_contents(self) -> bytes:
        return encode_spec(self.service, self.bucket, self.rspec)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        service, bucket, rspec = decode_spec(contents)
        return cls(bucket, named(Service, service), rspec)


@register
@dataclass(frozen=True, slots=True)
class SenderTspec(_TrafficSpec):
    """Section 3.1."""

    CLASS_NUM = ClassNum.SENDER_TSPEC
    IF_MALFORMED = (ErrorCode.TRAFFIC_CONTROL_ERROR, TrafficControlFailure.BAD_TSPEC_VALUE)
    service: int = Service.GENERAL


@register
@dataclass(frozen=True, slots=True)
class Flowspec(_TrafficSpec):
    """Section 3.2."""

    CLASS_NUM = ClassNum.FLOWSPEC
    IF_MALFORMED = (ErrorCode.TRAFFIC_CONTROL_ERROR, TrafficControlFailure.BAD_FLOWSPEC_VALUE)
    service: int = Service.CONTROLLED_LOAD


class GeneralParameter(IntEnum):
    """Section 3.3.2. Each is one word: the bandwidth a float, in octets a second."""

    IS_HOP_COUNT = 4
    PATH_BANDWIDTH = 6
    MINIMUM_PATH_LATENCY = 8
    COMPOSED_MTU = 10


@dataclass(frozen=True, slots=True)
class AdspecParameter:
    id: int
    flags: int
    value: bytes


@dataclass(frozen=True, slots=True)
class AdspecFragment:
    service: int
    break_bit: bool
    parameters: tuple[AdspecParameter, ...]


@register
@dataclass(frozen=True, slots=True)
class Adspec(Object):
    """Section 3.3."""

    CLASS_NUM = ClassNum.ADSPEC
    C_TYPE = 2
    IF_MALFORMED = (ErrorCode.TRAFFIC_CONTROL_ERROR, TrafficControlFailure.BAD_ADSPEC_VALUE)
    fragments: tuple[AdspecFragment, ...]

    def encode_contents(self) -> bytes:
        body = b""
        for fragment in self.fragments:
            data = b"".join(_block(each.id, each.flags, each.value) for each in fragment.parameters)
            body += _block(fragment.service, fragment.break_bit * _BREAK_BIT, data)
        return _MESSAGE_HEADER.pack(0, len(body) // 4) + body

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        cursor = Cursor(contents)
        version, words = cursor.unpack(_MESSAGE_HEADER)
        if version >> 12 or words * 4 != len(cursor):
            raise MalformedError(f"its header is not that of version 0 and {len(cursor)} octets")
        fragments = []
        for service, flags, data in _blocks(cursor.rest()):
            parameters = tuple(AdspecParameter(*block) for block in _blocks(data))
            broken = bool(flags & _BREAK_BIT)
            fragments.append(AdspecFragment(named(Service, service), broken, parameters))
        return cls(tuple(fragments))


def _block(number: int, flags: int, data: bytes) -> bytes:
    return _HEADER.pack(number, flags, len(data) // 4) + data


def _blocks(data: bytes) -> list[tuple[int, int, bytes]]:
    cursor = Cursor(data)
    blocks = []
    while cursor:
        number, flags, words = cursor.unpack(_HEADER)
        blocks.append((number, flags, cursor.take(words * 4)))
    return blocks
