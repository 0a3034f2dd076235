"""Packet sockets that watch frames go by, with the kernel's own time for each."""

import ctypes
import socket
import struct
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tailguard.lab.system.namespaces import NamespaceId
from tailguard.lab.system.naming import middle_interface
from tailguard.network.model import Link

LARGEST_FRAME = 0xFFFF

_EVERY_PROTOCOL = 0x0003
_SO_ATTACH_FILTER = 26
_SO_RCVBUFFORCE = 33
_SO_TIMESTAMPING = 37
_SOFTWARE_TIMESTAMPS = 0x18
_SOL_PACKET = 263
_PACKET_STATISTICS = 6
_BUFFER_BYTES = 128 << 20  # Seconds of traffic, so that a slow reader loses nothing.
_TIMESTAMPS = struct.Struct("@ll4l")  # The software's, and two that hardware would give.

# Classic BPF (linux/filter.h).
_INSTRUCTION = struct.Struct("@HBBi")
_LOAD_WORD, _LOAD_LENGTH, _IF_EQUAL, _IF_GREATER, _RETURN = 0x20, 0x80, 0x15, 0x25, 0x06
_PACKET_TYPE = -0x1000 + 4


class Tapped(NamedTuple):
    time_us: int
    interface: str
    outgoing: bool
    frame: bytes


class Crossing(NamedTuple):
    link: Link
    source: str
    target: str


class Tap:
    """Sees every interface of a namespace. Frames longer than `longest` are passed over."""

    def __init__(self, namespace: NamespaceId, longest: int, only_outgoing: bool = False) -> None:
        self._longest = longest
        self._latest_us = time.time_ns() // 1000
        with namespace.entered():
            protocol = socket.htons(_EVERY_PROTOCOL)
            self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, protocol)
        self.socket.setblocking(False)
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, _SOFTWARE_TIMESTAMPS)
        _attach_filter(self.socket, longest, only_outgoing)
        self._only_outgoing = only_outgoing

    def read(self, most: int = 10_000) -> Iterator[Tapped]:
        """The frames that have come. There is a limit, as they may come faster than this reads."""
        room = socket.CMSG_SPACE(_TIMESTAMPS.size)
        for _ in range(most):
            try:
                frame, stamps, _, origin = self.socket.recvmsg(self._longest, room)
            except BlockingIOError:
                return
            # The kernel takes a moment to start stamping. SO_TIMESTAMP would give the frames
            # of that moment the time at which they are read, which may be seconds later.
            for _, _, stamp in stamps:
                seconds, nanoseconds, *_ = _TIMESTAMPS.unpack(stamp)
                self._latest_us = seconds * 1_000_000 + nanoseconds // 1000
            interface, _, packet_type, *_ = origin
            outgoing = packet_type == socket.PACKET_OUTGOING
            if outgoing or not self._only_outgoing:  # A few came before the filter did.
                yield Tapped(self._latest_us, interface, outgoing, frame)

    def missed(self) -> int:
        """How many frames have found the buffer full since this was last asked."""
        _, dropped = struct.unpack(
            "@II", self.socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)
        )
        return int(dropped)

    def close(self) -> None:
        self.socket.close()


def tap_wires(wires: NamespaceId, longest: int = LARGEST_FRAME) -> Tap:
    """Each frame that gets across a link, once: as it leaves the wires for the far switch."""
    return Tap(wires, longest, only_outgoing=True)


def crossings(links: Iterable[Link]) -> dict[str, Crossing]:
    """What it means that a frame leaves the wires by an interface."""
    return {
        middle_interface(link, end.node): Crossing(link, link.end_facing(end.node).node, end.node)
        for link in links
        for end in link.ends
    }


def _attach_filter(tap: socket.socket, longest: int, only_outgoing: bool) -> None:
    outgoing = [(_LOAD_WORD, 0, 0, _PACKET_TYPE), (_IF_EQUAL, 0, 3, socket.PACKET_OUTGOING)]
    program = [
        *(outgoing if only_outgoing else []),
        (_LOAD_LENGTH, 0, 0, 0),
        (_IF_GREATER, 1, 0, longest),
        (_RETURN, 0, 0, longest),
        (_RETURN, 0, 0, 0),
    ]
    code = ctypes.create_string_buffer(b"".join(_INSTRUCTION.pack(*step) for step in program))
    reference = struct.pack("@HP", len(program), ctypes.addressof(code))
    tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, reference)
