"""The token bucket of RFC 2210, which RSVP objects and LDP's PW Bandwidth TLV both carry."""

import math
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import Self

from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import Cursor, unpack

_MESSAGE_AND_SERVICE_HEADERS = Struct("!HHBxH")
_PARAMETER_HEADER = Struct("!BxH")
_TOKEN_BUCKET = Struct("!fffII")
_RSPEC = Struct("!fI")

_TOKEN_BUCKET_TSPEC = 127
_GUARANTEED_SERVICE_RSPEC = 130


class Service(IntEnum):
    GENERAL = 1
    GUARANTEED = 2
    CONTROLLED_LOAD = 5


@dataclass(frozen=True, slots=True)
class TokenBucket:
    """Rates are in octets a second and sizes in octets. The floats travel with 24-bit precision."""

    rate: float = 0.0
    size: float = 0.0
    peak_rate: float = math.inf
    minimum_policed_unit: int = 0
    maximum_packet_size: int = 1500

    def encode(self) -> bytes:
        return _TOKEN_BUCKET.pack(
            self.rate,
            self.size,
            self.peak_rate,
            self.minimum_policed_unit,
            self.maximum_packet_size,
        )

    @classmethod
    def decode(cls, value: bytes) -> Self:
        rate, size, peak_rate, minimum, maximum = unpack(_TOKEN_BUCKET, value)
        return cls(checked(rate), checked(size), checked(peak_rate), minimum, maximum)


@dataclass(frozen=True, slots=True)
class Rspec:
    """What Guaranteed service adds (section 3.2.2). The slack term is in microseconds."""

    rate: float
    slack_term: int


def checked(quantity: float) -> float:
    """Refuses what would corrupt a bandwidth account: a negative number, or not a number."""
    if not quantity >= 0:
        raise MalformedError(f"{quantity} is not a rate or a size")
    return quantity


def encode_spec(service: int, bucket: TokenBucket, rspec: Rspec | None = None) -> bytes:
    """The body of a SENDER_TSPEC (section 3.1) or of a FLOWSPEC (section 3.2)."""
    data = _parameter(_TOKEN_BUCKET_TSPEC, bucket.encode())
    if rspec:
        data += _parameter(_GUARANTEED_SERVICE_RSPEC, _RSPEC.pack(rspec.rate, rspec.slack_term))
    words = len(data) // 4
    return _MESSAGE_AND_SERVICE_HEADERS.pack(0, words + 1, service, words) + data


def decode_spec(body: bytes) -> tuple[int, TokenBucket, Rspec | None]:
    cursor = Cursor(body)
    version, overall_words, service, service_words = cursor.unpack(_MESSAGE_AND_SERVICE_HEADERS)
    if version >> 12:
        raise MalformedError(f"the message format version is {version >> 12}, not 0")
    if (overall_words - 1) * 4 != len(cursor) or service_words * 4 != len(cursor):
        raise MalformedError(f"its word counts do not match its {len(body)} octets")
    bucket = TokenBucket.decode(_take_parameter(cursor, _TOKEN_BUCKET_TSPEC))
    rspec = None
    if cursor:
        rate, slack_term = unpack(_RSPEC, _take_parameter(cursor, _GUARANTEED_SERVICE_RSPEC))
        rspec = Rspec(checked(rate), slack_term)
    cursor.expect_end()
    return service, bucket, rspec


def _parameter(parameter_id: int, value: bytes) -> bytes:
    return _PARAMETER_HEADER.pack(parameter_id, len(value) // 4) + value


def _take_parameter(cursor: Cursor, expected: int) -> bytes:
    parameter_id, words = cursor.unpack(_PARAMETER_HEADER)
    if parameter_id != expected:
        raise MalformedError(f"parameter {parameter_id} stands where {expected} belongs")
    return cursor.take(words * 4)
