"""Tailguard's completion messages, by which neighbours keep to the order of RFC 6976.

One goes in a UDP datagram: its kind (1 octet), a serial number that the answer repeats (4), and how
many microseconds ago the asker's turn came (8).
"""

import struct
from enum import IntEnum
from typing import NamedTuple, Self

from tailguard.wire.errors import DecodeError

UDP_PORT = 61002

_FORMAT = struct.Struct("!BIQ")


class Kind(IntEnum):
    AFTER_YOU = 1
    """The asker's turn has come, and the neighbour's is before it."""
    AFTER_ALL = 2
    """The asker has restarted, and does not know its turn."""
    NOT_YET = 3
    COMPLETE = 4


class Message(NamedTuple):
    kind: Kind
    serial: int
    overdue_us: int = 0

    def encode(self) -> bytes:
        return _FORMAT.pack(*self)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        try:
            kind, serial, overdue_us = _FORMAT.unpack(data)
            return cls(Kind(kind), serial, overdue_us)
        except (struct.error, ValueError) as error:
            raise DecodeError(f"not a completion message: {error}") from None
