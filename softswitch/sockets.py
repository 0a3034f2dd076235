"""AF_PACKET sockets with receive rings (see packet(7)), split by class of traffic."""

import ctypes
import mmap
import socket
import struct
from enum import Enum, auto

from softswitch.errors import PortError

SLOT_SIZE = 2048  # A longer frame goes through the socket's ordinary queue.
_BLOCK_SIZE = 65536
_BUFFER_SIZE = 4 * 2**20  # A limit, not an allocation.

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_ADD_MEMBERSHIP, _PACKET_MR_PROMISC = 1, 1
_PACKET_RX_RING = 5
_PACKET_COPY_THRESH = 7
_PACKET_VERSION, _TPACKET_V2 = 10, 1
_PACKET_RESERVE = 12
_PACKET_IGNORE_OUTGOING = 23
_SO_ATTACH_FILTER = 26
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33

_VLAN_TAG_SIZE = 4
_TOS_CS6 = 0xC0
_CLASS_6 = 0x0C  # In the third octet of a label stack entry.


class Traffic(Enum):
    """Which of an interface's frames a socket takes."""

    ALL = auto()
    CONTROL = auto()
    """Network control (RFC 4594): a DSCP of CS6 or higher, or a top label of class 6 or 7."""
    DATA = auto()


class Ring:
    """A socket on one interface, and the memory in which the kernel leaves its frames."""

    def __init__(self, interface: str, traffic: Traffic) -> None:
        self.slot_count = 128 if traffic is Traffic.CONTROL else 512
        try:
            # With protocol 0 it hears nothing until it is bound, and by then it has its filter.
            self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        except PermissionError as error:
            raise PortError(f"opening {interface} needs root, or CAP_NET_RAW") from error
        try:
            self._configure(interface, traffic)
            self._memory = mmap.mmap(self.socket.fileno(), self.slot_count * SLOT_SIZE)
            self.socket.bind((interface, _ETH_P_ALL))
        except OSError as error:
            self.socket.close()
            raise PortError(f"cannot open the interface {interface}: {error}") from error
        self.address = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))

    def close(self) -> None:
        self._memory.close()
        self.socket.close()

    def _configure(self, interface: str, traffic: Traffic) -> None:
        index = socket.if_nametoindex(interface)
        blocks = self.slot_count * SLOT_SIZE // _BLOCK_SIZE
        options: dict[int, int | bytes] = {
            _PACKET_IGNORE_OUTGOING: 1,
            _PACKET_ADD_MEMBERSHIP: struct.pack("iHH8x", index, _PACKET_MR_PROMISC, 0),
            _PACKET_VERSION: _TPACKET_V2,
            _PACKET_RESERVE: _VLAN_TAG_SIZE,
            _PACKET_COPY_THRESH: 1,
            _PACKET_RX_RING: struct.pack("4I", _BLOCK_SIZE, blocks, SLOT_SIZE, self.slot_count),
        }
        for option, value in options.items():
            self.socket.setsockopt(_SOL_PACKET, option, value)
        enlarge_buffers(self.socket)
        if traffic is not Traffic.ALL:
            _attach_filter(self.socket, wants_control=traffic is Traffic.CONTROL)


def enlarge_buffers(sock: socket.socket) -> None:
    for forced, capped in (_SO_SNDBUFFORCE, socket.SO_SNDBUF), (_SO_RCVBUFFORCE, socket.SO_RCVBUF):
        try:
            sock.setsockopt(socket.SOL_SOCKET, forced, _BUFFER_SIZE)
        except PermissionError:
            sock.setsockopt(socket.SOL_SOCKET, capped, _BUFFER_SIZE)


def _attach_filter(sock: socket.socket, wants_control: bool) -> None:
    load_half, load_byte, if_equal, if_at_least, keep_bytes = 0x28, 0x30, 0x15, 0x35, 0x06
    bitwise_and, load_length = 0x54, 0x80
    everything = 0xFFFF_FFFF
    # Classic BPF: the operation, how many to skip if true and if false, and the operand.
    program = [
        (load_length, 0, 0, 0),
        (if_at_least, 0, 9, 17),  # A load past the end would drop the frame at both sockets.
        (load_half, 0, 0, 12),
        (if_equal, 0, 2, 0x0800),
        (load_byte, 0, 0, 15),
        (if_at_least, 4, 5, _TOS_CS6),
        (if_equal, 0, 4, 0x8847),
        (load_byte, 0, 0, 16),
        (bitwise_and, 0, 0, _CLASS_6),
        (if_equal, 0, 1, _CLASS_6),
        (keep_bytes, 0, 0, everything if wants_control else 0),
        (keep_bytes, 0, 0, 0 if wants_control else everything),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    description = struct.pack("HP", len(program), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, description)
