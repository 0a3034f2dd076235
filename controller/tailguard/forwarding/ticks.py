"""The ticks that stand in for the timers which the pipeline lacks (`p4src/bfd.p4`)."""

import random
import struct
from enum import IntFlag

_TICK = struct.Struct("!HBxIIH")
_REPORT = struct.Struct("!HHB")
_LOCAL_EXPERIMENTAL_ETHER_TYPE = 0x88B5
_DOWN_INTERVAL_US = 1_000_000  # RFC 5880 section 6.8.3
_TICKS_IN_A_LONG_INTERVAL = 6  # Then one of them always falls within 75-90% of it.


class TickFlag(IntFlag):
    NONE = 0
    CARRIER_LOST = 0x80
    """The link has no carrier: fail its session now."""
    SEND_NOW = 0x40
    """From the controller: send a control packet whether or not one is due."""
    FINAL = 0x20
    """From the controller: that packet answers a Poll."""


def encode_tick(
    session: int, elapsed_us: int = 0, next_us: int = 0, flags: TickFlag = TickFlag.NONE
) -> bytes:
    """A tick `elapsed_us` after the session's last, which promises another within `next_us`.

    A tick out of turn, which only carries flags, leaves both at 0.
    """
    return _TICK.pack(session, flags, elapsed_us, next_us, _LOCAL_EXPERIMENTAL_ETHER_TYPE)


def decode_report(packet_in: bytes) -> tuple[int, int, int]:
    """The session, epoch and diagnostic of a failure that the pipeline reports."""
    session, epoch, diagnostic = _REPORT.unpack_from(packet_in)
    return session, epoch, diagnostic


def tick_gap_us(interval_us: int, rng: random.Random) -> int:
    """The time to a session's next tick: 75-90% of its interval (RFC 5880 section 6.8.7).

    At that pace every tick sends a packet, which is the fewest ticks that can serve a session.
    One that has failed sends once a second, and needs the ticks in between to tell its controller.
    So a slow session is ticked several times in each interval, and in each second.
    """
    if interval_us * _TICKS_IN_A_LONG_INTERVAL > _DOWN_INTERVAL_US:
        interval_us = min(interval_us, _DOWN_INTERVAL_US) // _TICKS_IN_A_LONG_INTERVAL
    return rng.randint(-(-interval_us * 3 // 4), interval_us * 9 // 10)
