"""The tick source: the timer and the carrier detector that the pipeline lacks.

It is no part of any controller, so BFD goes on while controllers are frozen or dead.
"""

import gc
import random
import select
import socket
import struct
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from tailguard.forwarding.ticks import TickFlag, encode_tick, tick_gap_us
from tailguard.lab.system.cores import move_to
from tailguard.lab.system.processes import (
    TICK_BURST_PRIORITY,
    TICK_PRIORITY,
    take_realtime_priority,
)

_RTMGRP_LINK = 1
_RTM_NEWLINK = 16
_RTM_GETLINK = 18
_DUMP_REQUEST = 0x301
_IFF_LOWER_UP = 0x1_0000
_NETLINK_HEADER = struct.Struct("=IHHII")
_INTERFACE_INFO = struct.Struct("=4xiI4x")
_IDLE_S = 3600.0
_LEAST_REST = 0.25  # Of the time that a round of ticks took.


@dataclass
class Session:
    switch: socket.socket
    number: int
    interval_us: int
    carriers: frozenset[int] = frozenset()
    """The indexes of the interfaces that must all have carrier for its link to have it."""
    core: int | None = None
    """The one that runs its switch."""
    flags: TickFlag = TickFlag.NONE

    def tick(self, elapsed_us: int = 0, next_us: int = 0) -> None:
        # A switch that is gone or full misses its tick, and must not hold up the others.
        with suppress(OSError):
            self.switch.send(encode_tick(self.number, elapsed_us, next_us, self.flags))


@dataclass
class Beat:
    """The sessions of one interval. They tick together, since waking up is most of the cost."""

    interval_us: int
    sessions: list[Session]
    due: float = 0.0
    promised_us: int = 0
    rng: random.Random = field(default_factory=random.Random)

    def tick(self, now: float) -> None:
        gap_us = tick_gap_us(self.interval_us, self.rng)
        for core, sessions in groupby(self.sessions, attrgetter("core")):
            _take_turn_on(core)
            for session in sessions:
                session.tick(self.promised_us, gap_us)
        # From now and not from when it was due: time lost in a stall is never made up.
        self.due, self.promised_us = now + gap_us / 1e6, gap_us


def _take_turn_on(core: int | None) -> None:
    """Wait until the core's switches have nothing to do, and then hold them off for a moment."""
    if core is not None:
        move_to(core)
        take_realtime_priority(TICK_PRIORITY)
        take_realtime_priority(TICK_BURST_PRIORITY)


def open_tick_socket(interface: str) -> socket.socket:
    switch = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
    switch.bind((interface, 0))
    return switch


class CarrierWatch:
    """Follows the carrier of the interfaces in the namespace in which it is made."""

    def __init__(self) -> None:
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self.socket.bind((0, _RTMGRP_LINK))
        self.without_carrier: set[int] = set()
        self._ask_about_all()

    def read(self) -> None:
        try:
            messages = self.socket.recv(1 << 16)
        except OSError:  # The kernel had more to tell than the socket could hold.
            self._ask_about_all()
            return
        for index, flags in _interface_flags(messages):
            if flags & _IFF_LOWER_UP:
                self.without_carrier.discard(index)
            else:
                self.without_carrier.add(index)

    def _ask_about_all(self) -> None:
        length = _NETLINK_HEADER.size + _INTERFACE_INFO.size
        header = _NETLINK_HEADER.pack(length, _RTM_GETLINK, _DUMP_REQUEST, 0, 0)
        self.socket.send(header + _INTERFACE_INFO.pack(0, 0))


def _interface_flags(messages: bytes) -> Iterator[tuple[int, int]]:
    # Not through pyroute2, whose parser would add a millisecond to the repair.
    offset = 0
    while offset < len(messages):
        length, kind, *_ = _NETLINK_HEADER.unpack_from(messages, offset)
        if kind == _RTM_NEWLINK:
            index, flags = _INTERFACE_INFO.unpack_from(messages, offset + _NETLINK_HEADER.size)
            yield index, flags
        offset += (length + 3) & ~3


def sessions_of(
    switch: socket.socket,
    intervals_us: Mapping[int, int],
    carriers: Mapping[int, frozenset[int]] | None = None,
    core: int | None = None,
) -> list[Session]:
    return [
        Session(switch, number, interval_us, (carriers or {}).get(number, frozenset()), core)
        for number, interval_us in intervals_us.items()
    ]


def tick_forever(sessions: Sequence[Session], watch: CarrierWatch | None = None) -> None:
    by_interval: defaultdict[int, list[Session]] = defaultdict(list)
    for session in sorted(sessions, key=lambda session: session.core or 0):
        by_interval[session.interval_us].append(session)
    beats = [Beat(interval_us, members) for interval_us, members in by_interval.items()]
    first_core = beats[0].sessions[0].core if beats else None
    watched = [watch.socket] if watch else []

    gc.disable()  # Nothing below makes a cycle, and a collection would be a stall.
    while True:
        now = time.monotonic()
        for beat in beats:
            if beat.due <= now:
                beat.tick(now)
        move_to(first_core)
        take_realtime_priority(TICK_PRIORITY)
        pause = pause_after_round(beats, began=now, ended=time.monotonic())
        if select.select(watched, [], [], pause)[0] and watch:
            watch.read()
            follow_carrier(sessions, watch.without_carrier)


def pause_after_round(beats: Sequence[Beat], began: float, ended: float) -> float:
    """Until the next beat is due, but never so short that the switches take all the time.

    They run at real-time priority. Controllers would starve, and the kernel would stop the
    switches for 50 ms in every second.
    """
    until_due = min((beat.due - ended for beat in beats), default=_IDLE_S)
    return max(until_due, (ended - began) * _LEAST_REST)


def follow_carrier(sessions: Sequence[Session], without_carrier: set[int]) -> None:
    """Tell a switch at once of a loss, and on every tick until the carrier is back."""
    for session in sessions:
        if session.carriers.isdisjoint(without_carrier):
            session.flags = TickFlag.NONE
        elif not session.flags:
            session.flags = TickFlag.CARRIER_LOST
            session.tick()
